"""Terms to rdflib's and back. rdflib is imported only here and by those who need this module."""

import re
from functools import lru_cache
from typing import Any

from rdflib import BNode, Literal, URIRef
from rdflib.term import Identifier

from mediator.errors import QueryError
from mediator.rdf import terms
from mediator.rdf.terms import RDF, XSD, Term


class TripleTerm(Identifier):
    """A triple as a term, which rdflib lacks. As a string it is its N-Triples form."""

    __slots__ = ()

    def __new__(cls, subject: object, predicate: object, object: object) -> "TripleTerm":
        try:
            return str.__new__(cls, terms.triple(*map(from_python, (subject, predicate, object))))
        except ValueError as error:
            raise QueryError(str(error)) from None

    @property
    def subject(self) -> Identifier:
        return to_rdflib(terms.split_triple(str(self))[0])

    @property
    def predicate(self) -> Identifier:
        return to_rdflib(terms.split_triple(str(self))[1])

    @property
    def object(self) -> Identifier:
        return to_rdflib(terms.split_triple(str(self))[2])

    def n3(self, namespace_manager: Any = None) -> str:
        return str(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return to_rdflib, (str(self),)

    def __repr__(self) -> str:
        return f"TripleTerm({self.subject!r}, {self.predicate!r}, {self.object!r})"


@lru_cache(maxsize=8192)
def to_rdflib(term: Term) -> Identifier:
    if terms.is_iri(term):
        return URIRef(terms.unescape(term[1:-1]))
    if terms.is_blank(term):
        return BNode(term[2:])
    if terms.is_triple(term):
        return str.__new__(TripleTerm, term)
    lexical, datatype, language = terms.split_literal(term)
    is_plain = datatype in (XSD.string, RDF.langString)
    made = Literal(lexical, None, None if is_plain else URIRef(datatype[1:-1]), normalize=False)
    made._language = language  # the constructor refuses a base direction, and tags that servers do hold
    return made


def from_python(value: object) -> Term:
    """An rdflib term is itself; any other value is the literal that rdflib makes of it."""
    if isinstance(value, str) and not value.isascii() and re.search("[\ud800-\udfff]", value):
        raise QueryError(f"{str(value)[:40]!a} holds half of a character")
    if isinstance(value, TripleTerm):
        return str(value)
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
