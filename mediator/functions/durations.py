"""Durations: a number of months and a number of seconds, since a month has no fixed length."""

import re
from decimal import ROUND_FLOOR, Decimal
from functools import lru_cache
from typing import NamedTuple

from mediator.functions.moments import DAY, EXACT, day_number
from mediator.rdf.terms import XSD, Term, is_literal, literal, split_literal

TYPES = (XSD.duration, XSD.yearMonthDuration, XSD.dayTimeDuration)

_FORM = re.compile(
    r"(-?)P(?=.)(?:([0-9]+)Y)?(?:([0-9]+)M)?(?:([0-9]+)D)?"
    r"(?:T(?=.)(?:([0-9]+)H)?(?:([0-9]+)M)?(?:([0-9]+(?:\.[0-9]+)?)S)?)?"
)
# XML Schema orders two durations if they end in the same order from the start of each of these months.
_STARTS = ((1696, 9), (1697, 2), (1903, 3), (1903, 7))


class Duration(NamedTuple):
    months: int
    seconds: Decimal
    datatype: Term

    @property
    def lengths(self) -> list[Decimal]:
        """In seconds, from each of XML Schema's four starts."""
        return [EXACT.add(_days(year, month, self.months) * DAY, self.seconds) for year, month in _STARTS]

    @property
    def instant(self) -> Decimal:
        """A key to sort by, which agrees with `<` wherever that has a value."""
        return self.lengths[0]

    def negated(self) -> "Duration":
        return Duration(-self.months, EXACT.minus(self.seconds), self.datatype)


def _days(year: int, month: int, months: int) -> int:
    years, last = divmod(month - 1 + months, 12)
    return day_number(year + years, last + 1, 1) - day_number(year, month, 1)


@lru_cache(maxsize=1024)
def duration(term: Term) -> Duration:
    lexical, datatype, _ = split_literal(term) if is_literal(term) else ("", "", None)
    if datatype not in TYPES or not (found := _FORM.fullmatch(lexical)):
        raise ValueError(term)
    sign, *counts = found.groups()
    if any({XSD.yearMonthDuration: counts[2:], XSD.dayTimeDuration: counts[:2]}.get(datatype, ())):
        raise ValueError(term)
    years, months, days, hours, minutes = (int(each or 0) for each in counts[:5])
    seconds = EXACT.add(days * DAY + hours * 3600 + minutes * 60, Decimal(counts[5] or 0))
    length = Duration(years * 12 + months, seconds, datatype)
    return length.negated() if sign else length


def duration_text(given: Duration) -> str:
    if given.months and given.seconds and (given.months < 0) != (given.seconds < 0):
        raise ValueError("a duration has one sign")
    length = given.seconds.copy_abs()
    whole = int(length.to_integral_value(ROUND_FLOOR))
    seconds = EXACT.normalize(EXACT.subtract(length, whole - whole % 60))

    def written(**counts: int | Decimal) -> str:
        return "".join(f"{Decimal(count):f}{unit}" for unit, count in counts.items() if count)

    days = written(Y=abs(given.months) // 12, M=abs(given.months) % 12, D=whole // DAY)
    time = written(H=whole // 3600 % 24, M=whole // 60 % 60, S=seconds)
    if not days and not time:
        return "P0M" if given.datatype == XSD.yearMonthDuration else "PT0S"
    return f"{'-' * (given.months < 0 or given.seconds < 0)}P{days}{time and 'T'}{time}"


def duration_term(given: Duration) -> Term:
    return literal(duration_text(given), given.datatype)
