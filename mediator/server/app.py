"""The server as a whole."""

import asyncio
import signal
import socket
from collections.abc import Callable
from contextlib import suppress

from aiohttp import web

from mediator.api.standing import Standing
from mediator.engine.engine import Engine
from mediator.errors import MediatorError
from mediator.runtime.tasks import together
from mediator.server import graph_store, guards, repositories, sparql, subscribing, transactions, workbench
from mediator.server.metrics import Metrics
from mediator.server.requests import ENGINE

_LONGEST_URL = 65_536


def application(engine: Engine, is_local: bool, is_alone: bool = True) -> web.Application:
    """`is_local` says that only this machine can connect, and `is_alone` that no other process shares the port."""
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
    app[subscribing.STANDING], app[subscribing.SUBSCRIBERS] = Standing(engine), set()
    app.cleanup_ctx.append(subscribing.lifetime)
    app.on_shutdown.append(subscribing.end_all)
    if is_alone:
        app[transactions.OPEN] = {}
    app.on_shutdown.append(transactions.roll_all_back)
    app.on_response_prepare.append(guards.add_headers)
    app.add_routes(
        [
            *sparql.routes,
            *subscribing.routes,
            *repositories.routes,
            *graph_store.routes,
            *transactions.routes,
            *workbench.routes,
            web.get("/metrics", metrics.show),
        ]
    )
    return app


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=1024
        )
    except OSError as error:
        raise MediatorError(
            f"cannot listen on {host}:{port}: {(error.strerror or '').partition(' (while')[0]}"
        ) from None


def address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://{f'[{host}]' if ':' in host else host}:{port}"


def stop_signal() -> asyncio.Event:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        with suppress(NotImplementedError):  # on Windows
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


async def serve_on(
    engine: Engine,
    listener: socket.socket,
    ready: Callable[[], None],
    stop: asyncio.Event,
    is_alone: bool = True,
) -> None:
    """Requests that have begun when it stops get their time to finish."""
    await together(map(engine.sources.started, engine.sources.sails))
    await engine.parse("ASK {}")  # so that no client waits for the grammar to load
    await asyncio.to_thread(engine.sources.prefixes)  # nor for the files' prefixes
    runner = web.AppRunner(
        application(engine, guards.is_loopback(listener.getsockname()[0]), is_alone),
        handler_cancellation=True,
        access_log=None,
        max_line_size=_LONGEST_URL,
        shutdown_timeout=engine.config.federation.timeout,
    )
    await runner.setup()
    try:
        await web.SockSite(runner, listener, backlog=1024).start()
        ready()
        await stop.wait()
    finally:
        await runner.cleanup()


async def serve(engine: Engine, host: str, port: int, announce: Callable[[str], None]) -> None:
    """Until SIGTERM or SIGINT."""
    await together(map(engine.sources.started, engine.sources.sails))  # while Ctrl+C still ends it at once
    with listen(host, port) as listener:
        await serve_on(engine, listener, lambda: announce(address(listener)), stop_signal())
