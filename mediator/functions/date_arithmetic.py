"""`+`, `-`, `*` and `/` where an operand is a date, a time or a duration.

These are XPath's. As in Oxigraph and Jena, a plain xsd:duration may also be added and subtracted.
"""

import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction

from mediator.functions import durations, moments, numbers
from mediator.functions.durations import Duration, duration, duration_term
from mediator.functions.moments import DAY, EXACT, Moment, at, day_number, moment, moment_term
from mediator.functions.values import DECIMAL, Number, as_type, number, number_term
from mediator.rdf.terms import XSD, Term

_TYPES = (*moments.KINDS, *durations.TYPES)


def is_temporal(term: Term) -> bool:
    return term.endswith(_TYPES)


def _is_duration(term: Term) -> bool:
    return term.endswith(durations.TYPES)


def _movable(term: Term) -> Moment:
    given = moment(term)
    if given.kind not in ("dateTime", "date", "time"):
        raise ValueError(term)
    return given


def _moved(start: Moment, by: Duration) -> Term:
    """Months go first, and stop at the last day of a shorter month."""
    if start.kind == "time" and by.datatype == XSD.yearMonthDuration:
        raise ValueError("a time has no months")

    def first_day(months_later: int) -> int:
        years, month = divmod(start.month - 1 + months_later, 12)
        return day_number(start.year + years, month + 1, 1)

    day = min(first_day(by.months) + start.day, first_day(by.months + 1))
    shift = EXACT.add((day - first_day(0) - start.day) * DAY, by.seconds)
    return moment_term(at(EXACT.add(start.local, shift), start.zone, start.kind))


def _plus_duration(left: Term, right: Duration) -> Term:
    if not _is_duration(left):
        return _moved(_movable(left), right)
    months, seconds, datatype = duration(left)
    common = datatype if datatype == right.datatype else XSD.duration
    return duration_term(Duration(months + right.months, EXACT.add(seconds, right.seconds), common))


def _plus(left: Term, right: Term | None = None) -> Term:
    if right is None:
        return duration_term(duration(left))
    return (
        _plus_duration(left, duration(right))
        if _is_duration(right)
        else _plus_duration(right, duration(left))
    )


def _minus(left: Term, right: Term | None = None) -> Term:
    if right is None:
        return duration_term(duration(left).negated())
    if _is_duration(right):
        return _plus_duration(left, duration(right).negated())
    end, start = _movable(left), _movable(right)
    if end.kind != start.kind or bool(end.zone) != bool(start.zone):
        raise ValueError("they are of two types, or only one has a time zone")
    return duration_term(Duration(0, EXACT.subtract(end.instant, start.instant), XSD.dayTimeDuration))


def _amount(given: Duration) -> Decimal:
    if given.datatype == XSD.duration:
        raise ValueError("months and seconds have no common unit")
    return Decimal(given.months) if given.datatype == XSD.yearMonthDuration else given.seconds


def _of_amount(amount: Decimal, datatype: Term) -> Term:
    if datatype == XSD.dayTimeDuration:
        return duration_term(Duration(0, amount, datatype))
    return duration_term(Duration(math.floor(Fraction(amount) + Fraction(1, 2)), Decimal(0), datatype))


def _exact(given: Number) -> Decimal:
    return Decimal(as_type(given, DECIMAL).value)


def _quotient(left: Decimal, right: Decimal) -> Number:
    return numbers.divide(Number(DECIMAL, left), Number(DECIMAL, right))


def _times(left: Term, right: Term) -> Term:
    length, factor = (duration(left), right) if _is_duration(left) else (duration(right), left)
    return _of_amount(EXACT.multiply(_amount(length), _exact(number(factor))), length.datatype)


def _divided(left: Term, right: Term) -> Term:
    length = duration(left)
    if _is_duration(right):
        if duration(right).datatype != length.datatype:
            raise ValueError("months and seconds have no common unit")
        return number_term(_quotient(_amount(length), _amount(duration(right))))
    amount, divisor = _amount(length), number(right)
    if isinstance(divisor.value, float) and math.isinf(divisor.value):
        return _of_amount(Decimal(0), length.datatype)
    return _of_amount(_exact(_quotient(amount, _exact(divisor))), length.datatype)


def _or_on_numbers(name: str, on_times: Callable[..., Term]) -> Callable[..., Term]:
    on_numbers = numbers.FUNCTIONS[name]
    return lambda *terms: on_times(*terms) if any(map(is_temporal, terms)) else on_numbers(*terms)


FUNCTIONS: dict[str, Callable[..., Term]] = {
    name: _or_on_numbers(name, each)
    for name, each in (("+", _plus), ("-", _minus), ("*", _times), ("/", _divided))
}
