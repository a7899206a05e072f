"""Terms to rdflib's and back. rdflib is imported only here and by those who need this module."""

import re
from functools import lru_cache

from rdflib import BNode, Literal, URIRef
from rdflib.term import Identifier

from mediator.errors import QueryError
from mediator.rdf import terms
from mediator.rdf.terms import RDF, XSD, Term


@lru_cache(maxsize=8192)
def to_rdflib(term: Term) -> Identifier:
    if terms.is_iri(term):
        return URIRef(terms.unescape(term[1:-1]))
    if terms.is_blank(term):
        return BNode(term[2:])
    lexical, datatype, language = terms.split_literal(term)
    is_plain = datatype in (XSD.string, RDF.langString)
    return Literal(lexical, language, None if is_plain else URIRef(datatype[1:-1]), normalize=False)


def from_python(value: object) -> Term:
    """An rdflib term is itself; any other value is the literal that rdflib makes of it."""
    if isinstance(value, str) and not value.isascii() and re.search("[\ud800-\udfff]", value):
        raise QueryError(f"{str(value)[:40]!a} holds half of a character")
    if isinstance(value, BNode):
        return terms.blank(str(value))
    if isinstance(value, URIRef):
        if not terms.is_absolute_iri(str(value)):
            raise QueryError(f"{str(value)!r} is not an absolute IRI")
        return terms.iri(str(value))
    made = value if isinstance(value, Literal) else Literal(value)
    if not isinstance(value, str) and made.datatype is None:
        raise QueryError(f"a {type(value).__name__} cannot be an RDF term")
    return terms.literal(str(made), from_python(made.datatype) if made.datatype else None, made.language)
