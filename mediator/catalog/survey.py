"""A closer look at the sources, once a query turns out to move many rows between them.

A probe reads a few hundred triples of each side of a predicate, which says nothing certain of a larger one. When
a join is about to send thousands of rows to several sources, reading more costs less than that would. If the
sides then lie in namespaces that no two sources share, the query is planned again, and each source makes the join.
"""

import asyncio
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mediator import algebra as al
from mediator.algebra.walk import nested, operands, patterns, walk
from mediator.catalog.catalog import Catalog
from mediator.catalog.sides import Seen, Side, sides_of
from mediator.rdf import domains
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import together
from mediator.sail.contract import PlanAgain

_MANY_ROWS = 2_000  # for each source
_LONG_REPLY = 10_000  # rows


@dataclass
class Survey:
    """`sources` has the remote ones that hold each pattern of the query."""

    catalog: Catalog
    plan: al.Op
    sources: Mapping[al.Pattern, Sequence[str]]
    _lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    _has_learnt: bool = False

    async def before(self, fetch: al.Fetch, asked: Sequence[tuple[al.Route, Frame]]) -> None:
        """Raises PlanAgain if it has learnt more. Each route is about to be asked, with its bindings."""
        run = self.catalog.run
        if sum(self._rows_moved(fetch, *each) for each in asked) < _MANY_ROWS * len(asked):
            return
        await together(
            self._try_traits(route.source)
            for route, bindings in asked
            if self._is_long(fetch, route, bindings)
        )
        async with self._lock:
            if self._has_learnt:  # while this fetch was waiting
                raise PlanAgain
            joined = self._joined_sides()
            own = {side for pattern in patterns(fetch.input) for side in sides_of(pattern)}
            if run.is_surveyed or own.isdisjoint(joined) or not self._is_joined(fetch):
                return
            run.is_surveyed = True
            unsampled = {side: names for side, names in joined.items() if len(self._samples(side, names)) < 2}
            has_learnt = await self._look(unsampled, closely=False)
            apart = {side: names for side, names in joined.items() if not self._is_shared(side, names)}
            if not own.isdisjoint(apart):
                has_learnt |= await self._look(apart, closely=True)
            if has_learnt:
                self._has_learnt = True
                raise PlanAgain

    def _is_joined(self, fetch: al.Fetch) -> bool:
        """Whether its rows are to meet others here, or be grouped. If not, they would be fetched whatever is learnt."""
        meeting = al.Join | al.LeftJoin | al.Minus | al.Group
        above = (node for node in walk(self.plan) if isinstance(node, meeting) or nested(node))
        return any(each is fetch for node in above for each in walk(node))

    def _is_long(self, fetch: al.Fetch, route: al.Route, bindings: Frame) -> bool:
        return self._rows_moved(fetch, route, bindings) >= _LONG_REPLY

    async def _try_traits(self, source: str) -> None:
        """A source that knows them may send its reply in a cheaper way."""
        with self.catalog.run.calling(source):
            await self.catalog.run.sails[source].traits()

    def _rows_moved(self, fetch: al.Fetch, route: al.Route, bindings: Frame) -> float:
        if not bindings.width:
            return route.rows
        rows = bindings.height * (self._fan_out(fetch.input, bindings.columns) or 1)
        return min(rows, route.rows if route.counted else max(route.rows, bindings.height))

    def _fan_out(self, op: al.Op, bound: Sequence[str]) -> float:
        """The rows that one binding leads to, going by samples; 0 if there are none."""
        if isinstance(op, al.Pattern):
            samples = (
                self.catalog.knowledge.probes.samples.latest(side)
                for side, node in sides_of(op).items()
                if isinstance(node, al.Var) and node.name in bound
            )
            parts = [each.value.triples / max(each.value.terms, 1) for each in samples if each]
        else:
            parts = [self._fan_out(each, bound) for each in operands(op)]
        return sum(parts) if isinstance(op, al.Union) else min(filter(None, parts), default=0)

    def _samples(self, side: Side, sources: set[str]) -> list[Seen]:
        facts = (self.catalog.knowledge.probes.sides.latest((each, side)) for each in sources)
        return [fact.value for fact in facts if fact and fact.value.triples]

    def _joined_sides(self) -> dict[Side, set[str]]:
        """The sides on which a pattern of several sources meets another pattern, each with those sources."""
        uses = Counter(name for pattern in self.sources for name in pattern.variables)
        found: dict[Side, set[str]] = {}
        for pattern, names in self.sources.items():
            for side, node in sides_of(pattern).items():
                if len(names) > 1 and isinstance(node, al.Var) and uses[node.name] > 1:
                    found.setdefault(side, set()).update(names)
        return found

    def _is_shared(self, side: Side, sources: set[str]) -> bool:
        """Whether two sources were seen to use one namespace there, so that a closer look would prove nothing."""
        namespaces = Counter(each for seen in self._samples(side, sources) for each in seen.domain[1] or ())
        return any(count > 1 for each, count in namespaces.items() if each != domains.BLANK)

    async def _look(self, sides: Mapping[Side, set[str]], closely: bool) -> bool:
        """Whether a side has become known as a whole."""
        catalog, known = self.catalog, self.catalog.knowledge.probes

        async def look_at(source: str) -> bool:
            with catalog.run.calling(source):
                if source in catalog.run.missing or await catalog.has_summary(source):
                    return False
                trust = await catalog.trust(source)
                own = [side for side, names in sides.items() if source in names]
                wanted = known.worth_asking(source, own, trust, closely)
                await known.ask(source, catalog.run.sails[source], trust, (), wanted, closely)
                return any(known.whole(source, side, trust) for side in wanted)
            return False

        return any(await together(map(look_at, sorted(set[str]().union(*sides.values())))))
