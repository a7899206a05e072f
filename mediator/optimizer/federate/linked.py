"""Which variables of a pattern can take a linked name. The others need no translation, and sources can join on them.

For `?offer :product ?product` at a shop, a probe has shown the namespaces or the values on both sides. No linked name
there: the variable is free of them. A few that might be: the shop is asked whether they are. In doubt it is linked.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from mediator import algebra as al
from mediator.algebra.build import join
from mediator.catalog.catalog import Catalog
from mediator.catalog.overlap import terms_of
from mediator.catalog.sides import sides_of
from mediator.errors import QueryError
from mediator.optimizer.choice import Choice
from mediator.optimizer.federate.selection import select
from mediator.rdf.domains import UNKNOWN, Domain
from mediator.rdf.terms import Term
from mediator.reasoning.identity.resolver import Identity
from mediator.reasoning.identity.rewriting import Reading, spellings
from mediator.reasoning.views import Views
from mediator.runtime.tasks import together
from mediator.sail.contract import solve

_MOST_ASKED = 1_000  # names in a question to a remote source
_S, _P, _O = map(al.Var, "spo")


async def readings(
    patterns: Sequence[al.Pattern],
    identity: Identity,
    catalog: Catalog,
    views: Views,
    with_representatives: bool,
) -> dict[al.Pattern, Reading]:
    """Unless `with_representatives`, a name that represents its entity does not count as linked."""
    spelled = {pattern: spellings(pattern, identity)[0] for pattern in patterns}
    choices = await select([each for own in spelled.values() for each in own], catalog, with_all_sides=True)
    sources = _Sources(identity, catalog, with_representatives)
    found = {}
    for pattern, own in spelled.items():
        routes = [route for each in own for route in choices[each].routes]
        required = frozenset[str]().union(*(choices[each].required for each in own))
        is_computed = any(catalog.sails[route.source].computes for route in routes)
        is_unknown = identity.links.large or is_computed or required or any(map(views.answering, own))
        linked = [
            name
            for name in pattern.variables
            if is_unknown or any([await sources.may_have(each, name, choices[each]) for each in own])
        ]
        found[pattern] = Reading(pattern, frozenset(linked), required, is_computed)
    return found


class _Doubt(NamedTuple):
    """Whether one of the `names` is a value of `variable` where the source matches `pattern`."""

    source: str
    pattern: al.Pattern
    variable: str
    names: frozenset[Term]

    @staticmethod
    def of(source: str, pattern: al.Pattern, place: int, names: frozenset[Term], is_remote: bool) -> "_Doubt":
        # A thing has few triples of its own, so one question tells of all predicates. Millions may point to it.
        is_general = isinstance(pattern.predicate, al.Var) or (place == 0 and is_remote)
        return _Doubt(
            source, al.Pattern(_S, _P if is_general else pattern.predicate, _O), "spo"[place], names
        )

    def is_confirmed(self, answer: frozenset[Term] | None, pattern: al.Pattern) -> bool:
        if answer is None or self.pattern.predicate != _P or isinstance(pattern.predicate, al.Var):
            return answer is None or bool(answer)
        return pattern.predicate in answer


@dataclass(frozen=True)
class _Sources:
    identity: Identity
    catalog: Catalog
    with_representatives: bool

    async def may_have(self, pattern: al.Pattern, variable: str, choice: Choice) -> bool:
        places = [i for i, node in enumerate(pattern.nodes) if node == al.Var(variable)]
        sides = [side for side, node in sides_of(pattern).items() if node == al.Var(variable)]
        doubts = []
        for route in choice.routes:
            is_remote = self.catalog.is_remote(route.source)
            domain = route.domains.get(variable, UNKNOWN) if len(places) == 1 else UNKNOWN
            names = self._names(domain, is_remote)
            if (
                is_remote
                and len(names) > _MOST_ASKED
                and domain == UNKNOWN
                and len(places) == len(sides) == 1
            ):
                domain = (await self.catalog.look_closely(route.source, sides)).get(sides[0], UNKNOWN)
                names = self._names(domain, is_remote)
            if is_remote and (len(names) > _MOST_ASKED or (names and domain[2] is not None)):
                return True
            doubts += [_Doubt.of(route.source, pattern, place, names, is_remote) for place in places if names]
        findings = self.identity.links.findings

        async def settle(doubt: _Doubt) -> None:
            findings[doubt] = await self._ask(*doubt)

        await together(settle(each) for each in doubts if each not in findings)
        return any(each.is_confirmed(findings[each], pattern) for each in doubts)

    def _names(self, domain: Domain, is_remote: bool) -> frozenset[Term]:
        return self.identity.links.within(domain, self.with_representatives, with_blank_nodes=not is_remote)

    async def _ask(
        self, source: str, pattern: al.Pattern, name: str, names: frozenset[Term]
    ) -> frozenset[Term] | None:
        """For subjects at a remote source, their predicates; otherwise one of the names. None if it cannot tell."""
        if self.catalog.is_remote(source):
            rows = join(al.Values((name,), tuple((each,) for each in sorted(names))), pattern)
            question = (
                terms_of(rows, _P.name) if name == _S.name else al.Slice(al.Project(rows, (name,)), 0, 1)
            )
            keys = await self.catalog.keys([source], question)
            return keys[0] if keys else None
        run, bindings = self.catalog.run, pl.DataFrame({name: list(names)})
        with suppress(QueryError), run.calling(source):
            first = al.Slice(pattern, 0, 1)
            if run.sails[source].accepts(first):
                return frozenset((await solve(run.sails[source], first, bindings))[name])
        return None
