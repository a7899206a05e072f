"""One query's tasks. A stage ends before the next is planned, so that the plan follows the real sizes."""

import asyncio
import math
import mmap
import tempfile
import uuid
import weakref
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from operator import itemgetter
from typing import Any, cast

import dask.dataframe
import polars as pl
import pyarrow as pa
from dask.delayed import delayed
from distributed import Client, Future, KilledWorker

from mediator.errors import ClusterError, DataError, InternalError, MediatorError
from mediator.execution.blanks import BlankNodesMeet
from mediator.execution.cluster import partitions
from mediator.execution.cluster.partitions import BUILD, CELL, Changed, Operator, Packed
from mediator.execution.cluster.tables import Part, Table
from mediator.execution.cluster.worker import Caller, end_job
from mediator.execution.run import Run
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import work

_LARGEST_MESSAGE = 8 * 2**20  # bytes of rows inside a task; Dask warns of more
_GOODBYE = 1  # seconds for the workers to hear that a query has ended
_HELD_PARTITIONS = 4  # a table of more goes to a file as it comes back


class Job:
    """`size` is the bytes of a partition, and `sources` are those that workers have been told to call."""

    def __init__(self, client: Client, address: str, caller: Caller, size: int, run: Run) -> None:
        self._client, self._address = client, address
        self.caller, self.size, self.run = caller, size, run
        self.sources: set[str] = set()
        self._futures: weakref.WeakSet[Future[Any]] = weakref.WeakSet()

    def release(self) -> None:
        """Drop its waiting tasks and its partitions, even while a traceback still refers to them."""
        for future in list(self._futures):
            future.release()

    async def break_off(self) -> None:
        """Also end the calls that are under way. A source whose turn had not come is not the slow one."""
        self.release()
        with suppress(Exception):  # they end by themselves with the query's time
            async with asyncio.timeout(_GOODBYE):
                busy = await self._client.run(end_job, self.caller.job) if self.sources else {}
            self.run.interrupted -= self.sources.difference(*busy.values())

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        """Around each use of Dask, so that no source is blamed for its failures."""
        lost = f"the connection to the scheduler of the cluster ({self._address}) was lost"
        if self._client.status != "running":
            raise ClusterError(lost)
        try:
            yield
        except (MediatorError, InternalError, BlankNodesMeet):
            raise
        except KilledWorker:
            raise ClusterError(
                f"the cluster ({self._address}) lost worker after worker on one task; "
                "give them more memory, or lower cluster_partition_mb"
            ) from None
        except Exception as error:
            if self._client.status != "running" or "scheduler" in str(getattr(error, "reason", "")):
                raise ClusterError(lost) from None
            cause = error.__cause__ or error
            reason = f"{type(cause).__name__}: {' '.join(str(cause).split())[:300]}"
            # A shuffle that loses a worker at the wrong moment may fail where it should start again.
            kind = (
                Changed
                if type(error).__name__.startswith(("P2P", "Shuffle")) or "P2P" in str(error)
                else ClusterError
            )
            raise kind(f"the cluster ({self._address}) failed: {reason}") from None

    async def submit(
        self, tasks: Iterable[tuple[Callable[..., Any], Sequence[Future[Packed]]]]
    ) -> list[Part]:
        """Each task is a function that gives a partition, and its arguments."""
        with self._reaching():
            futures = [self._submit(function, *arguments) for function, arguments in tasks]
        return await self._finished(futures)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future = self._client.submit(function, *arguments, key=f"mediator-{uuid.uuid4().hex}")
        self._futures.add(future)
        return future

    async def _gather(self, futures: Sequence[Future[Any]]) -> list[Any]:
        # Dask's gather leaves stray tasks when it is cancelled. It ends by itself once the futures are released.
        gathering = asyncio.ensure_future(self._client.gather(futures))
        gathering.add_done_callback(lambda task: task.cancelled() or task.exception())
        return list(await asyncio.shield(gathering))

    async def _finished(self, futures: Sequence[Future[Packed]]) -> list[Part]:
        with self._reaching():
            reports = await self._gather([self._submit(itemgetter(0), each) for each in futures])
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

    def count(self, *tables: Table) -> int:
        """How many partitions they need together."""
        size, rows = sum(each.size for each in tables), sum(each.rows for each in tables)
        return max(1, min(math.ceil(size / self.size), rows))

    async def shuffle(self, table: Table, count: int, target_of: Callable[[Frame], pl.Series]) -> list[Table]:
        """A table for each target, from 0 to below `count`."""
        if count == 1 or not table.rows:
            return [table] * count
        with self._reaching():
            dealt = [
                delayed(partial(partitions.deal, target_of, batch.input, origin))(*batch.futures)
                for origin, batch in enumerate(table.batches(self.size))
            ]
            shards = dask.dataframe.from_delayed(dealt, meta=partitions.shards([], 0, []), verify_meta=False)
            moved = shards.set_index("target", divisions=list(range(count + 1)), shuffle_method="p2p")
            receive = delayed(partial(partitions.receive, table.variables))
            futures = self._client.compute(list(map(receive, moved.to_delayed())))
            self._futures.update(futures)
        assert len(futures) == count
        return [Table.of(table.variables, [part]) for part in await self._finished(futures)]

    async def table(self, frame: Frame) -> Table:
        """The rows travel inside their tasks, so the scheduler can hand them out again if a worker is lost."""
        size = frame.estimated_size() + CELL * frame.width * frame.height
        step = max(1, math.ceil(frame.height / max(1, size / min(self.size, _LARGEST_MESSAGE))))
        chunks = [frames.sliced(frame, start, step) for start in range(0, frame.height, step)]
        packed = await work(frame.height, lambda: list(map(partitions.pack, chunks)))
        with self._reaching():
            futures = [self._submit(partial(partitions.given, each)) for each in packed]
        parts = (
            Part(future, facts, tuple(frame.columns))
            for future, (facts, _) in zip(futures, packed, strict=True)
        )
        return Table.of(frame.columns, parts)

    async def _frames(self, table: Table) -> AsyncIterator[Frame]:
        for batch in table.batches(self.size):
            with self._reaching():
                packed = await self._gather(batch.futures)
            yield await work(batch.rows, batch.input.read, packed)

    async def frame(self, table: Table) -> Frame:
        """Bring it here. A large one streams into a nameless file, and the frame only maps that."""
        if table.size <= _HELD_PARTITIONS * self.size:
            return frames.concat([each async for each in self._frames(table)], table.variables)
        try:
            with tempfile.TemporaryFile() as file:
                async for each in self._frames(table):
                    await asyncio.to_thread(each.write_ipc_stream, file)
                file.flush()
                mapped = pa.BufferReader(pa.py_buffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)))
        except OSError as error:
            raise DataError(
                f"the rows cannot be kept in {tempfile.gettempdir()}: {error.strerror or error}"
            ) from None
        found = []
        while mapped.tell() < mapped.size():
            found.append(cast(Frame, pl.from_arrow(pa.ipc.open_stream(mapped).read_all(), rechunk=False)))
        return frames.concat(found, table.variables)
