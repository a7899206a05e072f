"""Encoded triples as a source."""

import asyncio
import time
from collections.abc import AsyncGenerator, Iterator, Sequence

from mediator import algebra as al
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import on_thread, work
from mediator.sail.contract import Estimate, Sail
from mediator.store import queries
from mediator.store.dictionary import Dictionary
from mediator.store.entities import NO_ENTITIES, Entities
from mediator.store.matching import Table, count
from mediator.store.patterns import Graph
from mediator.store.triples import Triples

_AHEAD = 4  # chunks of work between two returns to the event loop
_LONG_TURN = 0.05  # seconds


class StoredTriples(Sail):
    """It has the settings and the context of `owner`, whose snapshot it is."""

    sorts_as_mediator = True
    has_triple_terms = True

    def __init__(
        self, owner: Sail, triples: Triples, dictionary: Dictionary, entities: Entities = NO_ENTITIES
    ) -> None:
        super().__init__(owner.settings, owner.context)
        self.triples, self._dictionary = triples, dictionary
        self._graph = Graph(triples, dictionary, entities)

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        return await self.evaluate(pattern, bindings)

    def accepts(self, query: al.Op) -> bool:
        return queries.is_answerable(query)

    async def evaluate(self, query: al.Op, bindings: Frame) -> Frame:
        return await work(self._work(bindings), queries.answer, query, bindings, self._graph)

    def evaluate_in_batches(self, query: al.Op, bindings: Frame) -> AsyncGenerator[Frame, None]:
        return in_turns(queries.batches(query, bindings, self._graph), self._work(bindings))

    def _work(self, bindings: Frame) -> int:
        return len(self.triples) * 10 + bindings.height  # a join may be far larger than its triples

    def count(self, pattern: al.Pattern) -> int:
        return count(Table(), self._graph.goal(pattern))

    async def probe(self, patterns: Sequence[al.Pattern]) -> Sequence[Estimate | None]:
        by_object = [
            self._graph.goal(each).atom[1] for each in patterns if not isinstance(each.object, al.Var)
        ]
        searched = (self.triples.relations.get(each) for each in by_object if isinstance(each, int))
        to_sort = sum(each.unsorted for each in searched if each)
        has_open_predicate = any(isinstance(each.predicate, al.Var) for each in patterns)
        effort = len(self.triples) if has_open_predicate else to_sort
        return await work(
            effort // 20 + 20 * len(patterns), lambda: [Estimate(self.count(each)) for each in patterns]
        )


async def in_turns(batches: Iterator[Frame | None], rows: int) -> AsyncGenerator[Frame, None]:
    """The batches of a generator that computes on about this many rows. It works only while one is awaited."""
    has_ended = is_slow = False
    while not has_ended:
        started = time.monotonic()
        found, has_ended = await (on_thread(_some, batches) if is_slow else work(rows, _some, batches))
        # A small store works on the event loop, but its joins can be long too, and must not hold up the others.
        is_slow = is_slow or time.monotonic() - started > _LONG_TURN
        for batch in found:
            yield batch
        if not has_ended:
            await asyncio.sleep(0)


def _some(batches: Iterator[Frame | None]) -> tuple[list[Frame], bool]:
    """The next few, and whether they are the last: a small answer then takes one trip to a thread, not two."""
    found, until = [], time.monotonic() + _LONG_TURN
    for tried, batch in enumerate(batches, 1):
        if batch is not None:
            found.append(batch)
        has_enough = sum(each.height for each in found) >= frames.BATCH_ROWS
        if has_enough or tried == _AHEAD or time.monotonic() > until:
            return found, False
    return found, True
