"""Operators on rows that are all at hand, for a source that answers part of a subquery itself."""

from typing import TypeAlias

from mediator import algebra as al
from mediator.execution.expressions import truth, value
from mediator.execution.order import order_by
from mediator.rdf import frames
from mediator.rdf.frames import Frame

Step: TypeAlias = al.Filter | al.Extend | al.OrderBy | al.Project | al.Distinct | al.Slice


def apply(step: Step, rows: Frame) -> Frame:
    """The step's expressions must hold no EXISTS."""
    match step:
        case al.Filter():
            mask = truth(step.condition, rows)
            return rows.filter(mask) if rows.width else frames.sliced(rows, 0, int(mask.sum()))
        case al.Extend():
            return rows.with_columns(value(step.expression, rows).alias(step.variable))
        case al.OrderBy():
            return order_by(rows, step.conditions)
        case al.Slice():
            return frames.sliced(rows, step.offset, step.limit)
        case al.Project():
            return frames.project(rows, step.variables)
    return frames.distinct(rows)
