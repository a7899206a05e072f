"""Sorting. Rows go to partitions by ranges that a sample gives, and each partition sorts its own."""

import itertools
from collections.abc import Sequence
from functools import partial

import polars as pl

from mediator import algebra as al
from mediator.algebra.scope import used_by
from mediator.execution.cluster.job import Job
from mediator.execution.cluster.sets import distinct
from mediator.execution.cluster.shuffle import shuffle
from mediator.execution.cluster.tables import Table
from mediator.functions.order import order_by
from mediator.functions.steps import apply_all
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import work

_SAMPLE = 100  # rows for each partition


async def numbered(table: Table, job: Job) -> tuple[Table, str]:
    """With a new variable whose values sort as the rows stand."""
    name, batches = al.fresh("place").name, table.batches(job.size)
    starts = itertools.accumulate((each.rows for each in batches), initial=0)
    calls = ((partial(_number, name, start), [batch]) for batch, start in zip(batches, starts, strict=False))
    return Table.of((*table.variables, name), await job.stage(calls)), name


def _number(name: str, start: int, frame: Frame) -> Frame:
    places = pl.int_range(start, start + frame.height, eager=True).cast(pl.String).str.zfill(15)
    return frame.with_columns(('"' + places + '"').alias(name))


async def sort(
    table: Table, conditions: Sequence[al.OrderCondition], job: Job, first: int | None = None
) -> Table:
    """The conditions must give a row the same values each time. With `first`, later rows may be left out."""
    names, steps = table.variables, al.Slice(al.OrderBy(al.UNIT, tuple(conditions)), 0, first)
    if first is not None and first * len(table.batches(job.size)) < table.rows:
        table = await job.each(table, partial(apply_all, steps), names)
    ranges = [table]
    if (count := job.count(table)) > 1:
        # Their places tell equal rows apart, so that those spread over partitions too.
        table, place = await numbered(table, job)
        conditions = [*conditions, al.OrderCondition(al.Var(place))]
        keys = sorted({name for each in conditions for name in used_by(each.expression)})
        step = max(1, table.rows // (count * _SAMPLE))
        sample = await job.frame(
            await job.each(table.project(keys), partial(Frame.gather_every, n=step), keys)
        )
        sample = await work(sample.height * 5, order_by, sample, conditions)
        cuts = sample[[i * sample.height // count for i in range(1, count)]]
        ranges = await shuffle(table, count, partial(_ranges, conditions, cuts), job)
    return Table.of(
        names, await job.stage((partial(apply_all, steps), [each]) for each in ranges if each.rows)
    )


def _ranges(conditions: Sequence[al.OrderCondition], cuts: Frame, frame: Frame) -> pl.Series:
    """For each row, the number of cuts that sort before it."""
    both = frames.concat([cuts, frame], cuts.columns).with_row_index("#row")
    is_cut = pl.col("#row") < cuts.height
    ranked = order_by(both, conditions).select("#row", is_cut.cum_sum().alias("range"))
    return ranked.filter(~is_cut).sort("#row")["range"]


async def distinct_in_order(table: Table, job: Job) -> Table:
    if len(table.batches(job.size)) < 2:
        return await distinct(table, job)
    rows, place = await numbered(table, job)
    rows = await distinct(rows, job, table.variables)
    return (await sort(rows, [al.OrderCondition(al.Var(place))], job)).project(table.variables)
