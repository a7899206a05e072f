"""The server as a whole."""

import asyncio
import signal
from collections.abc import Callable
from contextlib import suppress

from aiohttp import web

from mediator.errors import MediatorError
from mediator.execution.run import together
from mediator.federation.engine import Engine
from mediator.server import guards, repositories, sparql, workbench
from mediator.server.metrics import Metrics
from mediator.server.requests import ENGINE

_LONGEST_URL = 65_536


def application(engine: Engine, is_local: bool) -> web.Application:
    """`is_local` says that only this machine can connect."""
    settings, metrics = engine.config.server, Metrics()
    app = web.Application(
        middlewares=[
            metrics.observe,
            guards.access(settings, is_local),
            guards.queue(settings),
            guards.errors,
        ]
    )
    app[ENGINE], app[workbench.EXAMPLES] = engine, workbench.examples(engine.config)
    app.on_response_prepare.append(guards.add_headers)
    app.add_routes(
        [*sparql.routes, *repositories.routes, *workbench.routes, web.get("/metrics", metrics.show)]
    )
    return app


async def serve(engine: Engine, host: str, port: int, announce: Callable[[str], None]) -> None:
    """Until SIGTERM or SIGINT; requests that have begun then get their time to finish."""
    await together(map(engine.sources.started, engine.sources.sails))
    runner = web.AppRunner(
        application(engine, guards.is_loopback(host)),
        handler_cancellation=True,
        access_log=None,
        max_line_size=_LONGEST_URL,
        shutdown_timeout=engine.config.federation.timeout,
    )
    await runner.setup()
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        with suppress(NotImplementedError):  # on Windows
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise MediatorError(f"cannot listen on {host}:{port}: {error.strerror}") from None
        announce(f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}")
        await stop.wait()
    finally:
        await runner.cleanup()
