"""Functions that take terms apart and put them together."""

from collections.abc import Callable

import polars as pl

from mediator.algebra.signatures import RESOLVE
from mediator.functions import values
from mediator.functions.values import parts, plain_string
from mediator.rdf import columns, terms
from mediator.rdf.iris import resolve
from mediator.rdf.terms import FALSE, RDF, TRUE, Term, literal


def _str(term: Term) -> Term:
    if terms.is_blank(term) or terms.is_triple(term):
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


def _with_direction(term: Term, tag: Term, direction: Term) -> Term:
    if plain_string(direction) not in terms.DIRECTIONS:
        raise ValueError(direction)
    return f"{_with_language(term, tag)}--{plain_string(direction)}"


def _language(term: Term) -> tuple[str, str]:
    """A literal's language and its base direction; each is empty if it has none."""
    language, _, direction = (parts(term)[2] or "").partition("--")
    return language, direction


def _part(place: int) -> Callable[[pl.Series], pl.Series]:
    def part(column: pl.Series) -> pl.Series:
        inside = column.str.strip_prefix(terms.TRIPLE_START).str.strip_suffix(terms.TRIPLE_END)
        return inside.str.splitn(" ", 3).struct[place].set(~columns.triples(column), None)

    return part


def _with_datatype(term: Term, datatype: Term) -> Term:
    if not terms.is_iri(datatype) or datatype in (RDF.langString, RDF.dirLangString):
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
    "LANG": lambda term: literal(_language(term)[0]),
    "LANGDIR": lambda term: literal(_language(term)[1]),
    "HASLANG": lambda term: values.boolean_term(terms.is_literal(term) and bool(_language(term)[0])),
    "HASLANGDIR": lambda term: values.boolean_term(terms.is_literal(term) and bool(_language(term)[1])),
    "DATATYPE": lambda term: RDF.dirLangString if _language(term)[1] else parts(term)[1],
    "STRLANGDIR": _with_direction,
    "TRIPLE": terms.triple,
    "IRI": _iri,
    RESOLVE: _iri,
    "STRLANG": _with_language,
    "STRDT": _with_datatype,
    "ISNUMERIC": _is_numeric,
}

ON_COLUMNS = {name: _part(place) for place, name in enumerate(("SUBJECT", "PREDICATE", "OBJECT"))}
