"""A store at one moment, and the Sail that reads it."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mediator import algebra as al
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import RDF, UNNAMED_GRAPH, Term
from mediator.reasoning.fixpoint import Closure
from mediator.runtime import budget
from mediator.runtime.tasks import work
from mediator.sail import Sail, Vocabulary
from mediator.sail.writes import Proof
from mediator.store.contents import Contents, Quads, triples_of
from mediator.store.entities import NO_ENTITIES
from mediator.store.sail import StoredTriples, in_turns
from mediator.store.triples import Triples

_MOST_CHANGES = 10_000  # triples that are worth listing


@dataclass(frozen=True, eq=False)
class State:
    contents: Contents
    closure: Closure
    version: str
    is_known_consistent: bool = False
    warnings: tuple[str, ...] = ()  # from reading its files

    @cached_property
    def entailed(self) -> Triples:
        return self.closure.visible()

    @cached_property
    def contradictions(self) -> list[Proof]:
        from mediator.reasoning.proofs import inconsistencies

        return [] if self.is_known_consistent else inconsistencies(self.closure, self.contents.default)

    def changed(self, removed: Quads, added: Quads, version: str) -> State:
        contents, lost, gained = self.contents.changed(removed, added)
        if not self.closure.program:
            return State(
                contents, replace(self.closure, base=contents.default, triples=contents.default), version
            )
        return State(contents, self.closure.changed(lost, gained), version)


class Snapshot(StoredTriples):
    has_named_graphs = True

    def __init__(self, owner: Sail, state: State, infer: bool) -> None:
        contents = state.contents
        triples, entities = (
            (state.entailed, state.closure.entities) if infer else (contents.default, NO_ENTITIES)
        )
        super().__init__(owner, triples, contents.dictionary, entities)
        self.version = f"{state.version}{'' if infer else ' stated'}"
        self._state = state
        self.closure = state.closure if infer and state.closure.program else None  # for windows to extend
        self._unnamed = StoredTriples(owner, contents.unnamed, contents.dictionary)

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        if pattern.graph is None:
            return await super().match(pattern, bindings)
        if pattern.graph == UNNAMED_GRAPH:
            return await self._unnamed.match(replace(pattern, graph=None), bindings)
        parts = []
        with budget.holding("a store's answer") as held:
            async for batch in self.evaluate_in_batches(pattern, bindings):
                held.grow(frames.size(batch), batch.height)
                parts.append(batch)
        return frames.concat(parts, pattern.variables)

    def evaluate_in_batches(self, query: al.Op, bindings: Frame) -> AsyncGenerator[Frame, None]:
        if not isinstance(query, al.Pattern) or query.graph is None:
            return super().evaluate_in_batches(query, bindings)
        if query.graph == UNNAMED_GRAPH:
            return self._unnamed.evaluate_in_batches(replace(query, graph=None), bindings)
        contents = self._state.contents
        return in_turns(contents.match_named(query, bindings), contents.named.height)

    def count(self, pattern: al.Pattern) -> int:
        if pattern.graph in (None, UNNAMED_GRAPH):
            return super().count(pattern) if pattern.graph is None else self._unnamed.count(pattern)
        return self._state.contents.named_matching(pattern).height

    async def changes_since(self, earlier: Sail) -> Frame | None:
        if not isinstance(earlier, Snapshot) or earlier._dictionary is not self._dictionary:
            return None
        if earlier._state.closure.entities or self._state.closure.entities:
            return None  # a triple stands for those under all names of its terms
        old, new = earlier._state.contents, self._state.contents
        return await work(abs(len(new) - len(old)) + new.named.height, self._changes_since, earlier)

    def _changes_since(self, earlier: Snapshot) -> Frame | None:
        from mediator.store.differences import in_just_one

        old, new = earlier._state.contents, self._state.contents
        changed = in_just_one(earlier.triples, self.triples)
        if self.triples is not new.unnamed or earlier.triples is not old.unnamed:
            change = new.since(old, in_just_one(old.unnamed, new.unnamed))
            for quads in (change.added, change.removed):
                changed |= quads.unnamed | triples_of(quads.named)
        if len(changed) > _MOST_CHANGES:
            return None
        return Frame(list(map(self._dictionary.decode, changed.columns(), frames.TRIPLE)))

    async def known_vocabulary(self) -> Vocabulary:
        return await asyncio.to_thread(self._vocabulary)

    def _vocabulary(self) -> Vocabulary:
        relations, term = self.triples.relations, self._dictionary.term
        predicates = {term(number): len(each) for number, each in relations.items() if len(each)}
        if RDF.type not in predicates:
            return Vocabulary(predicates, {})
        _, _, objects = Triples({0: relations[self._dictionary.id(RDF.type)]}).columns()
        numbers, counts = np.unique(objects, return_counts=True)
        return Vocabulary(
            predicates, dict(zip(self._dictionary.decode(numbers), counts.tolist(), strict=True))
        )

    async def prove(self, triple: tuple[Term, Term, Term]) -> Proof | None:
        from mediator.reasoning.proofs import prove

        subject, predicate, value = map(self._dictionary.id, triple)
        return await asyncio.to_thread(
            prove, (subject, predicate, value), self._state.closure, self._state.contents.default
        )
