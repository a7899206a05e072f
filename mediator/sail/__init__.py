"""The contract that a source fulfils: all that a wrapper needs to import."""

from mediator.algebra import Pattern, Var
from mediator.rdf.frames import Frame
from mediator.rdf.terms import iri, literal
from mediator.sail.contract import Estimate, Sail
from mediator.sail.matching import matches
from mediator.sail.settings import Context, SourceSettings

__all__ = [
    "Context",
    "Estimate",
    "Frame",
    "Pattern",
    "Sail",
    "SourceSettings",
    "Var",
    "iri",
    "literal",
    "matches",
]
