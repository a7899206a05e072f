"""One request for all who want the same thing at once, and a bounded memory of replies."""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

T = TypeVar("T")


@dataclass
class _Flight(Generic[T]):
    task: asyncio.Task[T]
    waiting: int = 0


class Shared(Generic[T]):
    """Keeps results for `seconds`, while their `size` fits in `room`; the least recently used go first."""

    def __init__(self, seconds: float, room: float, size: Callable[[T], float]) -> None:
        self._seconds, self._room, self._size = seconds, room, size
        self._flights: dict[str, _Flight[T]] = {}
        self._kept: OrderedDict[str, tuple[float, float, T]] = OrderedDict()
        self._used = 0.0

    async def get(self, key: str, fetch: Callable[[], Coroutine[Any, Any, T]]) -> T:
        if key in self._kept and time.monotonic() - self._kept[key][0] < self._seconds:
            self._kept.move_to_end(key)
            return self._kept[key][2]
        if key not in self._flights or self._flights[key].task.done():
            self._flights[key] = _Flight(asyncio.create_task(self._fetch(key, fetch)))
        flight = self._flights[key]
        flight.waiting += 1
        try:
            return await asyncio.shield(flight.task)
        finally:
            flight.waiting -= 1
            if not flight.waiting:
                flight.task.cancel()
                if self._flights.get(key) is flight:
                    del self._flights[key]

    async def _fetch(self, key: str, fetch: Callable[[], Coroutine[Any, Any, T]]) -> T:
        started, result = time.monotonic(), await fetch()
        if self._room and (size := self._size(result) + len(key)) <= self._room:
            self._used += size - self._kept.pop(key, (0, 0))[1]
            self._kept[key] = started, size, result
            while self._used > self._room:
                self._used -= self._kept.popitem(last=False)[1][1]
        return result

    def clear(self) -> None:
        self._kept.clear()
        self._used = 0

    def fresh(self) -> list[T]:
        now = time.monotonic()
        return [result for started, _, result in self._kept.values() if now - started < self._seconds]
