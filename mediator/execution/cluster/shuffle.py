"""Moving each row to the partition that its values choose.

To cut each of 200 partitions into 200 would make 40,000 pieces, and Dask spends milliseconds on each. So rows are dealt
in rounds, a few ways at a time: first among 15 groups of targets, and then within each group.
"""

import math
from collections.abc import AsyncGenerator, Callable, Sequence
from functools import partial
from typing import NamedTuple

import polars as pl

from mediator.execution.cluster.job import Job
from mediator.execution.cluster.tables import Table
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import together

_MOST_SHARES = 24  # in one round

TargetOf = Callable[[Frame], pl.Series]


class Share(NamedTuple):
    """Some targets, and all their rows."""

    targets: range
    table: Table


async def shuffle(table: Table, count: int, target_of: TargetOf, job: Job) -> list[Table]:
    """A table for each target, from 0 to below `count`. Rows keep their order."""
    return await _among([Share(range(count), table)], target_of, job)


async def first_round(table: Table, count: int, target_of: TargetOf, job: Job) -> list[Share]:
    return await _round(range(count), table, target_of, job)


async def in_waves(
    waiting: Sequence[Sequence[Share]], target_of: TargetOf, job: Job
) -> AsyncGenerator[list[tuple[Table, ...]], None]:
    """For a few targets at a time, each table's rows. `waiting` has the same groups of targets for each table.

    Only the first round is done for all at once. A wave's later rounds then fit in the workers' memory.
    """
    taken = math.ceil(job.wave / len(waiting[0][0].targets))  # only the last group may be smaller
    while any(waiting):
        dealing = together(_among(list(each[:taken]), target_of, job) for each in waiting)
        waiting = [each[taken:] for each in waiting]
        yield list(zip(*await dealing, strict=True))


async def _among(shares: list[Share], target_of: TargetOf, job: Job) -> list[Table]:
    async def to_the_end(targets: range, table: Table) -> list[Table]:
        if len(targets) == 1 or not table.rows:
            return [table] * len(targets)
        smaller = await _round(targets, table, target_of, job)
        del table  # which frees its partitions, unless the caller holds them
        return await _among(smaller, target_of, job)

    dealing = [to_the_end(*each) for each in shares]
    shares.clear()
    return [each for tables in await together(dealing) for each in tables]


async def _round(targets: range, table: Table, target_of: TargetOf, job: Job) -> list[Share]:
    if len(targets) == 1:
        return [Share(targets, table)]
    rounds = math.ceil(math.log(len(targets), _MOST_SHARES))
    width = math.ceil(len(targets) / math.ceil(len(targets) ** (1 / rounds)))
    groups = [targets[start : start + width] for start in range(0, len(targets), width)]
    tables = await job.deal(table, len(groups), partial(_share_of, target_of, targets.start, width))
    return [Share(*each) for each in zip(groups, tables, strict=True)]


def _share_of(target_of: TargetOf, first: int, width: int, frame: Frame) -> pl.Series:
    return (target_of(frame) - first) // width
