"""A query's budget: one deadline, one cancellation, and its share of the pool of memory.

The budget is in a context variable, so it follows the query into every task and thread that the query starts:

    async with budget.spending(seconds=60, pool=pool):
        ...
        budget.check()                          # in any long loop
        with budget.holding("the sort") as held:
            held.grow(size, rows)               # before keeping more

Awaiting ends by itself at the deadline. Code that computes does not, so it calls `check` now and then. Outside any
budget, as when a store loads its files, both do nothing.
"""

from __future__ import annotations

import asyncio
import math
import threading
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager
from contextvars import ContextVar

from mediator.errors import LimitError
from mediator.runtime.memory import Pool

_NEVER = 1e9  # seconds
_TURN = 0.005
_FAREWELL = 0.2  # seconds for which the end of a query waits for its threads


class Stopped(BaseException):
    """The query has ended or run out of time. Like a cancellation, it passes every `except Exception`."""


class OutOfTime(Exception):
    """Raised by `spending`. It is no TimeoutError, which a library's own time-out could be mistaken for."""


class Budget:
    """`outer` is that of a query which this one serves, as a view's does."""

    def __init__(self, timer: asyncio.Timeout, pool: Pool, max_rows: float, outer: Budget | None) -> None:
        self._timer, self.pool, self.max_rows, self.outer = timer, pool, max_rows, outer
        self._deadline = timer.when() or math.inf  # the loop's clock is time.monotonic
        self.turn_ends = time.monotonic() + _TURN
        self.threads: set[threading.Thread] = set()
        self._pauses = self._held = 0
        self._has_ended = False
        self._lock = threading.Lock()

    def left(self) -> float:
        own = math.inf if self._pauses else self._deadline - time.monotonic()
        return min(own, self.outer.left()) if self.outer else own

    def is_over(self) -> bool:
        return self._has_ended or self.left() <= 0 or bool(self.outer and self.outer.is_over())

    @contextmanager
    def paused(self) -> Iterator[None]:
        if self._has_ended or self._timer.expired() or self._deadline == math.inf:
            yield
            return
        if not self._pauses:
            self._deadline -= time.monotonic()
            self._timer.reschedule(None)
        self._pauses += 1
        try:
            yield
        finally:
            self._pauses -= 1
            if not self._pauses:
                self._deadline += time.monotonic()
                if not self._has_ended:
                    self._timer.reschedule(self._deadline)

    def charge(self, size: int, holder: str) -> None:
        with self._lock:
            if not self._has_ended:
                self.pool.take(size, holder, self._held)
                self._held += size

    def end(self) -> None:
        """Whatever is still held goes back to the pool, and threads that still work stop at their next check."""
        with self._lock:
            self._has_ended = True
            self.pool.take(-self._held, "")


_current: ContextVar[Budget | None] = ContextVar("budget", default=None)


@asynccontextmanager
async def spending(seconds: float, pool: Pool, max_rows: float = math.inf) -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(seconds if seconds < _NEVER else None) as timer:
            budget = Budget(timer, pool, max_rows, _current.get())
            token = _current.set(budget)
            try:
                yield
            finally:
                _current.reset(token)
                budget.end()
                await _see_off(budget.threads)
    except TimeoutError:
        if not timer.expired():
            raise
        raise OutOfTime from None
    except Stopped:
        if budget.outer and budget.outer.is_over():
            raise
        raise OutOfTime from None


async def _see_off(threads: set[threading.Thread]) -> None:
    """One that is inside a long step of Polars cannot be stopped, and ends by itself a moment later."""
    until = time.monotonic() + _FAREWELL
    while threads and time.monotonic() < until:
        await asyncio.sleep(0.002)


def own_threads() -> set[threading.Thread]:
    """Those that work for the running query."""
    budget = _current.get()
    return budget.threads if budget else set()


def check() -> None:
    """Raises Stopped if the running query has ended or run out of time. It takes under a microsecond."""
    budget = _current.get()
    if budget and budget.is_over():
        raise Stopped


async def take_turns() -> None:
    """As `check`, between steps on the event loop. A query that never waits for anything lets the others run too."""
    check()
    budget = _current.get()
    if budget and time.monotonic() > budget.turn_ends:
        await asyncio.sleep(0)
        budget.turn_ends = time.monotonic() + _TURN


def max_rows() -> float:
    """The most rows that one operator of the running query may hold."""
    budget = _current.get()
    return budget.max_rows if budget else math.inf


def time_left() -> float:
    """Seconds until the running query's deadline."""
    budget = _current.get()
    return budget.left() if budget else math.inf


@contextmanager
def paused() -> Iterator[None]:
    """Around what does not count toward the deadline, such as loading local files. For the event loop only."""
    with ExitStack() as stack:
        budget = _current.get()
        while budget:
            stack.enter_context(budget.paused())
            budget = budget.outer
        yield


@contextmanager
def exempt() -> Iterator[None]:
    """Around what must not stop halfway, such as a commit, and around starting a task that outlasts the query."""
    token = _current.set(None)
    try:
        yield
    finally:
        _current.reset(token)


class Holding:
    """What one operator keeps. `holder` names it in errors."""

    def __init__(self, holder: str) -> None:
        self.holder, self.size, self.rows = holder, 0, 0
        self._budget = _current.get()

    def grow(self, size: int, rows: int = 0) -> None:
        """Raises LimitError, and then holds as much as before."""
        self.resize(self.size + size, self.rows + rows)

    def resize(self, size: int, rows: int = 0) -> None:
        if self._budget:
            if rows > self._budget.max_rows:
                raise LimitError(
                    f"{self.holder} would hold {rows:,} rows at once, more than max_rows "
                    f"({self._budget.max_rows:,}); look for patterns that share no variable"
                )
            self._budget.charge(size - self.size, self.holder)
        self.size, self.rows = size, rows


@contextmanager
def holding(holder: str) -> Iterator[Holding]:
    held = Holding(holder)
    try:
        yield held
    finally:
        held.resize(0)


def require_room(holder: str, size: int, rows: int = 0) -> None:
    """Before building something that lasts only a moment."""
    with holding(holder) as held:
        held.grow(size, rows)
