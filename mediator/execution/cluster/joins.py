"""Joins and their kin. A side that fits in a partition goes to each part of the other; else both are shuffled.

The result comes in waves, as it is read. So the workers never store all of it, and a LIMIT ends the work.
"""

import math
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from functools import partial

from mediator.execution.cluster import buckets
from mediator.execution.cluster.job import Job
from mediator.execution.cluster.partitions import CELL
from mediator.execution.cluster.sets import hashed
from mediator.execution.cluster.shuffle import first_round, in_waves
from mediator.execution.cluster.tables import Table, Waves, concat
from mediator.rdf import compatible, frames
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import together

_SLACK = 4  # partitions that one task's result may fill


async def _meetings(
    left: Table, right: Table, job: Job
) -> AsyncGenerator[list[tuple[Table, list[Table]]], None]:
    """In waves: each part of `left` once, with the parts of `right` that may be compatible with it."""
    keys, others = sorted(left.bound & right.bound), right.batches(job.size)
    if job.count(right) == 1 or not keys:
        # Without a variable that all rows bind, any row may meet any other.
        yield [(each, others) for each in left.batches(job.size)]
        return
    count = job.count(left, right)
    if has_buckets := any(buckets.has_buckets(each, keys) for each in (left, right)):
        count = 2 ** math.ceil(math.log2(count))
    target_of = partial(hashed, keys, count)
    first_rounds = together(
        buckets.shares(each, keys, count, job) if has_buckets else first_round(each, count, target_of, job)
        for each in (left, right)
    )
    async with aclosing(in_waves(await first_rounds, target_of, job)) as waves:
        async for wave in waves:
            yield [(one, [two] if two.rows else []) for one, two in wave if one.rows]
            for one, two in wave:
                one.was_read()
                two.was_read()


async def join(left: Table, right: Table, job: Job) -> Waves:
    names = tuple(dict.fromkeys(left.variables + right.variables))
    if not (left.rows and right.rows):
        return
    if set(left.variables).isdisjoint(right.variables):
        frames.require_room(left.rows * right.rows, job.max_rows)
    left, right = sorted((left, right), key=lambda each: -each.size)
    async with aclosing(_meetings(left, right, job)) as meetings:
        async for met in meetings:
            for pairs in job.waves([(one, other) for one, others in met for other in others]):
                parts = await job.stage((partial(_join_if_small, job.size), pair) for pair in pairs)
                yield Table.of(names, parts)
                shares = [
                    (partial(_join_share, i, part.facts.note), pair)
                    for pair, part in zip(pairs, parts, strict=True)
                    for i in range(part.facts.note or 0)
                ]
                for calls in job.waves(shares):
                    yield Table.of(names, await job.stage(calls))


def _join_if_small(size: int, left: Frame, right: Frame) -> Frame | tuple[Frame, int]:
    """Or else no rows, and the number of tasks that are to share the work."""
    rows = compatible.join_size(left, right)
    width = sum(each.estimated_size() / each.height + CELL * each.width for each in (left, right))
    shares = min(math.ceil(rows * width / size), max(left.height, right.height))
    return (frames.empty(()), shares) if shares > _SLACK else compatible.join(left, right)


def _join_share(share: int, shares: int, left: Frame, right: Frame) -> Frame:
    shorter, longer = sorted((left, right), key=len)
    if not longer.width:
        return compatible.join(shorter, frames.sliced(longer, 0, len(range(share, longer.height, shares))))
    # Sorted, since a partition that is computed again may have another order.
    return compatible.join(shorter, longer.sort(longer.columns).gather_every(shares, share))


async def minus(left: Table, right: Table, context: Sequence[str], job: Job) -> Waves:
    right = right.project(name for name in right.variables if name in left.variables)
    if not right.rows or set(right.variables) <= set(context):
        yield left
        return

    async def without(rows: Table, others: Sequence[Table]) -> Table:
        for other in others:
            rows = Table.of(
                left.variables, await job.stage([(partial(compatible.minus, context=context), (rows, other))])
            )
        return rows

    async with aclosing(_meetings(left, right, job)) as meetings:
        async for met in meetings:
            for wave in job.waves(met):
                yield concat(await together(without(*each) for each in wave), left.variables)
