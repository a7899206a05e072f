"""Terms: strings in N-Triples form, such as `<urn:x:a>`, `_:b` and `"chat"@fr`."""

from mediator.rdf.terms import (
    FALSE,
    RDF,
    TRUE,
    XSD,
    Namespace,
    abbreviate,
    integer,
    is_absolute_iri,
    is_blank,
    is_iri,
    is_language_tag,
    is_literal,
    is_string,
    split_literal,
    text_of,
    unescape,
)

__all__ = [
    "FALSE",
    "RDF",
    "TRUE",
    "XSD",
    "Namespace",
    "abbreviate",
    "integer",
    "is_absolute_iri",
    "is_blank",
    "is_iri",
    "is_language_tag",
    "is_literal",
    "is_string",
    "split_literal",
    "text_of",
    "unescape",
]
