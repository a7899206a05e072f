"""Bringing together the rows that agree on some variables, as DISTINCT needs."""

from collections.abc import Iterable, Sequence
from functools import partial

import polars as pl

from mediator import algebra as al
from mediator.execution.cluster.job import Job
from mediator.execution.cluster.shuffle import shuffle
from mediator.execution.cluster.tables import Table
from mediator.functions.steps import apply_all
from mediator.rdf import frames
from mediator.rdf.frames import Frame


def hashed(keys: Sequence[str], count: int, frame: Frame) -> pl.Series:
    """From 0 to below `count`. With twice the count, target 3 splits into 6 and 7."""
    return (frame.select(keys).hash_rows() // 2**32) * count // 2**32


async def by_keys(table: Table, keys: Sequence[str], count: int, job: Job) -> list[Table]:
    """`count` tables. Rows that agree on the keys go to the same one, whichever table they come from."""
    return await shuffle(table, count, partial(hashed, keys, count), job)


async def per_key(table: Table, keys: Sequence[str], steps: al.Op, names: Iterable[str], job: Job) -> Table:
    """Steps that need all the rows that agree on the keys, and no others."""
    groups = await by_keys(table, keys, job.count(table) if keys else 1, job)
    return Table.of(names, await job.stage((partial(apply_all, steps), [each]) for each in groups))


async def distinct(table: Table, job: Job, keys: Sequence[str] | None = None) -> Table:
    """The first of the rows that agree on the keys, which are all variables by default."""
    keys = table.variables if keys is None else keys
    # In each partition first, so that a common row is not moved often.
    was_whole = len(table.batches(job.size)) < 2
    table = await job.each(table, partial(_first, keys), table.variables)
    if was_whole:
        return table
    groups = await by_keys(table, keys, job.count(table) if keys else 1, job)
    return Table.of(
        table.variables, await job.stage((partial(_first, keys), [each]) for each in groups if each.rows)
    )


def _first(keys: Sequence[str], frame: Frame) -> Frame:
    return frame.unique(keys, keep="first", maintain_order=True) if keys else frames.sliced(frame, 0, 1)
