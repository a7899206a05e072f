"""Functions that take terms apart and put them together, and the casts."""

from collections.abc import Callable
from decimal import Decimal

from mediator.algebra.signatures import MORE_CASTS, RESOLVE
from mediator.functions import values
from mediator.functions.values import Number, boolean_term, parts, plain_string
from mediator.rdf import terms
from mediator.rdf.iris import resolve
from mediator.rdf.terms import FALSE, RDF, TRUE, XSD, Term, literal


def _str(term: Term) -> Term:
    if terms.is_blank(term):
        raise ValueError(term)
    return literal(terms.text_of(term))


def _iri(term: Term, base: Term | None = None) -> Term:
    if terms.is_iri(term):
        return term
    value = resolve(plain_string(term), base[1:-1]) if base else plain_string(term)
    if not terms.is_absolute_iri(value):
        raise ValueError(term)
    return terms.iri(value)


def _with_language(term: Term, tag: Term) -> Term:
    if not terms.is_language_tag(language := plain_string(tag)):
        raise ValueError(tag)
    return literal(plain_string(term), language=language)


def _with_datatype(term: Term, datatype: Term) -> Term:
    if not terms.is_iri(datatype) or datatype == RDF.langString:
        raise ValueError(datatype)
    return literal(plain_string(term), datatype)


def _is_numeric(term: Term) -> Term:
    try:
        values.number(term)
    except ValueError:
        return FALSE
    return TRUE


def _read_as(term: Term, datatype: Term) -> Term:
    """A string as a literal of the type that it is cast to; any other term as it is."""
    return literal(plain_string(term).strip(" \t\r\n"), datatype) if terms.is_string(term) else term


def _to_number(kind: int) -> Callable[[Term], Term]:
    def cast(term: Term) -> Term:
        term = _read_as(term, values.NUMERIC_TYPES[kind])
        is_boolean = parts(term)[1] == XSD.boolean
        given = Number(values.INTEGER, Decimal(values.boolean(term))) if is_boolean else values.number(term)
        return values.number_term(values.as_type(given, kind))

    return cast


def _to_boolean(term: Term) -> Term:
    term = _read_as(term, XSD.boolean)
    if parts(term)[1] == XSD.boolean:
        return boolean_term(values.boolean(term))
    value = values.number(term).value
    return boolean_term(bool(value) and value == value)


def _to_string(term: Term) -> Term:
    if _is_numeric(term) == TRUE:
        return literal(values.number_text(values.number(term)))
    return _str(_to_boolean(term) if term.endswith(XSD.boolean) and terms.is_literal(term) else term)


def _to_date_time(term: Term) -> Term:
    term = _read_as(term, XSD.dateTime)
    zone, (lexical, datatype, _) = values.moment(term).zone, parts(term)
    return literal(
        f"{lexical.removesuffix(zone)}T00:00:00{zone}" if datatype == XSD.date else lexical, XSD.dateTime
    )


def _to_date(term: Term) -> Term:
    is_text_of_date = terms.is_string(term) and "T" not in plain_string(term)
    found = values.moment(_read_as(term, XSD.date if is_text_of_date else XSD.dateTime))
    return literal(
        f"{'-' * (found.year < 0)}{abs(found.year):04}-{found.month:02}-{found.day:02}{found.zone}", XSD.date
    )


def _to_bounded(datatype: Term) -> Callable[[Term], Term]:
    to_integer = _to_number(values.INTEGER)

    def cast(term: Term) -> Term:
        result = literal(parts(to_integer(term))[0], datatype)
        values.number(result)  # which checks the range
        return result

    return cast


FUNCTIONS: dict[str, Callable[..., Term]] = {
    "STR": _str,
    "LANG": lambda term: literal(parts(term)[2] or ""),
    "DATATYPE": lambda term: parts(term)[1],
    "IRI": _iri,
    RESOLVE: _iri,
    "STRLANG": _with_language,
    "STRDT": _with_datatype,
    "ISNUMERIC": _is_numeric,
    XSD.string: _to_string,
    XSD.boolean: _to_boolean,
    XSD.dateTime: _to_date_time,
    MORE_CASTS[XSD.date]: _to_date,
    **{MORE_CASTS[each]: _to_bounded(each) for each in (XSD.int, XSD.long)},
    **{datatype: _to_number(kind) for kind, datatype in enumerate(values.NUMERIC_TYPES)},
}
