"""Functions that take terms apart and put them together."""

from collections.abc import Callable

from mediator.algebra.signatures import RESOLVE
from mediator.functions import values
from mediator.functions.values import parts, plain_string
from mediator.rdf import terms
from mediator.rdf.iris import resolve
from mediator.rdf.terms import FALSE, RDF, TRUE, Term, literal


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


FUNCTIONS: dict[str, Callable[..., Term]] = {
    "STR": _str,
    "LANG": lambda term: literal(parts(term)[2] or ""),
    "DATATYPE": lambda term: parts(term)[1],
    "IRI": _iri,
    RESOLVE: _iri,
    "STRLANG": _with_language,
    "STRDT": _with_datatype,
    "ISNUMERIC": _is_numeric,
}
