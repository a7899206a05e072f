"""Moving each row to the partition that its values choose.

To cut each of 200 partitions into 200 would make 40,000 pieces, and Dask spends milliseconds on each. So rows are dealt
in rounds, a few ways at a time: first among 15 groups of targets, and then within each group.
"""

import math
from collections.abc import Callable
from functools import partial

import polars as pl

from mediator.execution.cluster.job import Job
from mediator.execution.cluster.tables import Table
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import together

_MOST_SHARES = 24  # in one round

TargetOf = Callable[[Frame], pl.Series]


async def shuffle(table: Table, count: int, target_of: TargetOf, job: Job) -> list[Table]:
    """A table for each target, from 0 to below `count`. Rows keep their order."""
    return await _among(range(count), table, target_of, job)


async def _among(targets: range, table: Table, target_of: TargetOf, job: Job) -> list[Table]:
    if len(targets) == 1 or not table.rows:
        return [table] * len(targets)
    rounds = math.ceil(math.log(len(targets), _MOST_SHARES))
    width = math.ceil(len(targets) / math.ceil(len(targets) ** (1 / rounds)))
    groups = [targets[start : start + width] for start in range(0, len(targets), width)]
    shares = await job.deal(table, len(groups), partial(_share_of, target_of, targets.start, width))
    del table  # which frees its partitions, unless the caller holds them
    dealt = await together(_among(group, shares.pop(0), target_of, job) for group in groups)
    return [each for tables in dealt for each in tables]


def _share_of(target_of: TargetOf, first: int, width: int, frame: Frame) -> pl.Series:
    return (target_of(frame) - first) // width
