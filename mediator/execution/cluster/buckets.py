"""Dealing the rows of a join by their keys while they are sent to the workers.

All rows pass through the asking process, and a shuffle would read and write them again, twice if they are many. So a
load of rows is cut into 256 buckets by the hash of its keys, and each bucket becomes a part. A join that needs 4
partitions then puts 64 buckets into each, and one that needs 512 splits each bucket in two. Parts that were sent
without a bucket are shuffled as usual.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from mediator.execution.cluster.job import Job
from mediator.execution.cluster.partitions import split
from mediator.execution.cluster.sets import hashed
from mediator.execution.cluster.shuffle import Share, shuffle
from mediator.execution.cluster.tables import Bucket, Part, Table
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import work

_BUCKETS = 256
_PARTITIONS_IN_A_LOAD = 8  # with fewer, Dask would spend more on the parts than a shuffle does on the rows
_LARGEST_LOAD = 256 * 2**20


def load(job: Job) -> int:
    return min(_PARTITIONS_IN_A_LOAD * job.size, _LARGEST_LOAD)


async def put(frame: Frame, keys: Sequence[str], job: Job) -> list[Part]:
    """In buckets, if the rows are enough and bind all the keys."""
    if not keys or frames.size(frame) < load(job) / 2 or any(frame[key].has_nulls() for key in keys):
        return await job.put(frame)
    dealt = await work(frame.height, _dealt, frame, keys)
    parts = await job.put_each(list(dealt.values()))
    return [
        replace(part, bucket=Bucket(tuple(keys), number))
        for number, own in zip(dealt, parts, strict=True)
        for part in own
    ]


def _dealt(frame: Frame, keys: Sequence[str]) -> dict[int, Frame]:
    return split(frame, hashed(keys, _BUCKETS, frame))


def has_buckets(table: Table, keys: Sequence[str]) -> bool:
    return any(_number(part, keys) is not None for part in table.parts)


def _number(part: Part, keys: Sequence[str]) -> int | None:
    return part.bucket.number if part.bucket and part.bucket.keys == tuple(keys) else None


async def shares(table: Table, keys: Sequence[str], count: int, job: Job) -> list[Share]:
    """Its rows for `count` targets, as `hashed` chooses them. With a power of two, buckets and targets nest."""
    groups = min(count, _BUCKETS)
    loose = replace(table, parts=tuple(part for part in table.parts if _number(part, keys) is None))
    members = [list(each.parts) for each in await shuffle(loose, groups, partial(hashed, keys, groups), job)]
    for part in table.parts:
        if (number := _number(part, keys)) is not None:
            members[number * groups // _BUCKETS].append(part)
    width = count // groups
    return [
        Share(range(i * width, (i + 1) * width), replace(table, parts=tuple(parts)))
        for i, parts in enumerate(members)
    ]
