"""GROUP BY and aggregates.

Where it can, it aggregates a long input a chunk at a time, and holds only each chunk's groups until the end.
"""

import math
from contextlib import aclosing
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.aggregates import in_two_steps, needs_all_rows
from mediator.algebra.scope import used_by, variables
from mediator.algebra.walk import (
    expressions,
    rewrite,
    walk,
)
from mediator.execution.buffer import Buffer, buffer
from mediator.execution.here import place_of
from mediator.execution.hints import Hints, chunk_rows
from mediator.execution.keys import with_keys
from mediator.execution.run import Run
from mediator.functions.steps import apply_all
from mediator.rdf.batches import Reader, Stream
from mediator.runtime.tasks import work

_CHUNKS_AT_ONCE = 4


async def group(op: al.Group, hints: Hints, run: Run) -> Stream:
    step, rows, names = with_keys(op, hints.whole(*hints.over(op.keys).seeds), run)
    step = replace(step, input=al.UNIT)
    aggregates = [each for _, each in step.aggregates]
    if not any(each.argument is None and each.distinct for each in aggregates):  # which compares whole rows
        read = {name for each in expressions(step) for name in used_by(each)}
        names = tuple(name for name in names if name in read or name in op.keys)
    with buffer("GROUP BY", names, run.room) as held:
        async with Reader(rows) as reader:
            await held.fill(reader, math.inf if any(map(needs_all_rows, aggregates)) else _step_rows(run))
            if reader.has_ended or held.partitions:
                await held.fill(reader, math.inf)
                groups = (await place_of(held)).group(held, step)
            else:
                groups = _in_chunks(step, held, reader, run)
            async with aclosing(groups):
                async for batch in groups:
                    yield batch


def _step_rows(run: Run) -> float:
    """As many as can be held here."""
    room = run.room
    return min(_CHUNKS_AT_ONCE * chunk_rows(), max(room.cluster_rows, chunk_rows()), room.max_rows)


async def _in_chunks(step: al.Group, chunk: Buffer, reader: Reader, run: Run) -> Stream:
    of_chunk, combined = in_two_steps(step)
    with buffer("GROUP BY", variables(of_chunk), run.room) as parts:
        while chunk.height:
            async with Reader((await place_of(chunk)).group(chunk, of_chunk)) as groups:
                await parts.fill(groups, math.inf)
            chunk.clear()
            await chunk.fill(reader, _step_rows(run))
        # The chunks' groups are grouped again; what stands above that, such as an average's division, goes by the row.
        above = combined(al.UNIT)
        again = next(each for each in walk(above) if isinstance(each, al.Group))
        above = rewrite(above, lambda node: al.UNIT if node == again else node)
        async with aclosing((await place_of(parts)).group(parts, replace(again, input=al.UNIT))) as batches:
            async for batch in batches:
                yield await work(batch.height * 5, apply_all, above, batch)
