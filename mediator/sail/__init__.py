"""The contract that a source fulfils: all that a simple wrapper needs to import.

A wrapper that does more imports toolkits from here: `terms`, `frames`, `queries`, `sparql`, `files`, `running`,
`times` and `messages`. What they list in `__all__` stays supported. The wrappers that ship with mediator use
nothing else, except `memory`, which is the local store.
"""

from mediator.algebra import Pattern, Var
from mediator.rdf.frames import Frame
from mediator.rdf.terms import Term, iri, literal
from mediator.sail.contract import Context, Declined, Estimate, Sail, Vocabulary, Writer, solve
from mediator.sail.matching import matches
from mediator.sail.settings import SourceSettings, Table
from mediator.sail.writes import Changes, Proof

__all__ = [
    "Changes",
    "Context",
    "Declined",
    "Estimate",
    "Frame",
    "Pattern",
    "Proof",
    "Sail",
    "SourceSettings",
    "Table",
    "Term",
    "Var",
    "Vocabulary",
    "Writer",
    "iri",
    "literal",
    "matches",
    "solve",
]
