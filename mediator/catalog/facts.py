"""Facts about a source, and for how long they may be relied on.

To rely on a fact is to rule out a source with it, or to prove a join local. A stale fact would then lose rows
without a word, so by default a fact lasts for `max_staleness`. The user can extend that: the facts of a
`static` source last for ever, and an unchanged answer to a `version_query` renews them all. A fact that has
run out may still order joins, where a mistake costs only time.
"""

import time
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Generic, TypeVar

from cachetools import FIFOCache

K = TypeVar("K", bound=Hashable)
T = TypeVar("T", covariant=True)
V = TypeVar("V")

_MOST_REMEMBERED = 50_000


@dataclass(frozen=True, slots=True)
class Fact(Generic[T]):
    """`learnt` is when the source was asked, in seconds since the epoch, and `revision` what it had then."""

    value: T
    learnt: float
    revision: str | None = None


@dataclass(frozen=True, slots=True)
class Trust:
    """What one query may rely on of one source.

    `revision` is the source's latest answer to its `version_query`, which it gave at `checked`.
    """

    query_started: float
    lifetime: float
    revision: str | None = None
    checked: float = 0

    def confirmed(self, fact: Fact[object]) -> float:
        """When the fact was last known to be true."""
        is_renewed = self.revision is not None and fact.revision == self.revision
        return max(fact.learnt, self.checked) if is_renewed else fact.learnt

    def holds(self, fact: Fact[object]) -> bool:
        """As of the query's start, so that no fact runs out while the query is planned."""
        confirmed = self.confirmed(fact)
        if confirmed > time.time():  # a clock was set back, so its age is not known
            return False
        if confirmed >= self.query_started:
            return True
        has_changed = None not in (fact.revision, self.revision) and fact.revision != self.revision
        return not has_changed and self.query_started - confirmed < self.lifetime


class Memory(Generic[K, V]):
    """Facts by what they are about. When it is full, the oldest go."""

    def __init__(self) -> None:
        self._facts: FIFOCache[K, Fact[V]] = FIFOCache(_MOST_REMEMBERED)

    def latest(self, key: K) -> Fact[V] | None:
        """However old it is."""
        return self._facts.get(key)

    def trusted(self, key: K, trust: Trust) -> Fact[V] | None:
        fact = self._facts.get(key)
        return fact if fact and trust.holds(fact) else None

    def keep(self, key: K, fact: Fact[V]) -> None:
        self._facts[key] = fact

    def clear(self) -> None:
        self._facts.clear()
