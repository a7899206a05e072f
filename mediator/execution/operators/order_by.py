"""ORDER BY. Under a LIMIT it holds only the rows that may still be among the first."""

import math
from contextlib import aclosing

from mediator import algebra as al
from mediator.execution.buffer import buffer
from mediator.execution.here import place_of
from mediator.execution.hints import Hints, chunk_rows
from mediator.execution.keys import with_keys
from mediator.execution.run import Run
from mediator.functions.order import order_by as sort
from mediator.rdf import frames
from mediator.rdf.batches import Reader, Stream
from mediator.runtime.tasks import work


async def order_by(op: al.OrderBy, hints: Hints, run: Run) -> Stream:
    step, rows, names = with_keys(op, hints.whole(*hints.seeds), run)
    first = hints.at_most
    is_top = first is not None and first < run.room.cluster_rows
    with buffer("ORDER BY", names, run.room) as held:
        async with Reader(rows) as reader:
            while first is not None and is_top:
                await held.fill(reader, max(2 * first, chunk_rows()))
                if reader.has_ended or held.partitions:
                    break
                best = await work(held.height * 5, sort, held.frame(), step.conditions, first)
                held.clear()
                await held.add(frames.sliced(best, 0, first))
            await held.fill(reader, math.inf)
        async with aclosing((await place_of(held)).sort(held, step.conditions, first)) as batches:
            async for batch in batches:
                yield batch
