"""FILTER. Over a join, each condition applies as early as it can."""

from mediator import algebra as al
from mediator.algebra.build import conjuncts
from mediator.execution.conditions import filtered
from mediator.execution.hints import Hints
from mediator.execution.operators.join import join
from mediator.execution.run import Run
from mediator.rdf.batches import Stream


def filter_(op: al.Filter, hints: Hints, run: Run) -> Stream:
    if isinstance(op.input, al.Join):
        return join(op.input, hints, run, conjuncts(op.condition))
    return filtered(run.rows(op.input, hints), conjuncts(op.condition), hints, run)
