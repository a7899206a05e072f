"""The mediator as a Sail, so that an index, a view or another mediator can read through it."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.engine.outcome import Outcome
from mediator.engine.preparation import Options
from mediator.engine.sources import Sources
from mediator.rdf import frames
from mediator.rdf.compatible import narrow
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import work
from mediator.sail.blame import blaming
from mediator.sail.contract import Sail

ANY = al.Pattern(al.Var("subject"), al.Var("predicate"), al.Var("object"))


class Solving(Protocol):
    """What a merge needs of the engine."""

    sources: Sources

    async def solve(
        self, query: al.Query, options: Options, seeds: tuple[Frame, ...] | None = ()
    ) -> Outcome: ...


class Merge(Sail):
    """Some or all of an engine's sources and views, as one source."""

    has_named_graphs = True
    has_triple_terms = True

    def __init__(self, engine: Solving, options: Options) -> None:
        super().__init__()
        self._engine, self._options = engine, options

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        return await self.evaluate(pattern, bindings)

    def accepts(self, query: al.Op) -> bool:
        return True

    async def evaluate(self, query: al.Op, bindings: Frame) -> Frame:
        if bindings.width and isinstance(query, al.Slice):
            query = replace(
                query,
                input=al.Join((al.Values(tuple(bindings.columns), tuple(bindings.rows())), query.input)),
            )
        outcome = await self._engine.solve(al.Query("SELECT", query), self._options, (bindings,))
        # Rows that disagree with the bindings may be wrong, not just unneeded.
        return await work(
            outcome.rows.height, narrow, frames.project(outcome.rows, variables(query)), [bindings]
        )

    async def snapshot(self, infer: bool) -> Sail:
        sources = self._engine.sources
        names = sources.behind(self._options.scope or sources.visible)
        stored = [
            name
            for name in names
            if name in sources.sails and not ((self._options.is_raw or not infer) and name in sources.views)
        ]
        snapshots = {}
        for name in stored:
            with blaming(name):
                snapshots[name] = await (await sources.started(name)).snapshot(infer)
        merge = Merge(self._engine, replace(self._options, infer=infer, snapshots=snapshots))
        merge.version = _digest([(name, _version(sources, name, snapshots)) for name in names])
        merge.is_remote = any(
            each.version is None for each in snapshots.values()
        )  # so the version is not all
        return merge


def _version(sources: Sources, name: str, snapshots: Mapping[str, Sail]) -> object:
    """Of a source that cannot tell, at least a change to its settings shows."""
    from mediator.languages.sparql.writer import write_query

    if name in snapshots:
        return snapshots[name].version or repr(snapshots[name].settings)
    rule = sources.views[name].rule
    return write_query(al.Query("CONSTRUCT", rule.body, template=rule.head, dataset=rule.dataset))


def _digest(parts: Sequence[object]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]
