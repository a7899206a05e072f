"""Operators on rows that are all at hand: in this process, in a cluster's partition, or inside a source."""

import uuid
from collections.abc import Sequence

import polars as pl

from mediator import algebra as al
from mediator.algebra.modifiers import peel
from mediator.functions.typed.columns import Rows
from mediator.rdf import frames
from mediator.rdf.frames import Frame

Step = al.Filter | al.Extend | al.Group | al.OrderBy | al.Project | al.Distinct | al.Slice
STEPS = (al.Filter, al.Extend, al.Group, al.OrderBy, al.Project, al.Distinct, al.Slice)


def apply(step: al.Op, rows: Frame, salt: str = "") -> Frame:
    """One operator, with these rows as its input. Its expressions must hold no EXISTS."""
    match step:
        case al.Slice(per=None):
            return frames.sliced(rows, step.offset, step.limit)
        case al.Project():
            return frames.project(rows, step.variables)
        case al.Distinct():
            return frames.distinct(rows)
        case al.Filter() if rows.width:
            from mediator.functions.expressions import truths

            return rows.filter(truths(step.condition, Rows.of(rows)))
    assert isinstance(step, Step), f"{type(step).__name__} is no step"
    return in_turn([step], Rows.of(rows), salt).frame()


def apply_all(op: al.Op, rows: Frame, salt: str = "") -> Frame:
    """A chain of steps, whose innermost input is `UNIT` and stands for the rows."""
    return in_turn(peel(op, *STEPS)[0], Rows.of(rows), salt or uuid.uuid4().hex).frame()


def in_turn(steps: Sequence[Step], rows: Rows, salt: str = "") -> Rows:
    """The innermost step first. What one computes stays a value for the next."""
    for i, step in enumerate(steps):
        if isinstance(step, al.Project):
            rows = rows.project(step.variables)
            continue
        # Only now, so that a query that just projects starts without them.
        from mediator.functions import expressions, group, order

        match step:
            case al.Filter():
                rows = rows.where(expressions.truths(step.condition, rows))
            case al.Extend():
                computed = expressions.column(step.expression, rows, salt)
                rows = Rows(rows.height, rows.columns | {step.variable: computed})
            case al.Group():
                rows = group.grouped(rows, step)
            case al.OrderBy():
                rows = rows.take(order.places(rows, step.conditions, rows_read(steps[i + 1 :])))
            case al.Distinct():
                rows = rows.take(group.first_of_each(rows))
            case al.Slice():
                rows = rows.where(_is_in_slice(rows, step))
    return rows


def rows_read(steps: Sequence[Step]) -> int | None:
    """How many of their input's first rows these steps need; None for all."""
    step = next((each for each in steps if not isinstance(each, al.Project | al.Extend)), None)
    if isinstance(step, al.Slice) and step.per is None and step.limit is not None:
        return step.offset + step.limit
    return None


def _is_in_slice(rows: Rows, step: al.Slice) -> pl.Series:
    place = pl.int_range(rows.height, eager=True)
    if step.per is not None:
        place = rows[step.per].terms.to_frame("key").select(pl.int_range(pl.len()).over("key")).to_series()
    end = rows.height if step.limit is None else min(step.offset + step.limit, rows.height)
    return (place >= min(step.offset, rows.height)) & (place < end)
