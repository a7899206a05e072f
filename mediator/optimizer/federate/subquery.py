"""What one source is sent for a fetch."""

from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import where
from mediator.optimizer.federate.portable import most_of
from mediator.sail.contract import Sail


def subquery_for(fetch: al.Fetch, sail: Sail) -> al.Op:
    """With those of the fetch's conditions that this source can test, though another cannot."""
    taken = most_of(fetch.conditions, lambda some: sail.accepts(_filtered(fetch.input, some)))
    return _filtered(fetch.input, taken)


def _filtered(op: al.Op, conditions: list[al.Expression]) -> al.Op:
    if isinstance(op, al.Distinct) and conditions:
        return replace(op, input=_filtered(op.input, conditions))
    return where(op, conditions)
