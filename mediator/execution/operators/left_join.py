"""OPTIONAL. Each left row gets a number; those whose number no match has shown go on alone."""

from contextlib import aclosing

import polars as pl

from mediator import algebra as al
from mediator.algebra.build import conjuncts
from mediator.algebra.scope import certain, variables
from mediator.execution.buffer import buffer
from mediator.execution.conditions import equal_variables, filtered, with_equals
from mediator.execution.here import place_of
from mediator.execution.hints import Hints
from mediator.execution.meetings import matches, meetings
from mediator.execution.run import Run
from mediator.execution.seeds import narrowed
from mediator.rdf import frames
from mediator.rdf.batches import Stream, stream_of


def left_join(op: al.LeftJoin, hints: Hints, run: Run) -> Stream:
    is_alone = op.left == al.UNIT and op.condition is None
    return _all_or_one_empty_row(op.right, hints, run) if is_alone else _left_join(op, hints, run)


async def _all_or_one_empty_row(right: al.Op, hints: Hints, run: Run) -> Stream:
    """An OPTIONAL that stands alone is its pattern unless that has no solution at all, so the seeds may narrow it."""
    async with aclosing(run.rows(right, Hints((), 1, 1, hints.outer))) as rows:
        has_any = await anext(rows, None) is not None
    async with aclosing(run.rows(right, hints) if has_any else stream_of(frames.unit())) as rows:
        async for batch in rows:
            yield batch


async def _left_join(op: al.LeftJoin, hints: Hints, run: Run) -> Stream:
    number, conditions, own = al.fresh("row").name, conjuncts(op.condition), variables(op.left)
    equal = equal_variables(conditions, own, certain(op.right))
    left = _numbered(narrowed(run.rows(op.left, hints), hints), number)
    left = with_equals(left, equal) if equal else left
    names = (*own, number, *equal)
    async with aclosing(meetings(left, names, op.right, hints, hints.whole(), run, "OPTIONAL")) as met:
        async for meeting in met:
            with buffer("OPTIONAL", [number], run.room) as matched:
                joined = matches(meeting, keeps_left=True)
                async with aclosing(filtered(joined, conditions, hints.whole(), run)) as both:
                    async for batch in both:
                        await matched.add(batch[number].unique().to_frame())
                        yield batch
                place = await place_of(matched) if matched.partitions else meeting.place
                async with aclosing(place.minus(meeting.left, matched, ())) as alone:
                    async for batch in alone:
                        yield frames.project(batch, own)


async def _numbered(rows: Stream, name: str) -> Stream:
    start = 0
    async with aclosing(rows):
        async for batch in rows:
            numbers = pl.int_range(start, start := start + batch.height, eager=True)
            yield batch.with_columns(numbers.cast(pl.String).alias(name))
