"""The sources as one query's planning sees them: which may answer a pattern, and what each holds of it.

For `?s :p ?o`, a local source is asked its index each time (`indexed`). Of a remote one, a trusted summary tells
(`summarised`), or else a probe that is remembered for later queries (`probed`). Where a source would be asked
whatever it holds, a `guess` serves to order the joins.
"""

from __future__ import annotations

import math
import time
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from mediator import algebra as al
from mediator.catalog.abilities import Example
from mediator.catalog.facts import Fact, Trust
from mediator.catalog.knowledge import Knowledge
from mediator.catalog.overlap import Keys
from mediator.catalog.probes import shape_of
from mediator.catalog.sides import Seen, Side, sides_of
from mediator.errors import SourceError
from mediator.rdf import domains
from mediator.rdf.terms import RDF, Term, is_iri, is_resource, is_triple
from mediator.rdf.text import age, counted
from mediator.runtime.tasks import together
from mediator.sail.blame import blaming
from mediator.sail.calls import Calls
from mediator.sail.contract import Estimate, Sail, is_computed
from mediator.sail.requests import logging_to

if TYPE_CHECKING:
    from mediator.catalog.summary import Summary

_GUESSED_ROWS = 30  # of a pattern that nothing is known of, before its variables
_GUESSED_GROWTH = (100, 10, 10)  # for a variable as its subject, its predicate and its object
_GUESSED_CLASS = 2  # a class has more members than another constant has subjects
_BEYOND_COUNT = 10  # how many times the counted part a pattern is taken to have


class Finding(NamedTuple):
    """What a source holds of a pattern: `route` is None if nothing. `reason` is for `explain`."""

    route: al.Route | None
    reason: str
    is_guess: bool = False


@dataclass
class Catalog:
    """`enter` starts a source and puts its snapshot into the run. `summarise` builds the missing summaries.

    With `is_strict`, what earlier queries learnt counts only where the user has extended its trust.
    """

    sails: Mapping[str, Sail]
    visible: Sequence[str]
    routing: str
    knowledge: Knowledge
    run: Calls
    enter: Callable[[str], Awaitable[None]]
    summarise: Callable[[Sequence[str]], Awaitable[None]]
    is_strict: bool = False
    _trusts: dict[str, Trust] = field(default_factory=dict)
    _summaries: dict[str, Fact[Summary]] = field(default_factory=dict)
    _findings: dict[str, dict[al.Pattern, Finding | None]] = field(default_factory=dict)  # of earlier passes

    def eligible(self, pattern: al.Pattern) -> list[str]:
        """The sources that may answer it by what they declare; none if no triple can have its shape."""
        if any(isinstance(node, str) and not is_resource(node) for node in (pattern.subject, pattern.graph)):
            return []
        if isinstance(pattern.predicate, str) and not is_iri(pattern.predicate):
            return []
        names = [
            name for name in (self.visible if pattern.scope is None else pattern.scope) if name in self.sails
        ]
        names = [name for name in names if pattern.graph is None or self.sails[name].has_named_graphs]
        if isinstance(pattern.object, str) and is_triple(pattern.object):
            names = [name for name in names if self.sails[name].has_triple_terms]
        computing = [name for name in names if is_computed(self.sails[name], pattern)]
        return computing or [name for name in names if not self.sails[name].computes]

    def is_remote(self, source: str) -> bool:
        return self.sails[source].is_remote

    def has_own_functions(self, source: str) -> bool:
        """Whether it is a server, which computes expressions by its own lights."""
        return self.sails[source].endpoint is not None

    async def learn_abilities(self, source: str, needs: Collection[frozenset[Example]]) -> None:
        """A source that fails has shown nothing. Whether that fails the query is for its fetch to say."""
        summary = self.knowledge.summaries.latest(source)
        if summary and summary.abilities:
            self.knowledge.abilities.recall(source, Fact(summary.abilities, summary.built))
        if source in self.run.sails and source not in self.run.missing:
            with suppress(SourceError), blaming(source), logging_to(self.run.requests, source):
                await self.knowledge.abilities.learn(source, self.run.sails[source], needs)

    async def trust(self, source: str) -> Trust:
        if source not in self._trusts:
            trust = await self.knowledge.trust(source, self.run.sails[source], self.run.started)
            if self.is_strict and trust.revision is None and not self.sails[source].settings.static:
                trust = replace(trust, lifetime=0)
            self._trusts[source] = trust
        return self._trusts[source]

    def guess(self, source: str, pattern: al.Pattern, reason: str) -> Finding:
        """For a source that is asked whatever it holds."""
        if (rows := self._rows_once(source, pattern)) is None:
            places = zip(pattern.nodes, _GUESSED_GROWTH, strict=False)
            rows = _GUESSED_ROWS * math.prod(growth for node, growth in places if isinstance(node, al.Var))
            is_class = pattern.predicate == RDF.type and isinstance(pattern.object, str)
            rows *= _GUESSED_CLASS if is_class and isinstance(pattern.subject, al.Var) else 1
        return Finding(al.Route(source, rows, False), reason, is_guess=True)

    def _rows_once(self, source: str, pattern: al.Pattern) -> float | None:
        """By a summary of any age, which is good enough to order joins."""
        summary = self.knowledge.summaries.latest(source) if self.routing in ("auto", "summary") else None
        if summary is None or pattern.graph is not None:
            return None
        return summary.rows(source, pattern)

    async def has_summary(self, source: str) -> bool:
        """Whether it has one that may be relied on."""
        return await self._summary(source) is not None

    async def _summary(self, source: str) -> Fact[Summary] | None:
        if source not in self._summaries and self.routing in ("auto", "summary"):
            latest = self.knowledge.summaries.latest(source)
            if latest and (fact := self.knowledge.trusted(latest, await self.trust(source))):
                self._summaries[source] = fact
        return self._summaries.get(source)

    async def summarised(self, source: str, patterns: Sequence[al.Pattern]) -> dict[al.Pattern, Finding]:
        """For the patterns that a trusted summary covers."""
        covered = [each for each in patterns if each.graph is None]
        if not covered or not (fact := await self._summary(source)):
            return {}
        findings, basis = {}, self._rely_on("summary", [fact], self._trusts[source])
        for pattern in covered:
            found = fact.value.route(source, pattern)
            if isinstance(found, str):
                findings[pattern] = Finding(None, f"{found} ({basis})")
            else:
                findings[pattern] = Finding(found, f"about {counted(found.rows, 'row')} ({basis})")
        return findings

    async def indexed(self, source: str, patterns: Sequence[al.Pattern]) -> dict[al.Pattern, Finding]:
        """For a local source, which is asked every time."""
        estimates = await self.run.sails[source].probe(patterns)
        return {
            pattern: self._estimated(source, pattern, estimate, "index")
            for pattern, estimate in zip(patterns, estimates, strict=True)
        }

    async def remembered(self, source: str, patterns: Sequence[al.Pattern]) -> dict[al.Pattern, Finding]:
        """For the patterns that a trusted summary or an earlier probe covers."""
        trust = await self.trust(source)
        recalled = {each: found for each in patterns if (found := self._recalled(source, each, trust))}
        return recalled | await self.summarised(source, patterns)

    async def probed(
        self, source: str, patterns: Sequence[al.Pattern], useful: Collection[Side]
    ) -> dict[al.Pattern, Finding]:
        """For a remote source. It is asked, in one request, for what is not known of the patterns and their sides."""
        trust, probes = await self.trust(source), self.knowledge.probes
        earlier = self._findings.setdefault(source, {})
        findings = {each: earlier.get(each) or self._recalled(source, each, trust) for each in patterns}
        unknown = [pattern for pattern, finding in findings.items() if finding is None]
        possible = [pattern for pattern, finding in findings.items() if finding is None or finding.route]
        sides = dict.fromkeys(side for each in possible for side in sides_of(each) if side in useful)
        wanted = probes.worth_asking(source, sides, trust)
        if unknown or wanted:
            shapes = list(dict.fromkeys(map(shape_of, unknown)))
            await probes.ask(source, self.run.sails[source], trust, shapes, wanted)
            findings = {pattern: self._recalled(source, pattern, trust) for pattern in patterns}
        earlier |= findings
        return {each: found or self.guess(source, each, "cannot tell") for each, found in findings.items()}

    async def look_closely(self, source: str, sides: Collection[Side]) -> dict[Side, domains.Domain]:
        """What stands on those of the sides that a longer read than a probe's shows whole."""
        probes = self.knowledge.probes
        with self.run.calling(source):
            trust = await self.trust(source)
            wanted = probes.worth_asking(source, sides, trust, closely=True)
            await probes.ask(source, self.run.sails[source], trust, (), wanted, closely=True)
            whole = {side: fact for side in sides if (fact := probes.whole(source, side, trust))}
            if whole:
                self._rely_on("probe", list(whole.values()), trust)
            return {side: fact.value.domain for side, fact in whole.items()}
        return {}

    async def keys(self, sources: Sequence[str], question: al.Op) -> list[frozenset[Term]] | None:
        """Each source's answer to a question of `overlap.py`; None unless all have one."""

        async def ask(source: str) -> Keys:
            if source not in self.run.missing:
                with self.run.calling(source):
                    trust = await self.trust(source)
                    fact = await self.knowledge.overlaps.keys(source, self.run.sails[source], trust, question)
                    if fact.value is not None and self.is_remote(source):
                        self._rely_on("probe", [fact], trust)
                    return fact.value
            return None

        answers = [each for each in await together(map(ask, sources)) if each is not None]
        return answers if len(answers) == len(sources) else None

    def _recalled(self, source: str, pattern: al.Pattern, trust: Trust) -> Finding | None:
        """From earlier probes: of this pattern, or of the sides of its predicate."""
        probes, nodes = self.knowledge.probes, sides_of(pattern)
        whole = {side: fact for side in nodes if (fact := probes.whole(source, side, trust))}
        count = probes.counts.trusted((source, shape_of(pattern)), trust)
        estimate = count and count.value
        if not estimate:
            estimate = _by_sides(nodes, {side: fact.value for side, fact in whole.items()})
        if not (count or estimate):
            return None
        basis = self._rely_on("probe", [*whole.values(), *filter(None, [count])], trust)
        finding = self._estimated(source, pattern, estimate, basis)
        if finding.route is None:
            return finding
        route, known, distinct = finding.route, dict[str, domains.Domain](), dict[str, float]()
        for side, fact in whole.items():
            if isinstance(node := nodes[side], al.Var) and fact.value.triples:
                known[node.name] = fact.value.domain
                distinct[node.name] = fact.value.terms
                if not route.counted and len(pattern.variables) == len(nodes):
                    route = replace(route, rows=fact.value.triples, counted=True)
        return Finding(replace(route, domains=known, distinct=distinct), finding.reason)

    def _estimated(self, source: str, pattern: al.Pattern, estimate: Estimate | None, basis: str) -> Finding:
        if estimate is None:
            return self.guess(source, pattern, "cannot tell")
        if estimate.counted:
            route = al.Route(source, estimate.rows) if estimate.rows else None
            return Finding(route, f"{counted(estimate.rows, 'row') if route else 'no match'} ({basis})")
        rows = max(estimate.rows, self._rows_once(source, pattern) or max(estimate.rows, 1) * _BEYOND_COUNT)
        return Finding(al.Route(source, rows, False), f"at least {counted(estimate.rows, 'row')} ({basis})")

    def _rely_on(self, kind: str, facts: Sequence[Fact[object]], trust: Trust) -> str:
        """Note the age of the oldest for the query's statistics, and say it for `explain`."""
        seconds = time.time() - min(map(trust.confirmed, facts))
        self.run.rely_on(seconds)
        return f"{kind}, {age(seconds)} old"


def _by_sides(nodes: Mapping[Side, al.Node], whole: Mapping[Side, Seen]) -> Estimate | None:
    """What is known of a pattern from the sides of its predicate; None if a probe of it could say much more."""
    constants = {side: node for side, node in nodes.items() if isinstance(node, str)}
    if not whole:
        return None
    triples = min(seen.triples for seen in whole.values())
    for side, term in constants.items():
        if side in whole and not domains.overlap(domains.of_term(term), whole[side].domain):
            return Estimate(0)
    if not constants or not triples:
        return Estimate(triples)
    if all(side in whole and whole[side].domain[2] is not None for side in constants):
        return Estimate(max(1, triples // max(whole[side].terms for side in constants)))
    return None
