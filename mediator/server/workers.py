"""Several server processes on one port. Each has its own copy of every store."""

import asyncio
import multiprocessing
import os
import socket
import tempfile
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from prometheus_client import multiprocess

from mediator.config.configuration import Configuration
from mediator.engine.engine import Engine
from mediator.errors import ConfigError, MediatorError
from mediator.runtime.tasks import together
from mediator.server import app
from mediator.server.metrics import SHARED_FOLDER

_spawn = multiprocessing.get_context("spawn")
_POLL = 0.2  # seconds


def _work(config: Configuration, listener: socket.socket, report: Connection) -> None:
    """Reports None once it serves, or why it cannot."""

    async def main() -> None:
        engine, stop, parent = Engine(config), app.stop_signal(), multiprocessing.parent_process()
        assert parent
        asyncio.get_running_loop().add_reader(parent.sentinel, stop.set)
        try:
            await app.serve_on(engine, listener, lambda: report.send(None), stop, is_alone=False)
        finally:
            await engine.close()

    try:
        asyncio.run(main())
    except MediatorError as error:
        report.send(error)


async def serve(engine: Engine, host: str, port: int, count: int, announce: Callable[[str], None]) -> None:
    """Until SIGTERM or SIGINT. A worker that dies is replaced."""
    for name, sail in engine.sources.sails.items():
        if sail.is_writable and not sail.is_durable:
            raise ConfigError(
                f"source '{name}' is writable but has no 'path', so each of the workers would see only its own writes"
            )
    if engine.config.streams:
        raise ConfigError("windows live in the memory of one process, so streams need --workers 1")
    workers: list[multiprocessing.process.BaseProcess] = []
    stop = app.stop_signal()

    async def start() -> None:
        receiver, sender = _spawn.Pipe(duplex=False)
        workers.append(_spawn.Process(target=_work, args=(engine.config, listener, sender)))
        workers[-1].start()
        sender.close()
        with receiver:
            while not await asyncio.to_thread(wait, [receiver], _POLL):
                if stop.is_set():
                    return
            try:
                failure = receiver.recv()
            except EOFError:
                failure = MediatorError("a worker ended as it started")
        if failure:
            raise failure

    with app.listen(host, port) as listener, tempfile.TemporaryDirectory() as metrics:
        os.environ[SHARED_FOLDER] = metrics
        try:
            await start()  # alone, since it may have to create a store's file
            await together(start() for _ in range(count - 1))
            announce(app.address(listener))
            while not stop.is_set():
                for dead in [each for each in workers if not each.is_alive()]:
                    workers.remove(dead)
                    multiprocess.mark_process_dead(dead.pid)  # type: ignore[no-untyped-call]
                    await start()
                with suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), _POLL)
        finally:
            listener.close()
            for each in workers:
                each.terminate()
            for each in workers:
                each.join()
