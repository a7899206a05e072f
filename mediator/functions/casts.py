"""XPath's casts. Each gives the canonical form of its value."""

from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal

from mediator.algebra.signatures import CASTS, MORE_CASTS
from mediator.functions import durations, moments, values
from mediator.functions.durations import Duration, duration, duration_term, duration_text
from mediator.functions.moments import moment, moment_text
from mediator.functions.values import Number, boolean_term, parts, plain_string
from mediator.rdf import terms
from mediator.rdf.terms import XSD, Term, literal


def _read_as(term: Term, datatype: Term) -> Term:
    """A string as a literal of the type that it is cast to; any other term as it is."""
    return literal(plain_string(term).strip(" \t\r\n"), datatype) if terms.is_string(term) else term


def _to_number(term: Term, datatype: Term) -> Term:
    term = _read_as(term, datatype)
    is_boolean = parts(term)[1] == XSD.boolean
    given = Number(values.INTEGER, Decimal(values.boolean(term))) if is_boolean else values.number(term)
    return values.number_term(values.as_type(given, values.NUMERIC_TYPES.index(datatype)))


def _to_bounded(term: Term, datatype: Term) -> Term:
    result = literal(parts(_to_number(term, XSD.integer))[0], datatype)
    values.number(result)  # which checks the range
    return result


def _to_boolean(term: Term, datatype: Term) -> Term:
    term = _read_as(term, datatype)
    if parts(term)[1] == XSD.boolean:
        return boolean_term(values.boolean(term))
    value = values.number(term).value
    return boolean_term(bool(value) and value == value)


def _to_moment(term: Term, datatype: Term) -> Term:
    given, kind = moment(_read_as(term, datatype)), moments.KINDS[datatype]
    if given.kind not in (kind, "dateTime") and (given.kind != "date" or kind == "time"):
        raise ValueError(term)
    if datatype == XSD.dateTimeStamp and not given.zone:
        raise ValueError(term)
    return literal(moment_text(given._replace(kind=kind)), datatype)


def _to_duration(term: Term, datatype: Term) -> Term:
    given = duration(_read_as(term, datatype))
    months = 0 if datatype == XSD.dayTimeDuration else given.months
    seconds = Decimal(0) if datatype == XSD.yearMonthDuration else given.seconds
    return duration_term(Duration(months, seconds, datatype))


def _to_string(term: Term, _: Term) -> Term:
    """A literal that has no value keeps its text."""
    if terms.is_blank(term) or terms.is_triple(term):
        raise ValueError(term)
    with suppress(ValueError):
        datatype = parts(term)[1]
        if values.is_numeric_type(datatype):
            return literal(values.number_text(values.number(term)))
        if datatype in moments.KINDS:
            return literal(moment_text(moment(term)))
        if datatype in durations.TYPES:
            return literal(duration_text(duration(term)))
        term = boolean_term(values.boolean(term))
    return literal(terms.text_of(term))


def _cast(datatype: Term) -> Callable[[Term], Term]:
    convert = {
        XSD.string: _to_string,
        XSD.boolean: _to_boolean,
        **dict.fromkeys(values.NUMERIC_TYPES, _to_number),
        **dict.fromkeys(moments.KINDS, _to_moment),
        **dict.fromkeys(durations.TYPES, _to_duration),
    }.get(datatype, _to_bounded)
    return lambda term: convert(term, datatype)


FUNCTIONS: dict[str, Callable[..., Term]] = {
    MORE_CASTS.get(datatype, datatype): _cast(datatype) for datatype in (*CASTS, *MORE_CASTS)
}
