"""Where a plan runs: in this process, or on the cluster once it holds too many rows."""

from __future__ import annotations

import asyncio
from dataclasses import dataclass, replace
from importlib import import_module
from typing import TYPE_CHECKING

from mediator import algebra as al
from mediator.config.configuration import FederationSettings
from mediator.errors import LimitError
from mediator.execution.evaluate import execute
from mediator.execution.run import Run
from mediator.functions.construct import constructed
from mediator.optimizer.cost import expected
from mediator.optimizer.federate.placement import sorting_here
from mediator.optimizer.plan import Plan
from mediator.rdf.frames import Frame
from mediator.rdf.text import counted
from mediator.runtime import budget
from mediator.runtime.tasks import work

if TYPE_CHECKING:
    from mediator.execution.cluster.connection import Cluster


@dataclass(frozen=True)
class Placement:
    """`reason` is for `explain`, and empty where there is no cluster to choose."""

    plan: Plan
    is_on_cluster: bool = False
    reason: str = ""


class Executor:
    def __init__(self, settings: FederationSettings) -> None:
        self._settings = settings
        self._room = min(settings.cluster_min_rows, settings.max_rows)
        self._cluster: Cluster | None = None

    def place(self, plan: Plan, run: Run) -> Placement:
        if self._settings.cluster is None:
            return Placement(plan)
        if not self._room:
            return self._on_cluster(plan, "cluster_min_rows is 0")
        rows = min(expected(plan.root, run), 10**18)
        guess = f"about {counted(round(rows), 'row')} expected"
        if rows > self._room:
            return self._on_cluster(plan, f"{guess}, more than {self._room:,}")
        return Placement(
            plan, False, f"in this process: {guess}; past {self._room:,} it moves to the cluster"
        )

    def _on_cluster(self, plan: Plan, reason: str) -> Placement:
        moved = replace(plan, root=sorting_here(plan.root))
        return Placement(moved, True, f"on the cluster ({self._settings.cluster}): {reason}")

    async def run(
        self, query: al.Query, placement: Placement, seeds: tuple[Frame, ...], run: Run
    ) -> tuple[Placement, Frame]:
        """Where it ran in the end; and the solutions, or for CONSTRUCT the triples."""
        if not placement.is_on_cluster:
            try:
                return placement, await self._in_process(query, placement.plan, seeds, run)
            except LimitError:
                if self._settings.cluster is None:
                    raise
            run.start_over()
            placement = self._on_cluster(
                placement.plan, f"in this process it passed {counted(self._room, 'row')}"
            )
        with budget.paused():
            cluster = await self.cluster()
        return placement, await cluster.execute(query, placement.plan.root, seeds, run, budget.time_left())

    async def _in_process(self, query: al.Query, plan: Plan, seeds: tuple[Frame, ...], run: Run) -> Frame:
        if self._settings.cluster is not None:
            run.can_move, run.max_rows = True, self._room
        try:
            rows = await execute(plan.root, run, seeds)
        finally:
            run.can_move, run.max_rows = False, self._settings.max_rows
        if query.form == "CONSTRUCT":
            return await work(rows.height * len(query.template), constructed, query.template, rows)
        return rows

    async def cluster(self) -> Cluster:
        """Connected."""
        module = await asyncio.to_thread(
            import_module, "mediator.execution.cluster.connection"
        )  # which takes a second
        if self._cluster is None:
            self._cluster = module.Cluster(self._settings.cluster, self._settings.cluster_partition_mb)
        await self._cluster.connect()
        return self._cluster

    def forget(self) -> None:
        if self._cluster:
            self._cluster.forget()

    async def close(self) -> None:
        if self._cluster:
            await self._cluster.close()
