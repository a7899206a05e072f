"""The steps on held rows, on the cluster's workers."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import aclosing
from dataclasses import replace

from mediator import algebra as al
from mediator.execution.buffer import Buffer
from mediator.execution.cluster import buckets, group, joins, order, sets
from mediator.execution.cluster.job import Job
from mediator.execution.cluster.tables import Part, Table, Waves
from mediator.rdf.batches import Stream
from mediator.rdf.frames import Frame


class OnCluster:
    def __init__(self, job: Job) -> None:
        self.job = job

    @property
    def load(self) -> int:
        return buckets.load(self.job)

    async def put(self, frame: Frame, keys: Sequence[str] = ()) -> Sequence[Part]:
        return await buckets.put(frame, keys, self.job)

    def join(self, left: Buffer, right: Buffer, keeps_left: bool) -> Stream:
        def joined(one: Table, other: Table) -> Waves:
            return joins.join(
                replace(one, is_read_once=not keeps_left), replace(other, is_read_once=True), self.job
            )

        return self._in_waves(joined, left, right)

    def minus(self, left: Buffer, right: Buffer, context: Sequence[str]) -> Stream:
        return self._in_waves(lambda one, other: joins.minus(one, other, context, self.job), left, right)

    def distinct(self, rows: Buffer, keeps_order: bool) -> Stream:
        once = order.distinct_in_order if keeps_order else sets.distinct
        return self._result(lambda table: once(table, self.job), rows)

    def sort(self, rows: Buffer, conditions: Sequence[al.OrderCondition], first: int | None) -> Stream:
        return self._result(lambda table: order.sort(table, conditions, self.job, first), rows)

    def group(self, rows: Buffer, op: al.Group) -> Stream:
        return self._result(lambda table: group.group(table, op, self.job), rows)

    async def _result(self, step: Callable[..., Awaitable[Table]], *inputs: Buffer) -> Stream:
        result = await step(*[await self._table(each) for each in inputs])
        async with aclosing(self.job.read(result)) as batches:
            async for batch in batches:
                yield batch

    async def _in_waves(self, step: Callable[..., Waves], *inputs: Buffer) -> Stream:
        """The next wave is computed while one is read."""
        async with aclosing(step(*[await self._table(each) for each in inputs])) as waves:
            coming = asyncio.ensure_future(anext(waves, None))
            try:
                while (wave := await coming) is not None:
                    coming = asyncio.ensure_future(anext(waves, None))
                    async with aclosing(self.job.read(wave)) as batches:
                        async for batch in batches:
                            yield batch
            finally:
                coming.cancel()
                await asyncio.gather(coming, return_exceptions=True)

    async def _table(self, rows: Buffer) -> Table:
        if not rows.partitions:  # they stay here too, since they may be needed here again
            return Table.of(rows.variables, await self.put(rows.frame()) if rows.here else ())
        await rows.send()
        return Table.of(rows.variables, rows.partitions)
