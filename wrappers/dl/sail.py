"""A `memory` source with `reasoning = "owl-dl"`."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

from mediator import algebra as al
from mediator.errors import DataError, UpdateError
from mediator.rdf import frames
from mediator.rdf.frames import QUAD, TRIPLE, Frame
from mediator.rdf.terms import Term, abbreviate
from mediator.reasoning.program import Program, program_for
from mediator.runtime import budget
from mediator.sail import Context, Proof, Sail
from mediator.store.contents import Change, decode, encode, quads_of, triples_of
from mediator.store.dictionary import Dictionary

from ..memory.sail import MemorySail
from ..memory.settings import MemorySettings
from ..memory.state import Snapshot, State
from .graph import Triple
from .hermit import Pool
from .mapping import ontology_of
from .question import class_expression
from .reasoner import Inconsistent, Reasoner

_log = logging.getLogger("mediator")


@dataclass
class _Known:
    """Of one state. `entailed` is that state with the inferred triples, once a query has needed them."""

    reasoner: Reasoner
    entailed: State | None = None


class DlStore(MemorySail):
    def __init__(self, settings: MemorySettings, context: Context) -> None:
        super().__init__(settings, context)
        self._pool = Pool(settings.dl, f"sources.{context.name}.dl")
        self._known: WeakKeyDictionary[State, _Known] = WeakKeyDictionary()

    def _program(self, dictionary: Dictionary) -> Program:
        return program_for("none", (), dictionary)

    async def start(self) -> None:
        self._pool.require_programs()
        await super().start()

    async def stop(self) -> None:
        await self._pool.close()
        await super().stop()

    @asynccontextmanager
    async def _reasoning(self, state: State) -> AsyncIterator[_Known]:
        """It has a time limit of its own, and does not count toward a query's."""
        seconds, context = self.settings.dl.timeout, self.context
        try:
            with budget.paused(), budget.exempt(), context.progress(f"reasoning in {context.name}", None):
                async with asyncio.timeout(seconds):
                    if state not in self._known:
                        self._known.setdefault(state, _Known(await asyncio.to_thread(self._reasoner, state)))
                    yield self._known[state]
        except TimeoutError:
            raise DataError(f"the reasoner did not finish in dl.timeout ({seconds:g} s)") from None

    def _reasoner(self, state: State) -> Reasoner:
        contents, context = state.contents, self.context
        stated = decode(quads_of(contents.default), contents.dictionary).select(TRIPLE).sort(TRIPLE)
        folder = context.state and context.state / "dl" / context.name
        return Reasoner(
            ontology_of(stated.iter_rows(), context.prefixes), self._pool, self.settings.dl, folder
        )

    async def entailed(self, state: State) -> Sail:
        if state not in self._known or self._known[state].entailed is None:
            async with self._reasoning(state) as known:
                inferred = await known.reasoner.inferred()
                known.entailed = known.entailed or await asyncio.to_thread(_with_triples, state, inferred)
        return _Entailed(self, self._known[state].entailed or state, True)

    async def snapshot(self, infer: bool) -> Sail:
        state = await self._current()
        return await self.entailed(state) if infer else Snapshot(self, state, False)

    def _reader(self, state: State, infer: bool) -> Sail:
        return _Later(self, state) if infer else Snapshot(self, state, False)

    async def _publish(self, state: State, change: Change) -> None:
        try:
            await self.entailed(state)
        except DataError as error:
            reason = "it would be inconsistent" if isinstance(error, Inconsistent) else error
            raise UpdateError(f"source '{self.context.name}' was left as it was: {reason}") from None
        await super()._publish(state, change)

    async def class_hierarchy(self) -> list[Triple]:
        async with self._reasoning(await self._current()) as known:
            return (await known.reasoner.hierarchy()).direct()

    async def instances_of(self, expression: str) -> list[Term]:
        prefixes = self._declarations().undisputed()
        async with self._reasoning(await self._current()) as known:
            asked = class_expression(
                expression, known.reasoner.ontology, {**prefixes, **self.context.prefixes}
            )
            return sorted(await known.reasoner.instances(asked))

    async def problems(self) -> list[str]:
        try:
            async with self._reasoning(await self._current()) as known:
                hierarchy = await known.reasoner.hierarchy()
        except Inconsistent as error:
            return [str(error)]
        for each in hierarchy.impossible:
            _log.warning(
                "source '%s': %s can have no instance",
                self.context.name,
                abbreviate(each, dict(self.context.prefixes)),
            )
        return []


def _with_triples(state: State, inferred: list[Triple]) -> State:
    quads = frames.project(frames.from_rows(TRIPLE, inferred), QUAD)
    triples = state.contents.default | triples_of(encode(quads, state.contents.dictionary))
    return replace(state, closure=replace(state.closure, triples=triples))


class _Entailed(Snapshot):
    async def prove(self, triple: Triple) -> Proof | None:
        if await Sail.prove(self, triple) is None:
            return None
        return await Sail.prove(Snapshot(self, self._state, False), triple) or Proof(triple, "owl-dl")


class _Later(Sail):
    """A transaction's triples. It reasons only if it is read, since a write may be what mends an inconsistency."""

    has_named_graphs = True

    def __init__(self, store: DlStore, state: State) -> None:
        super().__init__(store.settings, store.context)
        self._store, self._state = store, state

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        return await (await self._store.entailed(self._state)).match(pattern, bindings)
