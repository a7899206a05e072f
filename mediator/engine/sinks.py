"""Where a query's rows go: into one table, or to a reader as they come.

A query may have to start again, with a new plan or with an endpoint's blank nodes at hand. So a sink may be given
several attempts, of which only the last is whole.
"""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Protocol

from mediator.errors import LimitError, MediatorError
from mediator.rdf import frames
from mediator.rdf.batches import Stream
from mediator.rdf.frames import Frame
from mediator.rdf.given import Given
from mediator.rdf.spool import Spool
from mediator.runtime import budget
from mediator.runtime.tasks import each_of, work


class Sink(Protocol):
    async def take(self, rows: Stream, names: Sequence[str], are_tentative: Callable[[], bool]) -> int:
        """One attempt's rows, and their number. Those that come once they `are_tentative` may not be in the next."""


class Dropped:
    """For a query that runs only to be measured."""

    async def take(self, rows: Stream, names: Sequence[str], are_tentative: Callable[[], bool]) -> int:
        return sum([batch.height async for batch in rows])


class Collected:
    """The whole answer. With `mapped_from`, rows after so many lie in a file, which its frame maps."""

    def __init__(self, mapped_from: int | None = None) -> None:
        self._mapped_from = mapped_from
        self.rows = frames.empty(())

    async def take(self, rows: Stream, names: Sequence[str], are_tentative: Callable[[], bool]) -> int:
        kept: list[Frame] = []
        with budget.holding("the result") as held, Spool() as spool:
            async for batch in rows:
                if not spool and self._fits(batch, held):
                    kept.append(batch)
                else:
                    await work(batch.height, spool.add, batch)
            self.rows = frames.concat([*kept, *(spool.mapped() if spool else ())], names)
        return self.rows.height

    def _fits(self, batch: Frame, held: budget.Holding) -> bool:
        if self._mapped_from is None:
            held.grow(frames.size(batch), batch.height)
            return True
        with suppress(LimitError):
            held.grow(frames.size(batch), batch.height)
            return held.rows <= self._mapped_from
        return False


class Handed:
    """Each batch goes to the `queue`, and the query waits while the reader has one that it has not taken.

    With `is_whole_first`, no row goes before all are known. `given` spares the reader rows that it has had.
    """

    def __init__(self, given: Given, is_whole_first: bool) -> None:
        self.queue = asyncio.Queue[Frame](1)
        self.first_rows = frames.empty(())
        self._given, self._is_whole_first = given, is_whole_first

    async def take(self, rows: Stream, names: Sequence[str], are_tentative: Callable[[], bool]) -> int:
        height = 0
        self._given.start_again()
        with Spool() as waiting:
            async for batch in rows:
                self.first_rows = self.first_rows if height else batch.head(1)
                height += batch.height
                if waiting or self._is_whole_first or are_tentative():
                    await work(batch.height, waiting.add, batch)
                else:
                    await self._hand(batch)
            async for batch in each_of(iter(waiting), height if waiting else 0):
                await self._hand(batch)
        if not self._given.is_matched:
            raise MediatorError(
                "the query had to start again after some rows were sent, and then gave other rows; "
                "ask for the whole answer at once"
            )
        return height

    async def _hand(self, batch: Frame) -> None:
        if (new := await work(batch.height, self._given.new, batch)).height:
            await self.queue.put(new)
