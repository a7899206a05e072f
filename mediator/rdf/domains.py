"""Which terms can stand in one place of one source, known at three levels of detail.

A term has a key at each level: its authority, its namespace, and a hash of itself. A domain may hold
terms that the source lacks, never the reverse.
"""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import TypeAlias

import polars as pl

from mediator.rdf import columns
from mediator.rdf.terms import Term, is_blank, is_iri, is_literal

Keys: TypeAlias = frozenset[str] | frozenset[int]
Domain: TypeAlias = tuple[frozenset[str] | None, frozenset[str] | None, frozenset[int] | None]

UNKNOWN: Domain = (None, None, None)
LITERAL = '"'  # the authority and namespace of every literal and triple term
BLANK = "_"  # and of every blank node, which no two sources share

# Sources run these on an IRI's text, so they keep to what every regular expression engine reads alike.
AUTHORITY = "^([^/]*//[^/#]*|[^:]*:).*$"
NAMESPACE = "^([^/]*//.*[/#]|[^/]*//[^/#]*|.*[/#:]).*$"

_PATTERNS = (re.compile(AUTHORITY), re.compile(NAMESPACE))
_MOST_HASHED = 20_000  # rows; beyond that, hashing costs more than it saves


def prefix(term: Term, level: int) -> str:
    return _PATTERNS[level].sub(r"\1", term[1:-1]) if is_iri(term) else BLANK if is_blank(term) else LITERAL


def fingerprint(term: Term) -> int:
    if not is_iri(term):
        # A server may match "08" for 8, and "x"@EN for "x"@en, so only a plain string stands for itself.
        term = term if is_literal(term) and term[-1] == '"' else term[0]
    return int.from_bytes(hashlib.blake2b(term.encode(), digest_size=8).digest())


_BLANKS: tuple[Keys, ...] = (frozenset({BLANK}), frozenset({BLANK}), frozenset({fingerprint("_:b")}))


@lru_cache(maxsize=1024)
def of_term(term: Term) -> Domain:
    if is_iri(term) and "\\" in term:  # the source spells it otherwise
        return UNKNOWN
    return frozenset({prefix(term, 0)}), frozenset({prefix(term, 1)}), frozenset({fingerprint(term)})


def overlap(one: Domain, other: Domain) -> bool:
    for a, b in zip(one, other, strict=True):  # noqa: SIM110, as this runs for each source and pattern
        if a is not None and b is not None and a.isdisjoint(b):
            return False
    return True


def intersection(one: Domain, other: Domain) -> Domain:
    if one is UNKNOWN or other is UNKNOWN:
        return other if one is UNKNOWN else one
    return _domain(a if b is None else b if a is None else a & b for a, b in zip(one, other, strict=True))


def union(domains: Sequence[Domain]) -> Domain:
    if len(domains) == 1:
        return domains[0]
    levels = ([domain[level] for domain in domains] for level in range(3))
    return _domain(None if None in sets else frozenset().union(*filter(None, sets)) for sets in levels)


def _domain(levels: Iterable[object]) -> Domain:
    return tuple(levels)  # type: ignore[return-value]


def apart(ones: Mapping[str, Domain], others: Mapping[str, Domain]) -> bool:
    """Given a domain for each source on two sides: whether the sides can meet only inside one source."""
    if len(ones.keys() | others.keys()) < 2:
        return True
    return any(_apart_at(level, ones, others) for level in range(3))


def _apart_at(level: int, ones: Mapping[str, Domain], others: Mapping[str, Domain]) -> bool:
    if any(domain[level] is None for side in (ones, others) for domain in side.values()):
        return False
    seen: set[object] = set()
    repeated: set[object] = set()
    for domain in others.values():
        repeated |= seen.intersection(domain[level] or ())
        seen.update(domain[level] or ())
    seen -= _BLANKS[level]
    for source, domain in ones.items():
        met = seen.intersection(domain[level] or ())
        own = others[source][level] if source in others else None
        if met and not (met.issubset(own or ()) and met.isdisjoint(repeated)):
            return False
    return True


class Keyed:
    """A column of terms, to be tested against many domains."""

    def __init__(self, terms: pl.Series) -> None:
        self.terms = terms

    @cached_property
    def _levels(self) -> list[tuple[pl.Series, frozenset[object]]]:
        term = pl.first()
        text = term.str.strip_prefix("<").str.strip_suffix(">")
        keys = (
            self.terms.to_frame()
            .select(
                pl.when(columns.iris(term))
                .then(text.str.extract(each))
                .when(term.str.starts_with(BLANK))
                .then(pl.lit(BLANK))
                .otherwise(pl.lit(LITERAL))
                .alias(each)
                for each in (AUTHORITY, NAMESPACE)
            )
            .get_columns()
        )
        if len(self.terms) <= _MOST_HASHED:
            keys.append(pl.Series([fingerprint(each) for each in self.terms.to_list()], dtype=pl.UInt64))
        is_plain = not (self.terms.str.starts_with("<") & self.terms.str.contains("\\", literal=True)).any()
        return [(column, frozenset(column.unique().to_list())) for column in keys] if is_plain else []

    def within(self, domain: Domain) -> pl.Series | bool:
        """Which of the terms may be in the domain; a bool if that is all or none."""
        if domain == UNKNOWN:
            return True
        for (column, present), allowed in reversed(list(zip(self._levels, domain, strict=False))):
            if allowed is not None:  # the finest level that is known says all
                met = present & allowed
                if len(met) in (0, len(present)):
                    return bool(met)
                return column.is_in(pl.Series(list(met), dtype=column.dtype).implode())
        return True
