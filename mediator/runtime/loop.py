"""An event loop on a thread of its own, so that callers may block, or await from any other loop."""

import asyncio
import threading
from collections.abc import Coroutine
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from mediator.errors import MediatorError

T = TypeVar("T")

_NAP = 0.1  # seconds


def _awaited(future: Future[T]) -> T:
    """Its result. We wait in short naps, since Ctrl-C does not end a long wait once Polars is loaded."""
    is_done = threading.Event()
    future.add_done_callback(lambda _: is_done.set())
    while not is_done.wait(_NAP):
        pass
    return future.result()


class LoopThread:
    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._run, name="mediator", daemon=True)
        self._thread.start()
        self.is_closed = False

    def _run(self) -> None:
        """After Ctrl-C, Polars raises KeyboardInterrupt on any thread. It ends a task, but must not end the loop."""
        while True:
            with suppress(KeyboardInterrupt):
                return self._loop.run_forever()

    def _submit(self, coroutine: Coroutine[Any, Any, T]) -> Future[T]:
        if self.is_closed:
            coroutine.close()
            raise MediatorError("the federation is closed")
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop)

    def block(self, coroutine: Coroutine[Any, Any, T]) -> T:
        future = self._submit(coroutine)
        try:
            return _awaited(future)
        finally:
            future.cancel()  # after Ctrl-C

    async def wait(self, coroutine: Coroutine[Any, Any, T]) -> T:
        return await asyncio.wrap_future(self._submit(coroutine))

    def close(self, last: Coroutine[Any, Any, None]) -> None:
        """Cancel what is running, then run `last`."""

        async def finish() -> None:
            running = asyncio.all_tasks() - {asyncio.current_task()}
            for task in running:
                task.cancel()
            await asyncio.gather(*running, return_exceptions=True)
            await last

        future, self.is_closed = self._submit(finish()), True
        try:
            _awaited(future)
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()
