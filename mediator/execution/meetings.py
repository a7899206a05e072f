"""Bringing a stream together with another operand, while holding only the smaller of the two.

Most often the stream is short. It is held, and its rows go to the operand as seeds, so that sources send only what
matches. If it is long, the two are read by turns until one of them ends: that one is held, and the other streams past.

Under a LIMIT, a few of the stream's rows may be enough. So the operand is first asked for just those, and then for
some more.
"""

import math
from collections.abc import AsyncGenerator, Iterator, Sequence
from contextlib import aclosing
from dataclasses import dataclass

from mediator import algebra as al
from mediator.algebra.scope import is_volatile, required, variables
from mediator.algebra.walk import (
    expressions,
    walk,
)
from mediator.execution.buffer import Buffer, Place, buffer
from mediator.execution.here import place_of
from mediator.execution.hints import Hints, chunk_rows
from mediator.execution.run import Run
from mediator.optimizer.cost import expected
from mediator.rdf import frames
from mediator.rdf.batches import Reader, Stream


@dataclass(frozen=True)
class Meeting:
    """Some left rows, and in pieces all the right rows that may match them. Each left row is in one meeting."""

    place: Place
    left: Buffer
    rights: AsyncGenerator[Buffer, None]


async def meetings(
    left: Stream, names: Sequence[str], right: al.Op, hints: Hints, right_hints: Hints, run: Run, holder: str
) -> AsyncGenerator[Meeting, None]:
    """`names` are the left rows' variables, and `hints` what is known of the rows that the caller must give."""
    room = run.room.under(hints)
    keys = sorted(set(names).intersection(variables(right)))
    with buffer(holder, names, room, keys) as held, buffer(holder, variables(right), room, keys) as other:

        async def with_seeds() -> Meeting:
            seeded = right_hints if held.partitions else right_hints.with_seeds(held.frame())
            return Meeting(await place_of(held), held, pieces(run.rows(right, seeded), other, held))

        async with Reader(left) as lefts:
            for size in _chunks_to_seed(right, hints):
                await held.fill(lefts, min(size, run.room.max_rows))
                if held.height:
                    meeting = await with_seeds()
                    async with aclosing(meeting.rights):
                        yield meeting
                if lefts.has_ended:
                    return
                held.clear()
            if await _right_ends_first(held, lefts, other, right, right_hints, run):
                place = await place_of(other)
                while held.height:
                    await held.fill(lefts, rows_to_meet(other))
                    yield Meeting(await place_of(held) if held.partitions else place, held, _only(other))
                    held.clear()
                    await held.fill(lefts, 1)
            elif held.height:
                other.clear()
                meeting = await with_seeds()
                async with aclosing(meeting.rights):
                    yield meeting


def _chunks_to_seed(right: al.Op, hints: Hints) -> Iterator[int]:
    if required(right):
        return hints.steps()  # it has no rows without seeds
    gives_the_same_each_time = not any(
        isinstance(node, al.Slice | al.Service) or any(map(is_volatile, expressions(node)))
        for each in walk(right)
        for node in (walk(each.input) if isinstance(each, al.Fetch) else [each])
    )
    return (min(each, chunk_rows()) for each in hints.small_steps() if gives_the_same_each_time)


async def _right_ends_first(
    held: Buffer, lefts: Reader, other: Buffer, right: al.Op, hints: Hints, run: Run
) -> bool:
    """Read both sides into their buffers, until one of them ends."""
    await held.fill(lefts, min(chunk_rows(), run.room.max_rows))
    if lefts.has_ended:
        return False
    right_size = min(expected(right, run), run.room.max_rows)
    async with Reader(run.rows(right, hints.whole(*hints.seeds))) as rights:
        while not lefts.has_ended and not rights.has_ended:
            if right_size <= held.height and other.height <= held.height:
                await other.fill(rights, other.height + frames.BATCH_ROWS)
            else:
                await held.fill(lefts, held.height + frames.BATCH_ROWS)
        return rights.has_ended


def rows_to_meet(held: Buffer) -> float:
    """A step costs as much as the held rows are many, so as many are gathered for it. A cluster takes all at once."""
    return math.inf if held.is_large else min(max(held.height, frames.BATCH_ROWS), held.room.max_rows)


async def pieces(rows: Stream, piece: Buffer, held: Buffer) -> AsyncGenerator[Buffer, None]:
    """The buffer `piece`, filled again and again with rows that are to meet the held ones."""
    async with Reader(rows) as reader:
        try:
            while (first := await reader.read(int(min(rows_to_meet(held), 2**62)))) is not None:
                await piece.add(first)
                if held.is_large or held.height > frames.BATCH_ROWS:
                    await piece.fill(reader, rows_to_meet(held))
                yield piece
                piece.clear()
        finally:
            piece.clear()


async def _only(rows: Buffer) -> AsyncGenerator[Buffer, None]:
    if rows.height:
        yield rows


async def matches(meeting: Meeting, keeps_left: bool = False) -> Stream:
    """The join of its two sides. A side that lies in partitions meets all of the other at once, and so only once."""
    async for right in meeting.rights:
        place = await place_of(right) if right.partitions else meeting.place
        async with aclosing(place.join(meeting.left, right, keeps_left)) as joined:
            async for batch in joined:
                if batch.height:
                    yield batch
