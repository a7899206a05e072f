"""LIMIT and OFFSET. Once it has its rows it closes its input."""

from contextlib import aclosing

from mediator import algebra as al
from mediator.execution.hints import Hints
from mediator.execution.run import Run
from mediator.functions.steps import apply
from mediator.rdf import frames
from mediator.rdf.batches import Stream
from mediator.runtime.tasks import work


async def slice_(op: al.Slice, hints: Hints, run: Run) -> Stream:
    if op.per is not None:
        rows = await run.collect(op.input, hints.whole(), "a LIMIT inside EXISTS or GRAPH")
        yield await work(rows.height, apply, op, rows)
        return
    if op.limit == 0:
        return
    end = None if op.limit is None else op.offset + op.limit
    position = 0
    async with aclosing(run.rows(op.input, Hints((), end, end, hints.outer))) as batches:
        async for batch in batches:
            start = max(op.offset - position, 0)
            yield frames.sliced(batch, start, None if end is None else end - position - start)
            position += batch.height
            if end is not None and position >= end:
                return
