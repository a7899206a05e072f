"""A continuous query: an ordinary one, and the windows that it reads."""

import re
from dataclasses import dataclass
from decimal import Decimal

from mediator import algebra as al
from mediator.rdf.terms import Term

#: `timestamp(?v)` stays a call of this function until the windows have become sources.
TIMESTAMP = "<urn:mediator:timestamp>"

_UNITS = {"ms": 1, "s": 1_000, "m": 60_000, "h": 3_600_000, "d": 86_400_000}
_LONGEST = 365 * 500 * _UNITS["d"]


@dataclass(frozen=True)
class WindowClause:
    """`size` and `step` count milliseconds, or triples if it `is_counted`."""

    stream: Term
    size: int
    step: int
    is_counted: bool = False
    is_named: bool = False


@dataclass(frozen=True)
class Continuous:
    """`every` is in milliseconds. With `feeds`, its reports are the stream `<stream:NAME>`."""

    query: al.Query
    windows: tuple[WindowClause, ...]
    name: str | None = None
    every: int | None = None
    feeds: bool = False


def milliseconds_of(duration: str) -> int:
    """Of a text such as `10s`. Raises ValueError."""
    if not (found := re.fullmatch(r"([0-9]{1,15}(?:\.[0-9]{1,9})?)\s*(ms|[smhd])", duration.strip().lower())):
        raise ValueError("expected a duration, such as 500ms, 10s, 5m, 1h or 7d")
    count = Decimal(found[1]) * _UNITS[found[2]]
    if count % 1 or count > _LONGEST:
        raise ValueError("a duration is a whole number of milliseconds, and at most 500 years")
    return int(count)
