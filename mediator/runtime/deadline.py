"""One deadline for a whole query. Loading a store or building an index does not count toward it."""

import asyncio
import math
from collections.abc import Iterator
from contextlib import contextmanager


class Deadline:
    def __init__(self, timeout: asyncio.Timeout) -> None:
        self._timeout = timeout
        self._pauses = 0
        self._left: float | None = None

    def left(self) -> float:
        """In seconds."""
        when = self._timeout.when()
        return math.inf if when is None else when - asyncio.get_running_loop().time()

    @contextmanager
    def paused(self) -> Iterator[None]:
        loop, when = asyncio.get_running_loop(), self._timeout.when()
        if not self._pauses and when is not None and not self._timeout.expired():
            self._left = when - loop.time()
            self._timeout.reschedule(None)
        self._pauses += 1
        try:
            yield
        finally:
            self._pauses -= 1
            if not self._pauses and self._left is not None:
                self._timeout.reschedule(loop.time() + self._left)
                self._left = None
