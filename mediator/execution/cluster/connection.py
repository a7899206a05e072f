"""The connection to a scheduler, or a cluster of our own on this machine."""

import asyncio
import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

from distributed import Client, LocalCluster

from mediator.errors import ClusterError
from mediator.execution.cluster.job import Job
from mediator.execution.cluster.place import OnCluster
from mediator.execution.cluster.sets import distinct
from mediator.execution.cluster.tables import Table
from mediator.rdf import frames
from mediator.rdf.text import counted

_PATIENCE = 5  # seconds for the scheduler to answer, and again for it to have a worker
_LARGEST_PARTITION = 64 * 2**20
_PARTITIONS_IN_MEMORY = 32  # for each thread; a task holds several copies of its own, and Dask its buffers


class Cluster:
    def __init__(self, address: str, partition_mb: float | None) -> None:
        self._address, self._partition_mb = address, partition_mb
        self._connection: asyncio.Task[Client] | None = None
        self._open = AsyncExitStack()
        # It reports a closed connection with a traceback.
        logging.getLogger("distributed.batched").setLevel(logging.WARNING)

    async def connect(self) -> Client:
        """Again, if the scheduler was lost. Whoever stops waiting, a start goes on for the others."""
        if self._connection is None or (self._connection.done() and self._client() is None):
            self._connection = asyncio.create_task(self._new_client())
            self._connection.add_done_callback(lambda task: task.cancelled() or task.exception())
        return await asyncio.shield(self._connection)

    def _client(self) -> Client | None:
        """If it is connected now."""
        task = self._connection
        is_made = task and task.done() and not task.cancelled() and not task.exception()
        return task.result() if task and is_made and task.result().status == "running" else None

    async def _new_client(self) -> Client:
        target: str | LocalCluster = self._address
        with suppress(Exception):  # a cluster that is gone needs no goodbye
            await self._open.aclose()
        try:
            if target == "local":
                with _deaf_to_interrupts():
                    target = await self._open.enter_async_context(_local_cluster())
            client = Client(target, timeout=_PATIENCE, asynchronous=True, set_as_default=False)
            await self._open.enter_async_context(client)
            return client
        except Exception as error:
            if self._address == "local":
                raise ClusterError(
                    f"the local cluster did not start ({error}); "
                    "a script must keep its queries under if __name__ == '__main__'"
                ) from None
            reason = "no answer" if isinstance(error, OSError) else str(error)
            raise ClusterError(
                f"cannot reach the scheduler of the cluster ({self._address}): {reason}"
            ) from None

    async def _workers(self) -> list[dict[str, Any]]:
        scheduler: Any = (await self.connect()).scheduler
        try:
            async with asyncio.timeout(_PATIENCE):
                while not (workers := (await scheduler.identity(n_workers=-1))["workers"]):
                    await asyncio.sleep(0.1)
        except (OSError, RuntimeError):
            raise ClusterError(
                f"the cluster ({self._address}) has no worker, or has stopped answering"
            ) from None
        return list(workers.values())

    async def describe(self) -> str:
        """Once a task has run on it."""
        job = (await self.place(1)).job
        try:
            await distinct(Table.of((), await job.put(frames.unit())), job)
        finally:
            job.release()
        return counted(len(await self._workers()), "worker")

    async def place(self, max_rows: int) -> OnCluster:
        """For one attempt at a query, which releases its job when it ends."""
        workers = await self._workers()
        threads = sum(each["nthreads"] for each in workers)
        limits = [
            memory // each["nthreads"] // _PARTITIONS_IN_MEMORY
            for each in workers
            if (memory := each["memory_limit"])
        ]
        size = round(self._partition_mb * 2**20) if self._partition_mb else min([_LARGEST_PARTITION, *limits])
        return OnCluster(Job(await self.connect(), self._address, max(size, 1), threads, max_rows))

    async def close(self) -> None:
        if self._connection:
            await asyncio.wait([self._connection])
        with suppress(Exception):
            await self._open.aclose()


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Ctrl-C reaches the whole process group, but is for this process to handle. Workers inherit the mask."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # its start would undo the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _local_cluster() -> LocalCluster:
    return LocalCluster(
        n_workers=os.cpu_count(),
        threads_per_worker=1,
        env={"POLARS_MAX_THREADS": "1"},
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
        asynchronous=True,
    )
