"""Encoded triples as a source."""

from collections.abc import Sequence

from mediator import algebra as al
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import work
from mediator.sail.contract import Estimate, Sail
from mediator.store import queries
from mediator.store.dictionary import Dictionary
from mediator.store.matching import Goal, Table, count
from mediator.store.triples import Triples


class StoredTriples(Sail):
    """It has the settings and the context of `owner`, whose snapshot it is."""

    def __init__(self, owner: Sail, triples: Triples, dictionary: Dictionary) -> None:
        super().__init__(owner.settings, owner.context)
        self.triples, self._dictionary = triples, dictionary

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        return await self.evaluate(pattern, bindings)

    def accepts(self, query: al.Op) -> bool:
        return queries.is_answerable(query)

    async def evaluate(self, query: al.Op, bindings: Frame) -> Frame:
        arguments = query, bindings, self.triples, self._dictionary, self.context.max_rows
        # A join may be far larger than its triples.
        return await work(len(self.triples) * 10 + bindings.height, queries.answer, *arguments)

    def count(self, pattern: al.Pattern) -> int:
        return count(Table(), Goal(queries.atom(pattern, self._dictionary), self.triples))

    async def probe(self, patterns: Sequence[al.Pattern]) -> Sequence[Estimate | None]:
        return await work(len(self.triples) // 20, lambda: [Estimate(self.count(each)) for each in patterns])
