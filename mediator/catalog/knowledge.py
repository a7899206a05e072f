"""All that a federation has learnt of its sources. It outlasts a query; `Catalog` is one query's view of it."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, TypeVar

from mediator.catalog.abilities import Abilities
from mediator.catalog.facts import Fact, Memory, Trust
from mediator.catalog.overlap import Overlaps
from mediator.catalog.probes import Probes
from mediator.catalog.summaries import Summaries
from mediator.errors import SourceError
from mediator.sail.contract import Sail

if TYPE_CHECKING:
    from mediator.catalog.summary import Summary

T = TypeVar("T")

_log = logging.getLogger("mediator")


@dataclass(frozen=True)
class Gathered(Generic[T]):
    """What was made of the answers of many sources, such as the schema.

    `versions` has those of the sources that can tell theirs. For each of the others, `facts` says when it was asked.
    `older_by` is the age that the oldest fact had which the gathering itself relied on.
    """

    value: T
    versions: Mapping[str, str]
    facts: Mapping[str, Fact[None]]
    older_by: float

    def holds(self, versions: Mapping[str, str], trusts: Mapping[str, Trust]) -> bool:
        is_unchanged = versions == self.versions and trusts.keys() == self.facts.keys()
        return is_unchanged and all(trusts[name].holds(fact) for name, fact in self.facts.items())

    def age(self, trusts: Mapping[str, Trust]) -> float:
        oldest = min(trusts[name].confirmed(fact) for name, fact in self.facts.items())
        return time.time() - oldest + self.older_by


@dataclass
class Knowledge:
    """`summary_ttl` is None unless the user has chosen to trust summaries for that long."""

    summaries: Summaries
    max_staleness: float
    summary_ttl: float | None
    probes: Probes = field(default_factory=Probes)
    abilities: Abilities = field(default_factory=Abilities)
    overlaps: Overlaps = field(default_factory=Overlaps)
    _revisions: Memory[str, str | None] = field(default_factory=Memory)

    async def trust(self, source: str, sail: Sail, query_started: float) -> Trust:
        """It asks the source's `version_query`, at most once in `max_staleness`."""
        if sail.settings.static:
            return Trust(query_started, math.inf)
        plain = Trust(query_started, self.max_staleness)
        revision = self._revisions.trusted(source, plain)
        if revision is None:
            asked = time.time()
            try:
                revision = Fact(await sail.revision(), asked)
            except SourceError as error:
                _log.warning("version_query failed, so nothing is renewed: %s", error)
                revision = Fact(None, asked)
            self._revisions.keep(source, revision)
        return Trust(query_started, self.max_staleness, revision.value, revision.learnt)

    def trusted(self, summary: Summary, trust: Trust) -> Fact[Summary] | None:
        """A source's summary, if it may be relied on."""
        if summary.is_estimate:
            return None
        if self.summary_ttl is not None and trust.lifetime < math.inf:
            trust = Trust(trust.query_started, self.summary_ttl, trust.revision, trust.checked)
        fact = Fact(summary, summary.built, summary.revision)
        return fact if trust.holds(fact) else None

    def forget(self) -> None:
        """All but the summaries, which a refresh replaces."""
        self.probes.clear()
        self.overlaps.clear()
        self.abilities.clear()
        self._revisions.clear()
