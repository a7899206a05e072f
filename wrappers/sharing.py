"""One request for all who want the same thing at once, and a bounded memory of replies."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from cachetools import Cache, TLRUCache

T = TypeVar("T")


@dataclass
class _Flight(Generic[T]):
    task: asyncio.Task[T]
    waiting: int = 0


@dataclass(frozen=True)
class _Kept(Generic[T]):
    result: T
    size: float
    expires: float


class Shared(Generic[T]):
    """Keeps results for `seconds`, while their `size` fits in `room`; the least recently used go first."""

    def __init__(self, seconds: float, room: float, size: Callable[[T], float]) -> None:
        self._seconds, self._room, self._size = seconds, room, size
        self._flights: dict[str, _Flight[T]] = {}
        self._kept: TLRUCache[str, _Kept[T]] = TLRUCache(
            room, ttu=lambda key, kept, now: kept.expires, getsizeof=lambda kept: kept.size
        )

    async def get(self, key: str, fetch: Callable[[], Coroutine[Any, Any, T]]) -> T:
        with suppress(KeyError):
            return self._kept[key].result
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
        # Its age counts from the request, since the source may have changed while it answered.
        expires = started + self._seconds
        if self._room and (size := self._size(result) + len(key)) <= self._room:
            with suppress(KeyError):  # it has expired already
                self._kept[key] = _Kept(result, size, expires)
        return result

    def clear(self) -> None:
        self._kept.clear()

    def fresh(self) -> list[T]:
        # Past the subclass, for which each look would count as a use.
        return [Cache.__getitem__(self._kept, key).result for key in self._kept]
