"""Work that runs beside other work."""

import asyncio
import contextvars
import itertools
import threading
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

from mediator.runtime import budget

T = TypeVar("T")

_THREAD_NAME = "mediator work"
_LONG_WORK = 5_000  # rows; less than that is done before a thread would have started


async def work(rows: int, function: Callable[..., T], *arguments: Any) -> T:
    """Compute on about this many rows, without holding up the event loop."""
    return function(*arguments) if rows < _LONG_WORK else await on_thread(function, *arguments)


async def on_thread(function: Callable[..., T], *arguments: Any) -> T:
    """On a thread that lasts just for this call. Unlike a pool's, it keeps no process from ending."""
    outcome, context, threads = Future[T](), contextvars.copy_context(), budget.own_threads()
    outcome.set_running_or_notify_cancel()

    def call() -> None:
        try:
            report = partial(outcome.set_result, context.run(function, *arguments))
        except BaseException as error:
            report = partial(outcome.set_exception, error)
        threads.discard(thread)
        report()

    thread = threading.Thread(target=call, name=_THREAD_NAME, daemon=True)
    threads.add(thread)
    thread.start()
    return await asyncio.wrap_future(outcome)


def is_any_thread_at_work() -> bool:
    return any(each.name == _THREAD_NAME for each in threading.enumerate())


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
