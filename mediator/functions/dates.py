"""Functions on dates and times."""

from collections.abc import Callable
from decimal import Decimal

from mediator.algebra.signatures import ADJUST
from mediator.functions.durations import Duration, duration, duration_term
from mediator.functions.moments import EXACT, WIDEST_ZONE, at, has_part, moment, moment_term, zone_text
from mediator.functions.values import DECIMAL, INTEGER, Number, number_term
from mediator.rdf.terms import XSD, Term, literal


def _accessor(part: str) -> Callable[[Term], Term]:
    def apply(term: Term) -> Term:
        given = moment(term)
        if not has_part(given.kind, part):
            raise ValueError(term)
        return number_term(Number(DECIMAL if part == "second" else INTEGER, Decimal(getattr(given, part))))

    return apply


def _timezone(term: Term) -> Term:
    given = moment(term)
    if not given.zone:
        raise ValueError(term)
    return duration_term(Duration(0, Decimal(given.offset * 60), XSD.dayTimeDuration))


def _zone(term: Term) -> Term:
    given = moment(term)
    return literal(given.zone and zone_text(given.offset))


def _adjust(term: Term, zone: Term) -> Term:
    """The same instant in another zone. What has no zone gets this one, and so does a type that XPath cannot move."""
    given, (months, seconds, _) = moment(term), duration(zone)
    if months or seconds.copy_abs() > WIDEST_ZONE or seconds % 60:
        raise ValueError(zone)
    moves = given.zone and given.kind in ("dateTime", "date", "time")
    local = EXACT.add(given.instant, seconds) if moves else given.local
    return moment_term(at(local, zone_text(int(seconds) // 60), given.kind))


FUNCTIONS: dict[str, Callable[..., Term]] = {
    "YEAR": _accessor("year"),
    "MONTH": _accessor("month"),
    "DAY": _accessor("day"),
    "HOURS": _accessor("hour"),
    "MINUTES": _accessor("minute"),
    "SECONDS": _accessor("second"),
    "TIMEZONE": _timezone,
    "TZ": _zone,
    ADJUST: _adjust,
}
