"""Dates and times: reading them, placing them on the time line, and writing them in canonical form.

A type that lacks some parts, as xsd:time lacks a day, takes them from the start of 1972, a leap year. Years have no
bound, and the year before 1 is 0. Seconds keep every digit.
"""

import decimal
import re
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from mediator.rdf.terms import XSD, Term, is_literal, literal, split_literal

#: For sums and products, which Python would otherwise round to 28 digits.
EXACT = decimal.Context(prec=decimal.MAX_PREC, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)

DAY = 86_400  # seconds
WIDEST_ZONE = 14 * 3600

LAYOUTS = {
    "dateTime": "{year}-{month}-{day}T{hour}:{minute}:{second}",
    "date": "{year}-{month}-{day}",
    "time": "{hour}:{minute}:{second}",
    "gYearMonth": "{year}-{month}",
    "gYear": "{year}",
    "gMonthDay": "--{month}-{day}",
    "gMonth": "--{month}",
    "gDay": "---{day}",
}
KINDS = {XSD[kind]: kind for kind in LAYOUTS} | {XSD.dateTimeStamp: "dateTime"}

_DIGITS = {
    "year": "-?(?:[1-9][0-9]{3,}|0[0-9]{3})",
    **dict.fromkeys(("month", "day", "hour"), "[0-9]{2}"),
    "minute": "[0-5][0-9]",
    "second": r"[0-5][0-9](?:\.[0-9]+)?",
}
_ZONE = "(?P<zone>Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))?"
_GROUPS = {name: f"(?P<{name}>{digits})" for name, digits in _DIGITS.items()}
_FORMS = {kind: layout.format(**_GROUPS) + _ZONE for kind, layout in LAYOUTS.items()}
_DEFAULTS = {"year": 1972, "month": 1, "day": 1, "hour": 0, "minute": 0, "second": 0}
_DAYS_IN_400_YEARS = 146_097


class Moment(NamedTuple):
    """`instant` counts seconds, as if in UTC where there is no zone. `kind` is a key of `LAYOUTS`."""

    year: int
    month: int
    day: int
    hour: int
    minute: int
    second: Decimal
    zone: str
    instant: Decimal
    kind: str

    @property
    def offset(self) -> int:
        """Of its zone, in minutes."""
        return _offset(self.zone)

    @property
    def local(self) -> Decimal:
        """The seconds that a clock in its own zone has counted."""
        return EXACT.add(self.instant, self.offset * 60)


def has_part(kind: str, part: str) -> bool:
    return f"{{{part}}}" in LAYOUTS[kind]


def _offset(zone: str) -> int:
    return 0 if len(zone) < 6 else int(zone[:3]) * 60 + int(zone[0] + zone[4:])


def zone_text(minutes: int) -> str:
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}" if minutes else "Z"


def day_number(year: int, month: int, day: int) -> int:
    # The calendar repeats every 400 years, which brings any year into the range of `date`.
    cycles, within = divmod(year, 400)
    return date(2000 + within, month, day).toordinal() + cycles * _DAYS_IN_400_YEARS


def at(local: Decimal, zone: str, kind: str) -> Moment:
    """What a clock in that zone shows after so many seconds."""
    whole = int(local.to_integral_value(decimal.ROUND_FLOOR))
    days, seconds = divmod(whole, DAY)
    cycles, within = divmod(days - day_number(0, 1, 1), _DAYS_IN_400_YEARS)
    plain = date.fromordinal(day_number(0, 1, 1) + within)
    return Moment(
        plain.year - 2000 + cycles * 400,
        plain.month,
        plain.day,
        seconds // 3600,
        seconds // 60 % 60,
        EXACT.subtract(local, whole - seconds % 60),
        zone,
        EXACT.subtract(local, _offset(zone) * 60),
        kind,
    )


@lru_cache(maxsize=1024)
def moment(term: Term) -> Moment:
    lexical, datatype, _ = split_literal(term) if is_literal(term) else ("", "", None)
    found = re.fullmatch(_FORMS[KINDS[datatype]], lexical) if datatype in KINDS else None
    if not found or (datatype == XSD.dateTimeStamp and not found["zone"]):
        raise ValueError(term)
    given = _DEFAULTS | found.groupdict()
    year, month, day, hour, minute = (int(given[name]) for name in ("year", "month", "day", "hour", "minute"))
    kind, second, zone = KINDS[datatype], Decimal(given["second"]), found["zone"] or ""
    if hour > 24 or (hour == 24 and (minute or second)):
        raise ValueError(term)
    if kind == "time":
        hour %= 24
    local = EXACT.add((day_number(year, month, day) * 24 + hour) * 3600 + minute * 60, second)
    if hour == 24:
        return at(local, zone, kind)
    instant = EXACT.subtract(local, _offset(zone) * 60)
    return Moment(year, month, day, hour, minute, second, zone, instant, kind)


def moment_text(given: Moment) -> str:
    text = LAYOUTS[given.kind].format(
        year=f"{'-' * (given.year < 0)}{abs(given.year):04}",
        month=f"{given.month:02}",
        day=f"{given.day:02}",
        hour=f"{given.hour:02}",
        minute=f"{given.minute:02}",
        second=f"{'0' * (given.second < 10)}{EXACT.normalize(given.second):f}",
    )
    return text + (given.zone and zone_text(given.offset))


def moment_term(given: Moment) -> Term:
    return literal(moment_text(given), XSD[given.kind])
