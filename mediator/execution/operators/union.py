"""UNION: its branches run at the same time."""

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.execution.hints import Hints
from mediator.execution.run import Run
from mediator.rdf.batches import Stream, concurrently


def union(op: al.Union, hints: Hints, run: Run) -> Stream:
    return concurrently((run.rows(each, hints) for each in op.operands), variables(op))
