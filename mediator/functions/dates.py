"""Functions on dates and times."""

from collections.abc import Callable

from mediator.functions.values import DECIMAL, Number, moment, number_term
from mediator.rdf.terms import XSD, Term, integer, literal


def _timezone(term: Term) -> Term:
    given = moment(term)
    if not given.zone:
        raise ValueError(term)
    hours, minutes = divmod(abs(given.offset), 60)
    length = f"{hours}H" * bool(hours) + f"{minutes}M" * bool(minutes)
    return literal(f"{'-' * (given.offset < 0)}PT{length or '0S'}", XSD.dayTimeDuration)


FUNCTIONS: dict[str, Callable[..., Term]] = {
    "YEAR": lambda term: integer(moment(term).year),
    "MONTH": lambda term: integer(moment(term).month),
    "DAY": lambda term: integer(moment(term).day),
    "HOURS": lambda term: integer(moment(term).hour),
    "MINUTES": lambda term: integer(moment(term).minute),
    "SECONDS": lambda term: number_term(Number(DECIMAL, moment(term).second)),
    "TIMEZONE": _timezone,
    "TZ": lambda term: literal(moment(term).zone),
}
