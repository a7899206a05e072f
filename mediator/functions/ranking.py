"""Comparing one column with many constants, as a long `IN` or a long row of `||` does.

The column's distinct terms are read once, and sorted in families: the numbers of one type, the dates with a time
zone, the strings of one language. A constant cuts each family in three: the terms below it, those level with it, and
those above. All terms of a part compare with the constant alike. So two binary searches find the parts, and the
definition of the operator is asked about just one term of each.

For `?n < 5` over 1, 2, 5, 05, 9 and "a", it is asked about 1, 5, 9 and "a".
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
import polars as pl

from mediator.functions import comparison, moments
from mediator.functions.durations import Duration
from mediator.functions.table import NO_VALUE
from mediator.functions.values import FLOAT, Number, as_type
from mediator.rdf.terms import TRUE, XSD, Term, is_literal
from mediator.runtime import budget

# In this order, `||` is the greater of two outcomes.
_FALSE, _ERROR, _TRUE = range(3)


class _Value(NamedTuple):
    """Terms of one `kind` and `variety` form a family, and sort by `key`."""

    kind: str
    variety: int
    key: Any


def _value(term: Term) -> _Value:
    if not is_literal(term):
        return _Value("node", 0, term)
    try:
        kind, given = comparison.valued(term)
    except ValueError:
        return _Value("unknown", 0, term)
    if kind == "number":
        is_nan = given.value != given.value
        return _Value("NaN", 0, term) if is_nan else _Value(kind, given.type, given.value)
    if kind == "duration":
        return _Value(kind, given.months, given.seconds)
    if kind in moments.LAYOUTS:
        return _Value(kind, bool(given.zone), given.instant)
    return _Value(kind, 0, given)


@dataclass(frozen=True)
class _Family:
    kind: str
    variety: int
    keys: Sequence[Any]

    def level_with(self, constant: _Value) -> tuple[int, int]:
        """Where the terms start and end that are neither surely below it nor surely above."""
        kind, variety, key = constant
        if kind != self.kind:
            return 0, 0
        if variety == self.variety or (kind == "number" and max(variety, self.variety) < FLOAT):
            return bisect_left(self.keys, key), bisect_right(self.keys, key)
        if kind == "duration":  # their months differ, and a month has several lengths
            own, other = (
                Duration(self.variety, Decimal(0), XSD.duration),
                Duration(variety, key, XSD.duration),
            )
            level = list(map(moments.EXACT.subtract, other.lengths, own.lengths))
            return bisect_left(self.keys, min(level)), bisect_right(self.keys, max(level))
        if kind != "number":  # only one of the two has a time zone
            low, high = (moments.EXACT.add(key, sign * moments.WIDEST_ZONE) for sign in (-1, 1))
            return bisect_left(self.keys, low), bisect_right(self.keys, high)
        common = max(variety, self.variety)

        def promoted(given: Any) -> Any:  # rounding may make numbers equal, but never swaps them
            return as_type(Number(self.variety, given), common).value

        key = as_type(Number(variety, key), common).value
        return bisect_left(self.keys, key, key=promoted), bisect_right(self.keys, key, key=promoted)


class Ranking:
    def __init__(self, column: pl.Series) -> None:
        members: dict[tuple[str, int], list[tuple[Any, Term]]] = {}
        for term in column.drop_nulls().unique().to_list():
            budget.check()
            kind, variety, key = _value(term)
            members.setdefault((kind, variety), []).append((key, term))
        self._terms: list[Term] = []
        self._families: list[_Family] = []
        for (kind, variety), own in members.items():
            own.sort(key=itemgetter(0))
            self._families.append(_Family(kind, variety, [key for key, _ in own]))
            self._terms += (term for _, term in own)
        # The rank after the last stands for an unbound value.
        size, terms = len(self._terms), pl.Series(self._terms, dtype=pl.String)
        ranks = column.replace_strict(
            terms, pl.int_range(size, eager=True), default=size, return_dtype=pl.Int64
        )
        self._ranks = ranks.fill_null(size).to_numpy()

    def holds_for_any(self, operator: str, constants: Sequence[Term]) -> pl.Series:
        """For each row: `term operator first || term operator second || ...`. An error is null."""
        outcomes = np.full(len(self._terms) + 1, _FALSE, np.uint8)
        outcomes[-1] = _ERROR
        for constant in constants:
            budget.check()
            for start, end in self._parts(_value(constant)):
                if outcome := _outcome(operator, self._terms[start], constant):
                    np.maximum(outcomes[start:end], outcome, out=outcomes[start:end])
        return _as_truths(outcomes[self._ranks])

    def _parts(self, constant: _Value) -> Iterator[tuple[int, int]]:
        first = 0
        for family in self._families:
            low, high = family.level_with(constant)
            for start, end in ((0, low), (low, high), (high, len(family.keys))):
                if start < end:
                    yield first + start, first + end
            first += len(family.keys)


def _outcome(operator: str, term: Term, constant: Term) -> int:
    try:
        return _TRUE if comparison.FUNCTIONS[operator](term, constant) == TRUE else _FALSE
    except NO_VALUE:
        return _ERROR


def _as_truths(outcomes: npt.NDArray[np.uint8]) -> pl.Series:
    return pl.Series([False, None, True])[outcomes.astype(np.uint32)]
