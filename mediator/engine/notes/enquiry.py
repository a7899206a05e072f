"""What the checks may know of a query that has run, and what they may ask its sources.

A remote source is asked only about an empty answer, only with a LIMIT, and only in a federation with few of them.
What it says is remembered, so a program whose lookups often miss does not pay each time.
"""

import math
from collections.abc import Awaitable, Callable, Hashable, Iterator, MutableMapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from mediator import algebra as al
from mediator.algebra.walk import nested, operands, walk
from mediator.catalog.probes import shape_of
from mediator.catalog.summaries import Summaries
from mediator.engine.merge import Solving
from mediator.engine.preparation import Options, Preparation
from mediator.errors import QueryError
from mediator.execution.run import Run
from mediator.optimizer.place import PINNED
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import Term, abbreviate, iri

T = TypeVar("T")
Row = tuple[Term, ...]

_MOST_REMOTE = 8  # sources; with more, even a small question is many requests
_SAMPLE, _REMOTE_SAMPLE = 1_001, 101  # rows
_READS_MUCH = al.Join | al.LeftJoin | al.Minus | al.Group | al.OrderBy | al.Closure | al.Fixpoint


@dataclass(frozen=True)
class Site:
    """Where a part of the query stands: inside which GRAPH, and inside the SERVICE of which source."""

    graph: al.Node | None = None
    source: str | None = None

    def around(self, op: al.Op) -> al.Op:
        op = op if self.graph is None else al.Graph(op, self.graph)
        return op if self.source is None else al.Service(op, f"{PINNED}{self.source}>")


@dataclass
class Enquiry:
    """`run` is the query's. `prepare` gives a new preparation, whose requests are not counted as the query's.

    `is_empty` also holds for the one row of a count that is zero. `memory` outlasts the query.
    `unbound` are the variables without a value in the answer's first row. With `spares_remote`, no request is sent.
    """

    query: al.Query
    options: Options
    run: Run
    is_empty: bool
    engine: Solving
    summaries: Summaries
    prepare: Callable[[], Preparation]
    memory: MutableMapping[Hashable, Any]
    unbound: frozenset[str] = frozenset()
    spares_remote: bool = False

    @cached_property
    def preparation(self) -> Preparation:
        return self.prepare()

    @cached_property
    def parts(self) -> list[tuple[al.Op, Site]]:
        """Every node of the query, but for those that go to an endpoint outside the federation."""
        return list(self._parts(self.query.pattern, Site()))

    def _parts(self, op: al.Op, site: Site) -> Iterator[tuple[al.Op, Site]]:
        if isinstance(op, al.Service):
            if (source := self._source_at(op.endpoint)) is None or op.silent:
                return
            site = Site(None, source)
        elif isinstance(op, al.Graph):
            site = replace(site, graph=op.name)
        yield op, site
        for child in (*operands(op), *nested(op)):
            yield from self._parts(child, site)

    def needed(self, within: al.Op | None = None) -> list[tuple[al.Op, Site]]:
        """The nodes that every solution has passed, so none in OPTIONAL, UNION or a negation."""
        found = [self.query.pattern if within is None else within]
        for op in found:  # which grows meanwhile
            if isinstance(op, al.LeftJoin | al.Minus):
                found.append(op.left)
            elif not isinstance(op, al.Union):
                found += operands(op)
        own = set(map(id, found))
        return [(op, site) for op, site in self.parts if id(op) in own]

    def _source_at(self, endpoint: al.Node) -> str | None:
        if isinstance(endpoint, str) and endpoint.startswith(PINNED):
            return endpoint[len(PINNED) : -1]
        sails = self.engine.sources.sails
        return next(
            (
                name
                for name in self.readable(Site())
                if name in sails and iri(sails[name].endpoint or "") == endpoint
            ),
            None,
        )

    def readable(self, site: Site) -> Sequence[str]:
        return (site.source,) if site.source else self.options.scope or self.engine.sources.visible

    def remote(self, site: Site) -> list[str]:
        sources = self.engine.sources
        behind = sources.behind(self.readable(site))
        return [name for name in behind if name in sources.sails and sources.sails[name].is_remote]

    def may_ask_remote(self, site: Site) -> bool:
        return self.is_empty and not self.spares_remote and len(self.remote(site)) <= _MOST_REMOTE

    def shown(self, term: Term) -> str:
        return abbreviate(term, dict(self.query.prefixes))

    async def remembered(self, question: Hashable, ask: Callable[[], Awaitable[T]]) -> T:
        versions = tuple((name, sail.version) for name, sail in self.run.sails.items())
        key = (
            question,
            versions,
            self.options.scope,
            self.options.infer,
            self.options.identity,
            self.query.dataset,
        )
        if (found := self.memory.get(key)) is None:
            found = self.memory[key] = (await ask(),)
        answer: T = found[0]
        return answer

    async def objects(self, pattern: al.Pattern, site: Site) -> list[Term]:
        """Some of the objects that the pattern's predicate has."""
        return await self.values("o", al.Pattern(al.Var("s"), pattern.predicate, al.Var("o")), site)

    async def has_match(self, pattern: al.Pattern, site: Site) -> bool | None:
        """For a pattern with a variable. None if it cannot be told cheaply."""
        shape = shape_of(pattern)

        async def ask() -> bool | None:
            rows = await self.sample(shape, site, shape.variables[:1], 1)
            return None if rows is None else rows.height > 0

        return await self.remembered((shape, site), ask)

    async def values(self, variable: str, pattern: al.Pattern, site: Site) -> list[Term]:
        """Some of those that a pattern gives one of its variables."""
        shape = shape_of(pattern)
        name = shape.variables[pattern.variables.index(variable)]
        site = replace(site, graph=al.Var("g")) if isinstance(site.graph, al.Var) else site
        # An answer with rows troubles no remote source, but the sources that gave them may be at hand.
        local = self._local_givers(pattern) if self.remote(site) and not self.is_empty else ()
        asking = replace(self, options=replace(self.options, scope=local)) if local else self

        async def ask() -> list[Term]:
            rows = await asking.sample(shape, site, (name,))
            return [] if rows is None else rows[name].unique(maintain_order=True).to_list()

        return await asking.remembered((shape, name, site, self.may_ask_remote(site)), ask)

    def _local_givers(self, pattern: al.Pattern) -> tuple[str, ...]:
        """The sources that the query asked for its predicate, unless one is remote."""
        alike = (choice for each, choice in self.run.choices.items() if each.predicate == pattern.predicate)
        names = tuple(sorted({route.source for choice in alike for route in choice.routes}))
        return () if any(self.remote(Site(source=each)) for each in names) else names

    async def sample(self, op: al.Op, site: Site, names: Sequence[str], rows: int = _SAMPLE) -> Frame | None:
        """Its first solutions. None if to get them would cost a remote source too much, or needs inputs."""
        is_remote = bool(self.remote(site))
        limit = min(rows, _REMOTE_SAMPLE) if is_remote else rows
        sliced = al.Slice(al.Project(site.around(op), tuple(names)), 0, limit)
        query = al.Query("SELECT", sliced, dataset=self.query.dataset)
        try:
            if is_remote and not (self.may_ask_remote(site) and await self._is_bounded(query)):
                return None
            return frames.project((await self.engine.solve(query, self._own_options())).rows, names)
        except QueryError:
            return None

    async def computed(self, op: al.Op) -> Frame:
        """The solutions of a query that reads no source."""
        options = replace(self._own_options(), scope=())
        return (await self.engine.solve(al.Query("SELECT", op), options)).rows

    async def outcomes(
        self, expression: al.Expression, names: Sequence[str], rows: Sequence[Row]
    ) -> dict[Row, Term]:
        """Its value for each of the rows for which it is no error."""
        outcome = al.fresh().name
        found = await self.computed(al.Extend(al.Values(tuple(names), tuple(rows)), outcome, expression))
        return {row[:-1]: row[-1] for row in frames.project(found, (*names, outcome)).rows() if row[-1]}

    async def _is_bounded(self, query: al.Query) -> bool:
        root = (await self.engine.solve(query, self._own_options(), None)).placement.plan.root
        sails = self.engine.sources.sails
        sent = [
            node.input
            for node in walk(root)
            if isinstance(node, al.Fetch) and any(sails[each.source].is_remote for each in node.routes)
        ]
        is_cheap = not any(isinstance(node, _READS_MUCH) for op in (root, *sent) for node in walk(op))
        return not sent or (is_cheap and all(isinstance(each, al.Slice) for each in sent))

    def _own_options(self) -> Options:
        sails = self.engine.sources.sails
        snapshots = {name: each for name, each in self.run.sails.items() if name in sails}
        return replace(
            self.options,
            bindings={},
            alternatives={},
            timeout=math.inf,
            allow_partial=False,
            snapshots=snapshots,
        )
