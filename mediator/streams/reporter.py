"""Answering a continuous query at one time: its windows become sources, and the engine does the rest."""

import copy
import time as stopwatch
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.walk import map_expressions, rewrite, rewrite_expression
from mediator.config.naming import unused
from mediator.engine.engine import Engine
from mediator.engine.outcome import Outcome, kind_of, shown
from mediator.engine.preparation import Options
from mediator.engine.results import Result
from mediator.errors import DataError, LimitError, QueryTimeout, SourceError
from mediator.languages.csparql.model import Continuous
from mediator.rdf.frames import Frame
from mediator.rdf.instants import instant_term, of_milliseconds
from mediator.reasoning.fixpoint import Closure
from mediator.reasoning.schema import Schema
from mediator.runtime import budget
from mediator.runtime.tasks import work
from mediator.sail.blame import blaming
from mediator.sail.contract import Sail
from mediator.streams.graphs import TimesSail, WindowGraph, WindowSail
from mediator.streams.timestamps import timestamp_calls, with_timestamps
from mediator.streams.windows import Window

_DEFAULT_WINDOWS = "<urn:mediator:windows>"  # their graph, where FROM makes the default graph of named ones
_WITHOUT_SCHEMA = "no schema"  # as a window's version, it spares gathering the schema from all sources again


class Reporter:
    def __init__(
        self, engine: Engine, continuous: Continuous, windows: Sequence[Window], options: Options
    ) -> None:
        self._base, self._windows, self._options = engine, windows, replace(options, spent=0)
        self._taken = [*engine.sources.sails, *engine.sources.views]
        self._unnamed = [each for each in windows if not each.clause.is_named]
        query, self._name = continuous.query, self._new_name()
        self._default_graph = _DEFAULT_WINDOWS if query.dataset else None
        self._graphs: dict[str | None, tuple[str, WindowGraph]] = {}  # by the store that each is closed with
        self._named = {self._new_name(): each for each in windows if each.clause.is_named}
        self._named_graphs = {
            name: WindowGraph(name, [x], x.clause.stream) for name, x in self._named.items()
        }
        self._times = {self._new_name(): each for each in windows if timestamp_calls(query.pattern)}
        pattern = with_timestamps(query.pattern, {each.clause: name for name, each in self._times.items()})
        self._query = replace(query, pattern=pattern, dataset=query.dataset and self._dataset(query.dataset))
        self._schema: Schema | None = None
        sources = copy.copy(engine.sources)
        sources.sails, sources.visible = (
            dict(sources.sails),
            [*sources.visible, *[self._name] * bool(self._unnamed)],
        )
        sources.nameable = [*sources.nameable, *self._times]
        self._engine = engine.with_own_sources(sources)

    def _new_name(self) -> str:
        self._taken.append(unused("window", self._taken))
        return self._taken[-1]

    def _dataset(self, static: al.Dataset) -> al.Dataset:
        named = (each.clause.stream for each in self._named.values())
        return al.Dataset((*static.default, _DEFAULT_WINDOWS), (*(static.named or ()), *named))

    async def report(self, time: int) -> Result:
        """All of it has one query's budget."""
        options, settings = self._options, self._base.config.federation
        stores, started = await self._reasoning_stores(), stopwatch.monotonic()
        seconds = options.timeout or settings.timeout
        try:
            async with budget.spending(seconds, self._base.pool, settings.max_rows):
                sails = await work(sum(each.held for each in self._windows), self._sails, time, stores)
        except budget.OutOfTime:
            raise QueryTimeout(f"the window was not closed in {seconds:g} s") from None
        outcome = await self._solved(time, sails, stores, stopwatch.monotonic() - started, ())
        query, kind, detached = self._query, kind_of(self._query), self._base.sources.detached
        value: Frame | bool = (
            outcome.height > 0 if kind == "boolean" else detached(shown(query, outcome.rows))
        )
        return Result(value, kind == "graph", dict(query.prefixes), outcome.run.missing, outcome.statistics())

    async def plan(self) -> None:
        """Over empty windows, only to raise what is wrong with the query. A source's failure is for a report to tell."""
        with suppress(SourceError, QueryTimeout, DataError, LimitError):
            await self._solved(0, self._sails(0, {}), {}, 0, None)
        self.start_afresh()

    async def _reasoning_stores(self) -> dict[str, Sail]:
        sources, found = self._base.sources, dict[str, Sail]()
        if self._unnamed and self._default_graph is None and self._options.infer:
            for name in self._options.scope or sources.visible:
                if name in sources.sails and sources.sails[name].tells_changes:
                    with blaming(name):
                        snapshot = await (await sources.started(name)).snapshot(True)
                    found |= {name: snapshot} if _closure_of(snapshot) else {}
        return found

    def _sails(self, time: int, stores: Mapping[str, Sail]) -> dict[str, WindowSail]:
        for window in self._windows:
            window.require_whole()
        news = {each: each.take_new() for each in self._windows}
        sails = {name: graph.at(time, news, None) for name, graph in self._named_graphs.items()}
        for store in (stores or [None]) if self._unnamed else ():
            if store not in self._graphs:
                name = self._new_name() if self._graphs else self._name
                self._graphs[store] = name, WindowGraph(name, self._unnamed, self._default_graph, store)
            name, graph = self._graphs[store]
            sails[name] = graph.at(time, news, _closure_of(stores[store]) if store else None)
        return sails

    def start_afresh(self) -> None:
        """After a failure, which may have left some windows' graphs behind."""
        self._graphs = {}
        self._named_graphs = {
            name: WindowGraph(name, [x], x.clause.stream) for name, x in self._named.items()
        }

    async def _solved(
        self,
        time: int,
        windows: Mapping[str, WindowSail],
        stores: Mapping[str, Sail],
        spent: float,
        seeds: tuple[()] | None,
    ) -> Outcome:
        """With `seeds` None, only planned."""
        own: dict[str, Sail] = {
            **windows,
            **{name: TimesSail(name, each) for name, each in self._times.items()},
        }
        sources, scope = self._engine.sources, self._options.scope
        sources.sails |= own
        sources.visible = [*self._base.sources.visible, *windows]
        plain = [each for each in windows.values() if not self._may_hold_schema(each)]
        for sail in plain:
            sail.version = _WITHOUT_SCHEMA
        options = replace(
            self._options, snapshots={**stores, **own}, scope=scope and (*scope, *windows), spent=spent
        )
        options = options if options.as_of is not None else replace(options, as_of=time / 1000)
        now = instant_term(of_milliseconds(time))
        query = replace(self._query, pattern=rewrite(self._query.pattern, lambda node: _with_now(node, now)))
        try:
            outcome = await self._engine.solve(query, options, seeds)
        except BaseException:
            self._engine.background.forget()
            raise
        self._schema = outcome.run.schema
        if any(map(self._may_hold_schema, plain)):  # by what has just been learnt
            self._engine.background.forget()
        return outcome

    def _may_hold_schema(self, window: WindowSail) -> bool:
        """Through a link or a view, any triple may."""
        if (self._options.identity or self._base.config.federation.identity) != "none":
            return True
        if self._schema is None:
            return False
        return any(view.over is None for view in self._base.sources.views.values()) or window.mentions(
            self._schema.asked
        )


def _closure_of(snapshot: Sail) -> Closure | None:
    closure: Closure | None = getattr(snapshot, "closure", None)
    return closure


def _with_now(node: al.Op, now: str) -> al.Op:
    return map_expressions(
        node, lambda each: rewrite_expression(each, lambda x: now if x == al.Call("NOW") else x)
    )
