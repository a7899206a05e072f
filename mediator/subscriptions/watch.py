"""Keeping one query's answer up to date.

The answer depends only on the matches of the patterns that planning chose sources for, and on the schema that the
query was rewritten by. A pattern that had no match is among them, so its first match is noticed. The patterns that
were dropped along with it cannot matter before that.
"""

import asyncio
import math
import weakref
from dataclasses import dataclass, replace

from mediator import algebra as al
from mediator.algebra.walk import sealed, walk
from mediator.engine.engine import Engine
from mediator.engine.outcome import Outcome, is_empty, kind_of, shown
from mediator.engine.preparation import Options
from mediator.engine.results import Statistics
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.reasoning.schema import Schema
from mediator.runtime import clock
from mediator.runtime.tasks import work
from mediator.subscriptions.changes import difference
from mediator.subscriptions.monitor import Monitor, News, Shape, shape_of
from mediator.subscriptions.repeatable import require_repeatable_answer
from mediator.subscriptions.running import Failure, as_failure, ended, in_background

_FIRST_RETRY = 1  # seconds; it doubles, up to the time between two polls


@dataclass(eq=False)
class State:
    """An answer, and how it differs from the one before. It is charged to the pool for as long as anyone keeps it."""

    number: int
    rows: Frame
    added: Frame
    removed: Frame
    statistics: Statistics


@dataclass(frozen=True)
class _Needs:
    """What an answer depends on. Any change to one of the `wholes` counts, whatever its shape."""

    shapes: frozenset[Shape]
    wholes: frozenset[str]
    schema: Schema | None


class Watch:
    def __init__(
        self, engine: Engine, monitor: Monitor, query: al.Query, options: Options, poll: float
    ) -> None:
        self._engine, self._monitor, self._query, self._poll = engine, monitor, query, poll
        # What is remembered of an endpoint could hide the very change that a poll looks for.
        self._options = replace(options, allow_partial=False, is_strict=True, spent=0)
        sources = engine.sources
        self._follows_names = (options.identity or engine.config.federation.identity) != "none"
        linking = engine.background.policy.over if self._follows_names else ()
        readable = sources.behind([*(options.scope or sources.visible), *linking])
        self._stores = [
            name for name in readable if name in sources.sails and sources.sails[name].tells_changes
        ]
        self._needs: _Needs | None = None  # None while any change counts
        self._is_stale, self._due, self._retry = True, math.inf, float(_FIRST_RETRY)
        self._woken = asyncio.Event()
        self.state: State | None = None
        self.failure: Failure | None = None  # of the latest evaluation
        self.notes: list[str] = []
        self.readers: set[asyncio.Event] = set()  # each is set after an evaluation
        self.is_settled = False  # whether it has dealt with all news so far
        monitor.add(self._hear, self._stores, options.infer)
        self._task = in_background(self._run())

    async def stop(self) -> None:
        self._task.cancel()
        await self._monitor.remove(self._hear)
        await ended(self._task)
        self.state = None  # which gives back its memory, even if a cancelled task still refers to this

    def _hear(self, news: News) -> None:
        needs = self._needs
        self._is_stale |= needs is None or news.store in needs.wholes or news.concerns(needs.shapes)
        if self._is_stale or (needs and needs.schema):
            self.is_settled = False
            self._woken.set()

    async def _run(self) -> None:
        await self._monitor.look()
        while True:
            self._woken.clear()
            try:
                if self._is_stale or self._due <= clock.now() or await self._has_other_schema():
                    await self._evaluate()
            except Exception as error:
                self._fail(error)
            self.is_settled = not self._woken.is_set()
            for reader in self.readers:
                reader.set()
            await clock.wait(self._woken, self._due)

    def _now(self) -> Options:
        return replace(self._options, snapshots=self._monitor.snapshots(self._stores, self._options.infer))

    async def _has_other_schema(self) -> bool:
        known = self._needs.schema if self._needs else None
        schema = await self._monitor.schema(self._now(), self._query.reasoning) if known else None
        return (schema and schema.contents) != (known and known.contents)

    async def _evaluate(self) -> None:
        self._is_stale, self._needs, options = False, None, self._now()
        outcome = await self._engine.solve(self._query, options)
        is_boolean = kind_of(self._query) == "boolean"
        rows = (
            frames.sliced(frames.unit(), 0, outcome.height)
            if is_boolean
            else shown(self._query, outcome.rows)
        )
        rules = {name for names in outcome.unfolded.values() for name in names}
        require_repeatable_answer(rows, rules, self._engine.sources)
        if self.state is None:
            is_void = is_empty(self._query, outcome.height, outcome.rows)
            self.notes = await self._engine.notes(self._query, options, outcome.run, is_void)
        await self._keep(rows, outcome.statistics())
        self.failure, self._retry = None, _FIRST_RETRY
        self._plan_next(outcome)

    async def _keep(self, rows: Frame, statistics: Statistics) -> None:
        old = self.state
        before = old.rows if old else frames.empty(rows.columns)
        added, removed = await work(before.height + rows.height, difference, before, rows)
        if old is None or added.height or removed.height:
            size, pool = frames.size(rows) + frames.size(removed), self._engine.pool
            pool.take(size, "a subscription's answer")
            self.state = State(old.number + 1 if old else 0, rows, added, removed, statistics)
            weakref.finalize(self.state, pool.take, -size, "")

    def _plan_next(self, outcome: Outcome) -> None:
        sources, run = self._engine.sources, outcome.run
        asked = {*run.sails, *(name for choice in run.choices.values() for name in choice.eligible)}
        others = asked.difference(self._stores)
        # An index or a materialized view may turn any triple of what it reads into any other.
        wholes = set(sources.behind(others & sources.sails.keys()))
        has_open_service = any(
            isinstance(each, al.Service) and sealed(each) for each in walk(outcome.placement.plan.root)
        )
        # Such a service is planned as the query runs, and any triple may make two names mean the same.
        if has_open_service or self._follows_names:
            wholes.update(self._stores)
        self._needs = _Needs(frozenset(map(shape_of, run.choices)), frozenset(wholes), run.schema)
        ends = [each.valid_until for each in run.sails.values() if each.valid_until is not None]
        self._due = min([clock.now() + self._poll if others or has_open_service else math.inf, *ends])

    def _fail(self, error: Exception) -> None:
        self.failure, self._needs = as_failure(error), None
        self._due, self._retry = clock.now() + min(self._retry, self._poll), min(self._retry * 2, self._poll)
