"""CONSTRUCT. A graph is a set, so the triples that have been given are held."""

from collections.abc import Sequence
from contextlib import aclosing

from mediator import algebra as al
from mediator.execution.operators.distinct import each_once
from mediator.execution.run import Run
from mediator.functions.construct import constructed
from mediator.rdf import frames
from mediator.rdf.batches import Stream
from mediator.runtime.tasks import work


def construct(template: Sequence[al.Pattern], solutions: Stream, run: Run) -> Stream:
    return each_once(_triples(template, solutions), frames.TRIPLE, run.room, "CONSTRUCT")


async def _triples(template: Sequence[al.Pattern], solutions: Stream) -> Stream:
    step = max(1, 4 * frames.BATCH_ROWS // max(1, len(template)))  # a long template makes much of each row
    async with aclosing(solutions):
        async for batch in solutions:
            for start in range(0, batch.height, step):
                rows = frames.sliced(batch, start, step)
                yield await work(rows.height * len(template), constructed, template, rows)
