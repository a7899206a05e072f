"""Sort keys and aggregates' arguments, as columns."""

from collections.abc import Mapping
from contextlib import aclosing
from typing import TypeVar, cast

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.algebra.walk import (
    expressions,
    map_expressions,
)
from mediator.execution.conditions import answered, without_exists
from mediator.execution.hints import Hints
from mediator.execution.run import Run
from mediator.functions.expressions import value
from mediator.rdf.batches import Stream
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import work

Step = TypeVar("Step", al.Group, al.OrderBy)


def with_keys(op: Step, hints: Hints, run: Run) -> tuple[Step, Stream, tuple[str, ...]]:
    """The step with a variable for each of its expressions, its input with those columns, and all that input's names.

    Each is computed once, so a row has the same RAND() wherever it is compared, and no EXISTS reaches a cluster.
    """
    named = {each: each if isinstance(each, al.Var) else al.fresh("key") for each in expressions(op)}
    answers: dict[al.Exists, al.Var] = {}
    computed: dict[str, al.Expression] = {
        variable.name: without_exists(each, answers) for each, variable in named.items() if variable != each
    }
    rows = answered(run.rows(op.input, hints), answers, hints, run)
    step = cast(Step, map_expressions(op, named.__getitem__))
    return step, _computed(rows, computed) if computed else rows, (*variables(op.input), *computed)


async def _computed(rows: Stream, computed: Mapping[str, al.Expression]) -> Stream:
    def extended(batch: Frame) -> Frame:
        return batch.with_columns(value(each, batch).alias(name) for name, each in computed.items())

    async with aclosing(rows):
        async for batch in rows:
            yield await work(batch.height * 5, extended, batch)
