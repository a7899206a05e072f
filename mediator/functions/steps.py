"""Operators on rows that are all at hand: in this process, in a cluster's partition, or inside a source."""

import uuid

import polars as pl

from mediator import algebra as al
from mediator.algebra.walk import operands
from mediator.functions.expressions import truth, value
from mediator.functions.group import group
from mediator.functions.order import order_by
from mediator.rdf import frames
from mediator.rdf.frames import Frame


def apply(step: al.Op, rows: Frame, salt: str = "") -> Frame:
    """One operator, with these rows as its input. Its expressions must hold no EXISTS."""
    match step:
        case al.Filter():
            mask = truth(step.condition, rows)
            return rows.filter(mask) if rows.width else frames.sliced(rows, 0, int(mask.sum()))
        case al.Extend():
            return rows.with_columns(value(step.expression, rows, salt).alias(step.variable))
        case al.Group():
            return group(rows, step)
        case al.OrderBy():
            return order_by(rows, step.conditions)
        case al.Slice(per=None):
            return frames.sliced(rows, step.offset, step.limit)
        case al.Slice():
            place = pl.int_range(pl.len()).over(step.per) - step.offset
            return rows.filter(place >= 0, *([] if step.limit is None else [place < step.limit]))
        case al.Project():
            return frames.project(rows, step.variables)
        case al.Distinct():
            return frames.distinct(rows)
    raise AssertionError(f"{type(step).__name__} is no step")


def apply_all(op: al.Op, rows: Frame, salt: str = "") -> Frame:
    """A chain of steps, whose innermost input is `UNIT` and stands for the rows."""
    salt = salt or uuid.uuid4().hex
    return rows if op == al.UNIT else apply(op, apply_all(operands(op)[0], rows, salt), salt)
