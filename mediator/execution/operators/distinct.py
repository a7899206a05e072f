"""DISTINCT. It remembers the rows that it has given, and gives each new one as it comes.

Once it can remember no more, the rest of the rows go to the cluster, and what comes back is checked against those given.
"""

import math
from collections.abc import Sequence
from contextlib import aclosing

from mediator import algebra as al
from mediator.algebra.scope import is_ordered, variables
from mediator.errors import LimitError
from mediator.execution import fingerprints
from mediator.execution.buffer import Buffer, Room, buffer
from mediator.execution.here import place_of
from mediator.execution.hints import Hints
from mediator.execution.run import Run
from mediator.rdf import compatible, frames
from mediator.rdf.batches import Reader, Stream
from mediator.rdf.frames import Frame
from mediator.runtime import budget
from mediator.runtime.tasks import work

_LONG_ROW = 16 * fingerprints.BYTES


def distinct(op: al.Distinct, hints: Hints, run: Run) -> Stream:
    rows, room = run.rows(op.input, hints), run.room.under(hints)
    return each_once(rows, variables(op), room, "DISTINCT", hints.wanted, is_ordered(op))


async def each_once(
    rows: Stream,
    names: Sequence[str],
    room: Room,
    holder: str,
    wanted: int | None = None,
    keeps_order: bool = False,
) -> Stream:
    with budget.holding(holder) as held, buffer(holder, names, room) as waiting:
        async with Reader(rows) as reader:
            if (first := await reader.read(2**62)) is None:
                return
            given = (_GivenPrints if _suits_prints(first, room, wanted) else _GivenRows)(held, room, names)
            async with aclosing(reader.rest(first)) as unread, Reader(unread) as rest:
                async with aclosing(given.while_there_is_room(rest, waiting)) as batches:
                    async for batch in batches:
                        yield batch
                await waiting.fill(rest, math.inf)
        if waiting.height:
            async with aclosing((await place_of(waiting)).distinct(waiting, keeps_order)) as batches:
                async for batch in batches:
                    yield await given.absent(batch)


def _suits_prints(sample: Frame, room: Room, wanted: int | None) -> bool:
    """Whether to remember the rows by their fingerprints."""
    # Long rows would cost most to send to the cluster and back.
    are_long = room.cluster is not None and frames.size(sample) > _LONG_ROW * sample.height
    # Many rows are looked up in large chunks, and a LIMIT must not wait for a chunk to fill.
    has_large_limit = wanted is not None and wanted > frames.BATCH_ROWS
    return sample.width > 0 and (are_long or has_large_limit)


class _GivenRows:
    def __init__(self, held: budget.Holding, room: Room, names: Sequence[str]) -> None:
        self._held, self._room, self._rows = held, room, frames.empty(names)

    def _chunk_rows(self) -> int:
        """To look rows up costs as much as there are given ones, so the chunks grow with those."""
        return self._rows.height if self._rows.height > frames.BATCH_ROWS else 0

    async def while_there_is_room(self, reader: Reader, chunk: Buffer) -> Stream:
        """The new rows. Those that it has read and not dealt with are left in `chunk`."""
        while (
            self._rows.height <= self._room.cluster_rows and (first := await reader.read(2**62)) is not None
        ):
            await chunk.add(first)
            await chunk.fill(reader, self._chunk_rows())
            if chunk.is_large:
                return
            new = await self.absent(await work(chunk.height, frames.distinct, chunk.frame()))
            chunk.clear()
            if not _grows(self._held, frames.size(new), new.height, self._room):
                await chunk.add(new)
                return
            self._rows = frames.concat([self._rows, new], new.columns)
            yield new

    async def absent(self, rows: Frame) -> Frame:
        return await work(rows.height + self._rows.height, compatible.absent, rows, self._rows)


class _GivenPrints:
    """It may take as much memory as `cluster_rows` of the rows themselves would."""

    def __init__(self, held: budget.Holding, room: Room, names: Sequence[str]) -> None:
        self._held, self._room, self._names = held, room, names
        self._prints = fingerprints.Fingerprints()

    async def while_there_is_room(self, reader: Reader, waiting: Buffer) -> Stream:
        while (rows := await reader.read(2**62)) is not None:
            size = fingerprints.BYTES * rows.height
            most = self._room.cluster_rows * frames.size(rows) / max(rows.height, 1)
            if rows.height and (self._held.size + size > most or not _grows(self._held, size, 0, self._room)):
                await waiting.add(rows)
                return
            yield await work(rows.height, self._prints.add, frames.project(rows, self._names))

    async def absent(self, rows: Frame) -> Frame:
        return await work(rows.height, self._prints.absent, rows)


def _grows(held: budget.Holding, size: int, rows: int, room: Room) -> bool:
    """False if that would pass a limit, and the cluster must take over."""
    try:
        held.grow(size, rows)
    except LimitError:
        if room.cluster is None:
            raise
        return False
    return True
