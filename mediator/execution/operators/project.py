"""Projection. The interpreter keeps each operator's own columns, so nothing is left to do."""

from mediator import algebra as al
from mediator.execution.hints import Hints
from mediator.execution.run import Run
from mediator.rdf.batches import Stream


def project(op: al.Project | al.Expanded, hints: Hints, run: Run) -> Stream:
    return run.rows(op.input, hints)
