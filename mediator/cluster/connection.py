"""The connection to a scheduler, or a cluster of our own on this machine."""

import asyncio
import logging
import os
import uuid
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress
from functools import partial
from typing import Any

from distributed import Client, LocalCluster

from mediator import algebra as al
from mediator.cluster.evaluate import Evaluation
from mediator.cluster.fetch import stop_sails
from mediator.cluster.job import Job
from mediator.cluster.partitions import Changed
from mediator.cluster.sets import distinct
from mediator.errors import ClusterError
from mediator.execution import blanks
from mediator.execution.construct import constructed
from mediator.execution.run import Hints, Run
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.rdf.text import counted

_PATIENCE = 5  # seconds for the scheduler to answer, and again for it to have a worker
_ATTEMPTS = 3
_LARGEST_PARTITION = 64 * 2**20
_PARTITIONS_IN_MEMORY = 32  # for each thread; a task holds several copies of its own, and Dask its buffers


class Cluster:
    def __init__(self, address: str, partition_mb: float | None) -> None:
        self._address, self._partition_mb = address, partition_mb
        self._client: Client | None = None
        self._open = AsyncExitStack()
        self._connecting = asyncio.Lock()
        self._owners = [uuid.uuid4().hex]

    async def connect(self) -> Client:
        """Again, if the scheduler was lost."""
        async with self._connecting:
            if self._client is None or self._client.status != "running":
                await self.close()
                self._client = await self._new_client()
            return self._client

    async def _new_client(self) -> Client:
        target: str | LocalCluster = self._address
        try:
            if target == "local":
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

    async def _memory_a_thread(self) -> list[int]:
        """For each worker; zero if it has no limit."""
        scheduler: Any = (await self.connect()).scheduler
        try:
            async with asyncio.timeout(_PATIENCE):
                while not (workers := (await scheduler.identity(n_workers=-1))["workers"]):
                    await asyncio.sleep(0.1)
        except (OSError, RuntimeError):
            raise ClusterError(
                f"the cluster ({self._address}) has no worker, or has stopped answering"
            ) from None
        return [(each["memory_limit"] or 0) // each["nthreads"] for each in workers.values()]

    async def describe(self) -> str:
        """Once a task has run on it."""
        unit = al.Distinct(al.UNIT)
        await self.execute(al.Query("SELECT", unit), unit, (), Run(), _PATIENCE)
        return counted(len(await self._memory_a_thread()), "worker")

    async def execute(
        self, query: al.Query, plan: al.Op, seeds: Sequence[Frame], run: Run, seconds: float
    ) -> Frame:
        """The solutions, or for CONSTRUCT the triples."""
        limits = [each // _PARTITIONS_IN_MEMORY for each in await self._memory_a_thread() if each]
        size = round(self._partition_mb * 2**20) if self._partition_mb else min([_LARGEST_PARTITION, *limits])

        async def attempt() -> Frame:
            job = Job(await self.connect(), self._address, self._owners[-1], max(size, 1), seconds, run)
            try:
                table = await Evaluation(job).table(plan, Hints(tuple(seeds)))
                if query.form == "CONSTRUCT":
                    table = await job.each(table, partial(constructed, query.template), frames.TRIPLE)
                    table = await distinct(table, job)
                return await job.frame(table)
            finally:
                job.release()

        for _ in range(_ATTEMPTS - 1):
            with suppress(Changed):
                return await blanks.matched(plan, run, attempt)
            run.start_over()
        return await blanks.matched(plan, run, attempt)

    def forget(self) -> None:
        """The workers build their sources anew."""
        self._owners.append(uuid.uuid4().hex)

    async def close(self) -> None:
        client, self._client = self._client, None
        if client and client.status == "running":
            with suppress(Exception):  # a cluster that is gone needs no goodbye
                async with asyncio.timeout(_PATIENCE):
                    await client.run(stop_sails, self._owners)
        with suppress(Exception):
            await self._open.aclose()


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
