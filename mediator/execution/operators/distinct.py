"""DISTINCT. It holds the rows that it has given, and gives each new one as it comes."""

import math
from collections.abc import Sequence
from contextlib import aclosing

from mediator import algebra as al
from mediator.algebra.scope import is_ordered, variables
from mediator.execution.buffer import Room, buffer
from mediator.execution.here import place_of
from mediator.execution.hints import Hints
from mediator.execution.run import Run
from mediator.rdf import compatible, frames
from mediator.rdf.batches import Reader, Stream
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import work


def distinct(op: al.Distinct, hints: Hints, run: Run) -> Stream:
    return each_once(
        run.rows(op.input, hints), variables(op), run.room.under(hints), "DISTINCT", is_ordered(op)
    )


async def each_once(
    rows: Stream, names: Sequence[str], room: Room, holder: str, keeps_order: bool = False
) -> Stream:
    with buffer(holder, names, room) as seen, buffer(holder, names, room) as chunk:
        given = frames.empty(names)
        async with Reader(rows) as reader:
            while not seen.is_large and (first := await reader.read(2**62)) is not None:
                # To look rows up costs as much as there are seen ones, so the chunks grow with those.
                await chunk.add(first)
                await chunk.fill(reader, seen.height if seen.height > frames.BATCH_ROWS else 0)
                if chunk.is_large:
                    break
                new = await work(chunk.height + seen.height, _new_rows, chunk.frame(), given)
                chunk.clear()
                await seen.add(new)
                given = frames.concat([given, new], names) if seen.partitions else seen.frame()
                yield new
            await chunk.fill(reader, math.inf)
        if chunk.height:
            async with aclosing((await place_of(chunk)).distinct(chunk, keeps_order)) as batches:
                async for batch in batches:
                    yield await work(batch.height + given.height, compatible.absent, batch, given)


def _new_rows(chunk: Frame, given: Frame) -> Frame:
    return compatible.absent(frames.distinct(chunk), given)
