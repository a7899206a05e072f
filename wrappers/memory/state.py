"""A store at one moment, and the Sail that reads it."""

from __future__ import annotations

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mediator import algebra as al
from mediator.execution.run import work
from mediator.rdf.frames import Frame
from mediator.rdf.terms import UNNAMED_GRAPH, Term
from mediator.rules.fixpoint import Closure
from mediator.rules.proofs import inconsistencies, prove
from mediator.sail import Estimate, Sail
from mediator.sail.writes import Proof
from mediator.store import queries
from mediator.store.contents import Contents
from mediator.store.matching import Goal, Table, count
from mediator.store.triples import Triples


@dataclass(frozen=True, eq=False)
class State:
    contents: Contents
    closure: Closure
    version: str

    @cached_property
    def entailed(self) -> Triples:
        """Reasoning may make a blank node a predicate, which no answer may show."""
        relations = self.closure.triples.relations
        is_iri = self.contents.dictionary.starts_with(np.array(list(relations), np.int64), "<")
        return Triples(
            {key: each for (key, each), keep in zip(relations.items(), is_iri, strict=True) if keep}
        )

    @cached_property
    def contradictions(self) -> list[Proof]:
        return inconsistencies(self.closure, self.contents.default)

    def changed(self, removed: Frame, added: Frame, version: str) -> State:
        contents, lost, gained = self.contents.changed(removed, added)
        if not self.closure.program:
            return State(
                contents, replace(self.closure, base=contents.default, triples=contents.default), version
            )
        return State(contents, self.closure.changed(lost, gained), version)


class Snapshot(Sail):
    has_named_graphs = True

    def __init__(self, owner: Sail, state: State, infer: bool) -> None:
        super().__init__(owner.settings, owner.context)
        self.version = f"{state.version}{'' if infer else ' stated'}"
        self._state = state
        self._default = state.entailed if infer else state.contents.default
        self._dictionary = state.contents.dictionary

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        contents = self._state.contents
        if pattern.graph is None:
            return await self._answer(pattern, bindings, self._default)
        if pattern.graph == UNNAMED_GRAPH:
            return await self._answer(replace(pattern, graph=None), bindings, contents.unnamed)
        return await work(contents.named.height, contents.match_named, pattern, bindings)

    def accepts(self, query: al.Op) -> bool:
        return queries.is_answerable(query)

    async def evaluate(self, query: al.Op, bindings: Frame) -> Frame:
        return await self._answer(query, bindings, self._default)

    async def _answer(self, query: al.Op, bindings: Frame, triples: Triples) -> Frame:
        arguments = query, bindings, triples, self._dictionary, self.context.max_rows
        # A join may be far larger than its triples.
        return await work(len(triples) * 10 + bindings.height, queries.answer, *arguments)

    async def probe(self, patterns: Sequence[al.Pattern]) -> Sequence[Estimate | None]:
        def estimate(pattern: al.Pattern) -> Estimate:
            contents = self._state.contents
            if pattern.graph not in (None, UNNAMED_GRAPH):
                return Estimate(contents.named_matching(pattern).height)
            triples = self._default if pattern.graph is None else contents.unnamed
            return Estimate(count(Table(), Goal(queries.atom(pattern, self._dictionary), triples)))

        return await work(len(self._default) // 20, lambda: list(map(estimate, patterns)))

    async def prove(self, triple: tuple[Term, Term, Term]) -> Proof | None:
        subject, predicate, value = map(self._dictionary.id, triple)
        return await asyncio.to_thread(
            prove, (subject, predicate, value), self._state.closure, self._state.contents.default
        )
