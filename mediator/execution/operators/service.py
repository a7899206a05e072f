"""SERVICE, where planning could not dissolve it: with SILENT, or with a variable for its URL."""

import math
from contextlib import aclosing
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.errors import SourceError
from mediator.execution.buffer import Room, buffer
from mediator.execution.hints import Hints
from mediator.execution.run import Run
from mediator.execution.seeds import given_values
from mediator.rdf import compatible, frames
from mediator.rdf.batches import Reader, Stream, concurrently
from mediator.rdf.terms import Term, is_iri


def service(op: al.Service, hints: Hints, run: Run) -> Stream:
    if not isinstance(op.endpoint, al.Var):
        return _silently(op.input, hints, run) if op.silent else run.rows(op.input, hints)
    name = op.endpoint.name
    endpoints = filter(is_iri, given_values(hints.seeds, (name,), "SERVICE").to_list())
    return concurrently((_at(op, name, each, hints, run) for each in endpoints), variables(op))


async def _at(op: al.Service, name: str, endpoint: Term, hints: Hints, run: Run) -> Stream:
    assert run.plan_service is not None
    own = frames.from_rows([name], [[endpoint]])
    hints = replace(hints, seeds=tuple(compatible.narrow(seed, [own]) for seed in hints.seeds))
    plan = await run.plan_service(replace(op, endpoint=endpoint))
    async with aclosing(_silently(plan, hints, run) if op.silent else run.rows(plan, hints)) as rows:
        async for batch in rows:
            yield compatible.join(own, batch)


async def _silently(plan: al.Op, hints: Hints, run: Run) -> Stream:
    """A failure gives one empty row in place of all others, so the rows are held until it cannot come.

    Under a LIMIT the first rows go ahead, as if the service had been asked for just those.
    """
    has_given = False
    with buffer("SERVICE SILENT", variables(plan), Room(run.room.max_rows)) as held:
        async with Reader(replace(run, allow_partial=False).rows(plan, hints)) as rows:
            for size in (*hints.small_steps(), math.inf):
                try:
                    await held.fill(rows, size)
                except SourceError:
                    if not has_given:
                        yield frames.unit()
                    return
                has_given |= held.height > 0
                yield held.frame()
                held.clear()
