"""Finding the entities of a whole federation.

The stated links come first. Under them the schema is gathered, which may name more predicates that state links, and
keys. What those merge can change the schema and what it entails, so the whole is repeated until nothing merges.
"""

import asyncio
from collections.abc import Callable, Collection, Coroutine, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import polars as pl

from mediator import algebra as al
from mediator.algebra.build import call, can_be_subject, union, where
from mediator.rdf import columns, frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import OWL, RDFS, Term, is_iri
from mediator.reasoning.identity import keys
from mediator.reasoning.identity.names import LINK, Names, Policy, no_links
from mediator.reasoning.identity.resolver import Links
from mediator.reasoning.schema import Schema, below
from mediator.runtime.tasks import together

MOST_GATHERED = 5_000  # links of one remote source

_ONE, _OTHER = map(al.Var, LINK[:2])


class Solve(Protocol):
    def __call__(
        self,
        op: al.Op,
        *,
        source: str | None = None,
        links: Links | None = None,
        schema: Schema | None = None,
        seeds: tuple[Frame, ...] = (),
    ) -> Coroutine[Any, Any, Frame]:
        """The solutions in one source, or else in the merge under representatives."""


@dataclass(frozen=True)
class Gathering:
    """`remote` are the sources and views that cost requests. Those in `large` have had too many links, and it grows.

    `is_fleeting` tells an endpoint's blank nodes, which no link can name.
    """

    policy: Policy
    solve: Solve
    remote: Collection[str]
    large: set[str]
    is_fleeting: Callable[[Term], bool]

    async def links(
        self, schema_under: Callable[[Links], Coroutine[Any, Any, Schema | None]]
    ) -> tuple[Links, Schema | None]:
        links, wanted = Links(Names(), self.policy, ()), {OWL.sameAs}
        while True:
            while new := sorted(wanted.difference(links.predicates)):
                links = await self._with_stated(links, new)
                wanted |= _all_names(links, wanted)
            schema = await schema_under(links)
            if schema:
                wanted |= _all_names(links, below(schema, wanted, (RDFS.subPropertyOf, OWL.inverseOf)))
            if wanted.issubset(links.predicates):
                links, has_more = await self._with_keys(links, schema)
                wanted |= _all_names(links, wanted)
                if not has_more and wanted.issubset(links.predicates):
                    return links, schema

    async def _with_stated(self, links: Links, predicates: Sequence[Term]) -> Links:
        found = await together(self._stated(each, predicates) for each in self.policy.over)
        names = await asyncio.to_thread(Names.of, pl.concat([links.names.links, *found]), self.policy)
        return Links(names, self.policy, (*links.predicates, *predicates), tuple(sorted(self.large)))

    async def _stated(self, source: str, predicates: Sequence[Term]) -> Frame:
        if source in self.large:
            return no_links()
        op = self._pattern(source, predicates)
        rows = await self.solve(
            al.Slice(op, 0, MOST_GATHERED + 1) if source in self.remote else op, source=source
        )
        if source in self.remote and rows.height > MOST_GATHERED:
            self.large.add(source)
            return no_links()
        return self._as_links(rows, source)

    async def look_up(self, links: Links, names: Sequence[Term]) -> Frame:
        """What the large sources link these names with."""

        async def ask(source: str, end: str) -> Frame:
            seed = pl.DataFrame({end: names})
            rows = await self.solve(self._pattern(source, links.predicates), source=source, seeds=(seed,))
            return self._as_links(rows, source).join(seed, on=end, how="semi")

        found = await together(ask(source, end) for source in links.large for end in LINK[:2] if names)
        return pl.concat([no_links(), *found])

    def _pattern(self, source: str, predicates: Sequence[Term]) -> al.Op:
        stated = union(*(al.Pattern(_ONE, each, _OTHER) for each in predicates))
        is_named = [call("ISIRI", _ONE), call("ISIRI", _OTHER)]
        return where(stated, is_named if source in self.remote else [can_be_subject(_OTHER)])

    def _as_links(self, rows: Frame, source: str) -> Frame:
        return frames.project(rows, LINK[:2]).with_columns(origin=pl.lit(f"source {source}"))

    async def _with_keys(self, links: Links, schema: Schema | None) -> tuple[Links, bool]:
        """And whether what they have merged may give the keys more to work on."""
        used = list(dict.fromkeys((*self.policy.keys, *(keys.keys_in(schema) if schema else ()))))
        wanted = list(dict.fromkeys(pattern for key in used for pattern in keys.patterns_of(key)))
        found = await together(self.solve(each, links=links, schema=schema) for each in wanted)
        matches = {
            pattern: self._lasting(frames.project(rows, pattern.variables))
            for pattern, rows in zip(wanted, found, strict=True)
        }
        names = await asyncio.to_thread(keys.merged, links.names, used, matches, self.policy)
        if names is links.names:
            return links, False
        words = {node for each in wanted for node in each.nodes if isinstance(node, str)}
        has_new_words = any(len(names.all_of(each)) > len(links.names.all_of(each)) for each in words)
        return replace(links, names=names, findings={}), bool(schema or has_new_words or links.large)

    def _lasting(self, rows: Frame) -> Frame:
        blanks = {term for each in rows.get_columns() for term in each.filter(columns.blanks(each))}
        fleeting = list(filter(self.is_fleeting, blanks))
        return rows.filter(~pl.any_horizontal(pl.all().is_in(fleeting))) if fleeting else rows


def _all_names(links: Links, terms: Collection[Term]) -> set[Term]:
    return {name for each in terms for name in links.names.all_of(each) if is_iri(name)}
