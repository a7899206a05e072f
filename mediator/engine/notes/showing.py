"""Values as a note speaks of them."""

from collections.abc import Mapping

from mediator import algebra as al
from mediator.engine.notes.enquiry import Enquiry
from mediator.languages.sparql.writer import write_expression
from mediator.rdf.terms import RDF, XSD, Term, is_blank, is_iri, is_literal, literal, split_literal

_KINDS = {
    XSD.string: "text",
    RDF.langString: "text",
    XSD.boolean: "a boolean",
    XSD.date: "a date",
    XSD.dateTime: "a date with a time",
    **{XSD[name]: "a number" for name in ("integer", "decimal", "double", "float", "int", "long", "short")},
}
_LONGEST = 60  # characters


def kind_of(term: Term) -> str:
    if is_iri(term) or is_blank(term):
        return "an IRI" if is_iri(term) else "a blank node"
    return _KINDS.get(split_literal(term)[1], "a value") if is_literal(term) else "a triple term"


def value_shown(enquiry: Enquiry, term: Term) -> str:
    """As a query would write it."""
    if not is_literal(term):
        return enquiry.shown(term)
    lexical, datatype, language = split_literal(term)
    is_bare = {XSD.integer: lexical.lstrip("-").isdecimal(), XSD.decimal: "." in lexical[:-1]}.get(datatype)
    if len(lexical) > _LONGEST:
        return enquiry.shown(literal(lexical[:_LONGEST] + "…", datatype, language))
    return lexical if is_bare else enquiry.shown(term)


def variable_shown(name: str) -> str:
    return write_expression(al.Var(name), {})


def example_shown(enquiry: Enquiry, row: Mapping[str, Term]) -> str:
    return " and ".join(
        f"{variable_shown(name)} is {kind_of(term)}, such as {value_shown(enquiry, term)}"
        for name, term in row.items()
    )
