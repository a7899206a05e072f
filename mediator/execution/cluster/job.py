"""One query's tasks. A stage ends before the next is planned, so that the plan follows the real sizes."""

import asyncio
import math
import uuid
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from operator import itemgetter
from typing import Any, TypeVar

import polars as pl
from distributed import Client, Future, KilledWorker
from distributed.client import FutureCancelledError

from mediator.errors import ClusterError, InternalError, MediatorError
from mediator.execution.buffer import Changed
from mediator.execution.cluster import partitions
from mediator.execution.cluster.partitions import BUILD, Facts, Operator, Packed
from mediator.execution.cluster.tables import Part, Table
from mediator.rdf import frames
from mediator.rdf.batches import Stream
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import work

_PATIENCE = 60  # seconds
_AHEAD = 3  # partitions on their way here
_LEAST_WAVE = 12

T = TypeVar("T")


class Job:
    """`size` is the bytes of a partition, and `max_rows` the most rows that a cross product may have."""

    def __init__(self, client: Client, address: str, size: int, threads: int, max_rows: int) -> None:
        self._client, self._address = client, address
        self.size, self.max_rows = size, max_rows
        self.wave = max(_LEAST_WAVE, 2 * threads)  # tasks that keep every worker busy
        self._futures: weakref.WeakSet[Future[Any]] = weakref.WeakSet()

    def release(self) -> None:
        """Drop its waiting tasks and its partitions, even while a traceback still refers to them."""
        for future in list(self._futures):
            future.release()

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        """Around each use of Dask, so that no source is blamed for its failures."""
        lost = f"the connection to the scheduler of the cluster ({self._address}) was lost"
        if self._client.status != "running":
            raise ClusterError(lost)
        try:
            yield
        except (MediatorError, InternalError):
            raise
        except KilledWorker:
            raise ClusterError(
                f"the cluster ({self._address}) lost worker after worker on one task; "
                "give them more memory, or lower cluster_partition_mb"
            ) from None
        except (Exception, FutureCancelledError) as error:
            if self._client.status != "running" or "scheduler" in str(getattr(error, "reason", "")):
                raise ClusterError(lost) from None
            cause = error.__cause__ or error
            reason = f"{type(cause).__name__}: {' '.join(str(cause).split())[:300]}"
            # Rows that were sent to a worker are lost with it, and its tasks are cancelled.
            kind = Changed if isinstance(error, FutureCancelledError | OSError) else ClusterError
            raise kind(f"the cluster ({self._address}) failed: {reason}") from None

    async def submit(
        self, tasks: Iterable[tuple[Callable[..., Any], Sequence[Future[Packed]]]]
    ) -> list[Part]:
        """Each task is a function that gives a partition, and its arguments."""
        with self._reaching():
            futures = [self._submit(function, *arguments) for function, arguments in tasks]
        return await self._finished(futures)

    def _submit(self, function: Callable[..., Any], *arguments: Any, is_quick: bool = False) -> Future[Any]:
        """Dask learns from a key's first word how long such tasks take, and moves no data for a quick one."""
        key = f"{'pick' if is_quick else 'mediator'}-{uuid.uuid4().hex}"
        future = self._client.submit(function, *arguments, key=key, priority=int(is_quick))
        self._futures.add(future)
        return future

    async def _gather(self, futures: Sequence[Future[Any]]) -> list[Any]:
        return await asyncio.shield(self._gathering(futures))

    def _gathering(self, futures: Sequence[Future[Any]]) -> asyncio.Future[list[Any]]:
        """Not to be cancelled, or Dask leaves stray tasks. It ends by itself once the futures are released."""
        gathering: asyncio.Future[list[Any]] = asyncio.ensure_future(self._client.gather(futures))
        gathering.add_done_callback(lambda task: task.cancelled() or task.exception())
        return gathering

    async def _finished(self, futures: Sequence[Future[Packed]]) -> list[Part]:
        with self._reaching():
            reports = await self._gather(
                [self._submit(itemgetter(0), each, is_quick=True) for each in futures]
            )
        return self._parts(futures, reports)

    def _parts(self, futures: Sequence[Future[Packed]], reports: Sequence[Facts]) -> list[Part]:
        if other := next((each.build for each in reports if each.build != BUILD), None):
            raise ClusterError(f"a worker of the cluster ({self._address}) has {other}, but this is {BUILD}")
        return [
            Part(future, facts, tuple(facts.texts)) for future, facts in zip(futures, reports, strict=True)
        ]

    async def stage(self, calls: Iterable[tuple[Operator, Sequence[Table]]]) -> list[Part]:
        """Each call is an operator, and the tables that it gets as frames."""
        return await self.submit(
            (
                partial(partitions.compute, operator, [table.input for table in tables]),
                [future for table in tables for future in table.futures],
            )
            for operator, tables in calls
        )

    async def each(self, table: Table, operator: Operator, variables: Iterable[str]) -> Table:
        """The operator's results for one batch of the rows after another."""
        return Table.of(
            variables, await self.stage((operator, [batch]) for batch in table.batches(self.size))
        )

    def waves(self, tasks: Sequence[T]) -> Iterator[Sequence[T]]:
        return (tasks[start : start + self.wave] for start in range(0, len(tasks), self.wave))

    def count(self, *tables: Table) -> int:
        """How many partitions they need together."""
        size, rows = sum(each.size for each in tables), sum(each.rows for each in tables)
        return max(1, min(math.ceil(size / self.size), rows))

    async def deal(self, table: Table, shares: int, share_of: Callable[[Frame], pl.Series]) -> list[Table]:
        """A table for each share, from 0 to below `shares`. Rows keep their order."""
        pieces: list[Future[Packed]] = []
        reports: list[Future[list[Facts]]] = []
        with self._reaching():
            for batch in table.batches(self.size):
                hands = self._submit(partial(partitions.deal, share_of, shares, batch.input), *batch.futures)
                # These go first, so that the whole is dropped before Dask has to spill it.
                reports.append(self._submit(partitions.facts_of, hands, is_quick=True))
                pieces += [self._submit(itemgetter(i), hands, is_quick=True) for i in range(shares)]
                del hands
                batch.was_read()
            facts = [each for report in await self._gather(reports) for each in report]
        parts = self._parts(pieces, facts)
        return [Table.of(table.variables, parts[i::shares]) for i in range(shares)]

    async def put(self, frame: Frame) -> list[Part]:
        """Send rows to the workers, as partitions."""
        return (await self.put_each([frame]))[0]

    async def put_each(self, tables: Sequence[Frame]) -> list[list[Part]]:
        """The partitions of each. Small ones travel together, up to the size of one."""
        parts: list[list[Part]] = [[] for _ in tables]
        for consignment in partitions.consignments(tables, self.size):
            sent = await self._scatter([piece for _, piece in consignment])
            for (place, _), part in zip(consignment, sent, strict=True):
                parts[place].append(part)
        return parts

    async def _scatter(self, pieces: Sequence[Frame]) -> list[Part]:
        packed = await work(
            sum(map(len, pieces)),
            lambda: {f"mediator-{uuid.uuid4().hex}": partitions.pack(each) for each in pieces},
        )
        with self._reaching():
            # It waits for a worker that is not busy spilling, which slows the reading to the cluster's pace.
            futures = await self._client.scatter(packed, timeout=_PATIENCE)
        self._futures.update(futures.values())
        return [Part(futures[key], facts, tuple(facts.texts)) for key, (facts, _) in packed.items()]

    async def read(self, table: Table) -> Stream:
        """Bring its rows here, a partition at a time. The next few travel while one is read."""
        batches = table.batches(self.size)
        coming: deque[asyncio.Future[list[Packed]]] = deque()
        for place, batch in enumerate(batches):
            with self._reaching():
                coming += (
                    self._gathering(each.futures) for each in batches[place + len(coming) : place + _AHEAD]
                )
                packed = await asyncio.shield(coming.popleft())
            yield await work(batch.rows, batch.input.read, packed)

    async def frame(self, table: Table) -> Frame:
        return frames.concat([each async for each in self.read(table)], table.variables)
