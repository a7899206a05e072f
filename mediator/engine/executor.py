"""Running a plan to its end: starting it again where need be, and reaching the cluster once it holds too much."""

from __future__ import annotations

import asyncio
from collections.abc import Iterator
from contextlib import aclosing, contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.algebra.walk import walk
from mediator.config.configuration import FederationSettings
from mediator.engine.sinks import Sink
from mediator.execution import blanks
from mediator.execution.buffer import Changed, Room
from mediator.execution.hints import Hints
from mediator.execution.run import Run
from mediator.optimizer.cost import expected
from mediator.optimizer.plan import Plan
from mediator.rdf.frames import TRIPLE, Frame
from mediator.rdf.text import counted
from mediator.runtime import budget

if TYPE_CHECKING:
    from mediator.execution.cluster.connection import Cluster
    from mediator.execution.cluster.place import OnCluster

_MOST_LOSSES = 2  # of rows on the cluster, after each of which a query starts over
_ONE_PASS = al.Fetch | al.Project | al.Filter | al.Extend | al.Distinct | al.OrderBy


@dataclass(frozen=True)
class Placement:
    """`reason` is for `explain`, and empty where there is no cluster to choose."""

    plan: Plan
    is_on_cluster: bool = False
    reason: str = ""


class Executor:
    def __init__(self, settings: FederationSettings) -> None:
        self._settings = settings
        #: The most rows that an operator works on in this process, if there is a cluster.
        self.room = min(settings.cluster_min_rows, settings.max_rows)
        self._cluster: Cluster | None = None

    def place(self, plan: Plan, run: Run) -> Placement:
        """A forecast. What is held goes to the cluster by its real size."""
        if self._settings.cluster is None:
            return Placement(plan)
        if not self.room:
            return self._on_cluster(plan, "cluster_min_rows is 0")
        rows = min(expected(plan.root, run), 10**18)
        guess = f"about {counted(round(rows), 'row')} expected"
        if rows > self.room:
            return self._on_cluster(plan, f"{guess}, more than {self.room:,}")
        return Placement(plan, False, f"in this process: {guess}; past {self.room:,} it moves to the cluster")

    def _on_cluster(self, plan: Plan, reason: str) -> Placement:
        return Placement(plan, True, f"on the cluster ({self._settings.cluster}): {reason}")

    async def run(
        self, query: al.Query, placement: Placement, seeds: tuple[Frame, ...], run: Run, sink: Sink
    ) -> tuple[Placement, int]:
        """Where it ran in the end, and the number of solutions or triples that the sink was given."""
        root, losses = placement.plan.root, 0
        if placement.is_on_cluster:
            await self.cluster()  # before any source is troubled
        while True:
            try:
                with self._room_for(run) as used:
                    height = await _attempt(query, root, seeds, run, sink)
                break
            except blanks.BlankNodesMeet as conflict:
                await blanks.hold(root, conflict, run)
            except Changed:
                if (losses := losses + 1) > _MOST_LOSSES:
                    raise
                run.start_over()
        if used and not placement.is_on_cluster:
            placement = self._on_cluster(
                placement.plan, f"in this process it passed {counted(self.room, 'row')}"
            )
        return placement, height

    @contextmanager
    def _room_for(self, run: Run) -> Iterator[list[OnCluster]]:
        """Gives the run a way to the cluster. The list has its place there, once it has one."""
        places: list[OnCluster] = []
        opening = asyncio.Lock()

        async def place() -> OnCluster:
            async with opening:
                if not places:
                    places.append(await (await self.cluster()).place(self._settings.max_rows))
            return places[0]

        if self._settings.cluster is not None:
            run.room = Room(self._settings.max_rows, place, self.room)
        try:
            yield places
        finally:
            for each in places:
                each.job.release()

    async def cluster(self) -> Cluster:
        """Connected. Importing Dask and starting its workers take seconds that no query should pay for."""
        with budget.paused(), budget.exempt():
            module = await asyncio.to_thread(import_module, "mediator.execution.cluster.connection")
            if self._cluster is None:
                self._cluster = module.Cluster(self._settings.cluster, self._settings.cluster_partition_mb)
            await self._cluster.connect()
        return self._cluster

    async def close(self) -> None:
        if self._cluster:
            await self._cluster.close()


async def _attempt(query: al.Query, root: al.Op, seeds: tuple[Frame, ...], run: Run, sink: Sink) -> int:
    def are_tentative() -> bool:
        """After an endpoint's first blank node, its next reply may start the query again, with other labels."""
        return bool(run.held) and not _asks_once(root)

    rows, names = run.rows(root, Hints(seeds)), variables(root)
    if query.form == "CONSTRUCT":
        from mediator.execution.operators.construct import construct

        rows, names = construct(query.template, rows, run), TRIPLE
    async with aclosing(rows):
        return await sink.take(rows, names, are_tentative)


def _asks_once(root: al.Op) -> bool:
    nodes = list(walk(root))
    return (
        all(isinstance(each, _ONE_PASS) for each in nodes)
        and sum(isinstance(each, al.Fetch) for each in nodes) == 1
    )
