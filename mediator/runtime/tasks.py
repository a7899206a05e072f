"""Work that runs beside other work."""

import asyncio
import itertools
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

_LONG_WORK = 5_000  # rows; less than that is done before a thread would have started


async def work(rows: int, function: Callable[..., T], *arguments: Any) -> T:
    """Compute on about this many rows, without holding up the event loop."""
    return function(*arguments) if rows < _LONG_WORK else await asyncio.to_thread(function, *arguments)


async def each_of(items: Iterator[T], rows: int) -> AsyncIterator[T]:
    """The items of a generator that computes on about this many rows for each."""
    while found := await work(rows, lambda: list(itertools.islice(items, 1))):
        yield found.pop()


async def together(coroutines: Iterable[Coroutine[Any, Any, T]]) -> list[T]:
    """Their results in order. The first failure cancels the others, and is raised as it is."""
    waiting = list(coroutines)
    if len(waiting) < 2:
        return [await each for each in waiting]
    # Not a TaskGroup: in Python 3.11 a failed one leaves its task marked as cancelled, which defeats a later time-out.
    tasks = [asyncio.create_task(each) for each in waiting]
    try:
        return await asyncio.gather(*tasks)
    except BaseException:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        raise
