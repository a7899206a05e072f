"""The names of things, as one query knows them.

Most links were gathered before the query. A source with too many for that is asked as the query goes, for the links
of just the names that it meets: first for `:a`, which brings `:b`, then for `:b`, until no name is new.
"""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import polars as pl

from mediator.rdf import domains
from mediator.rdf.domains import Domain
from mediator.rdf.frames import Frame
from mediator.rdf.terms import Term, is_iri, is_resource
from mediator.reasoning.identity.names import Names, Policy, no_links

_MOST_DOMAINS = 10_000


@dataclass(frozen=True, eq=False)
class Links:
    """What was gathered. `large` are the sources whose links were not, and `predicates` those that state a link.

    `findings` keeps what planning has learnt of where these names occur, which lasts as long as they do.
    """

    names: Names
    policy: Policy
    predicates: tuple[Term, ...]
    large: tuple[str, ...] = ()
    findings: dict[Hashable, frozenset[Term] | None] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.names.members or self.large)

    @cached_property
    def _by_namespace(self) -> dict[str | None, list[Term]]:
        """Under None, the names that a source may spell in another way."""
        found: dict[str | None, list[Term]] = {}
        for name in self.names.representatives:
            found.setdefault(None if "\\" in name else domains.prefix(name, 1), []).append(name)
        return found

    @cached_property
    def _by_fingerprint(self) -> dict[object, Term]:
        return {domains.fingerprint(name): name for name in self.names.representatives if is_iri(name)}

    @cached_property
    def within(self) -> Callable[..., frozenset[Term]]:
        """The linked names that may be in a domain. Each query asks this of each source, so it is remembered."""

        @lru_cache(maxsize=_MOST_DOMAINS)
        def names(domain: Domain, with_representatives: bool, with_blank_nodes: bool) -> frozenset[Term]:
            found = self._candidates(domain)
            found = (
                found if with_representatives else [each for each in found if each not in self.names.members]
            )
            return frozenset(found if with_blank_nodes else filter(is_iri, found))

        return names

    def _candidates(self, domain: Domain) -> list[Term]:
        _, namespaces, values = domain
        if namespaces is None:
            return list(self.names.representatives)
        odd = self._by_namespace.get(None, [])
        if values is None:
            return [
                *odd,
                *(name for each in sorted(namespaces) for name in self._by_namespace.get(str(each), ())),
            ]
        blanks = self._by_namespace.get(domains.BLANK, []) if domains.BLANK in namespaces else []
        return [
            *odd,
            *blanks,
            *sorted(self._by_fingerprint[each] for each in values if each in self._by_fingerprint),
        ]


@dataclass(eq=False)
class Identity:
    """`look_up` gives the links that the large sources have for some IRIs."""

    expands: bool
    links: Links
    look_up: Callable[[Sequence[Term]], Awaitable[Frame]]
    _learnt: dict[Term, Sequence[Term]] = field(default_factory=dict)
    _found: list[Frame] = field(default_factory=list)
    _lock: asyncio.Lock = field(default_factory=asyncio.Lock)

    def names(self, term: Term) -> Sequence[Term]:
        """Of a term that has been learnt; the representative first."""
        return self._learnt.get(term) or self.links.names.all_of(term)

    def representative(self, term: Term) -> Term:
        return self.names(term)[0]

    def links_of(self, term: Term) -> Frame:
        known = Names(pl.concat([self.links.names.links, *self._found]))
        return known.links_of(self.names(term)).unique(maintain_order=True)

    async def learn(self, terms: Iterable[Term]) -> None:
        if not self.links.large:
            return
        async with self._lock:
            gathered, found, seen = self.links.names, no_links(), set[Term]()
            reached = {each for each in terms if is_resource(each) and each not in self._learnt}
            names = Names()
            while new := {name for each in reached for name in gathered.all_of(each)} - seen:
                seen |= new
                more = await self.look_up(sorted(filter(is_iri, new)))
                found = pl.concat([found, more])
                # Within the loop, so that an entity without end fails at max_names.
                names = Names.of(pl.concat([gathered.links_of(seen), found]), self.links.policy)
                reached = {*more["one"], *more["other"]}
            self._learnt |= {each: names.all_of(each) for each in seen}
            self._found.append(found)

    async def pairs(self, terms: pl.Series, are_representatives: bool) -> tuple[list[Term], list[Term]]:
        """A column of representatives and one of names: all such pairs that have one of the terms on that side."""
        given = terms.to_list()
        await self.learn(given)
        if not are_representatives:
            return list(map(self.representative, given)), given
        entities = [names for each in given if (names := self.names(each))[0] == each]
        return [names[0] for names in entities for _ in names], [name for names in entities for name in names]
