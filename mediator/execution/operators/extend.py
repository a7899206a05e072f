"""BIND. A run of them sees the same batch throughout, which BNODE("label") depends on."""

import uuid
from collections.abc import Sequence
from contextlib import aclosing
from dataclasses import replace

from mediator import algebra as al
from mediator.execution.conditions import with_answers, without_exists
from mediator.execution.hints import Hints
from mediator.execution.run import Run
from mediator.functions.expressions import value
from mediator.rdf import frames
from mediator.rdf.batches import Stream
from mediator.runtime.tasks import work


async def extend(op: al.Extend, hints: Hints, run: Run) -> Stream:
    steps = [op]
    while isinstance(steps[0].input, al.Extend):
        steps.insert(0, steps[0].input)
    binds = []
    for step in steps:
        answers: dict[al.Exists, al.Var] = {}
        binds.append((step.variable, without_exists(step.expression, answers), answers))
    async with aclosing(run.rows(steps[0].input, _through_copies(hints, steps))) as batches:
        async for batch in batches:
            salt = uuid.uuid4().hex
            for name, expression, answers in binds:
                batch = await with_answers(batch, answers, hints, run)
                values = await work(batch.height * 5, value, expression, batch, salt)
                batch = batch.with_columns(values.alias(name))
            yield batch


def _through_copies(hints: Hints, steps: Sequence[al.Extend]) -> Hints:
    """Under `BIND(?a AS ?b)`, a seed for ?b is one for ?a too."""
    seeds = list(hints.seeds)
    for step in reversed(steps):
        if isinstance(step.expression, al.Var):
            original = step.expression.name
            for seed in [each for each in seeds if step.variable in each.columns]:
                others = frames.project(seed, [name for name in seed.columns if name != original])
                seeds.append(others.rename({step.variable: original}))
    return replace(hints, seeds=tuple(seeds))
