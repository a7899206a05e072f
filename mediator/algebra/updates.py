"""SPARQL Update. Every operation but LOAD is a `Modify`."""

from dataclasses import dataclass
from typing import TypeAlias

from mediator.algebra.nodes import UNIT, Dataset, Op, Pattern
from mediator.rdf.terms import Term


@dataclass(frozen=True, slots=True)
class Modify:
    """For the solutions of `pattern`: delete, then insert. A blank node in `insert` is new for each."""

    delete: tuple[Pattern, ...] = ()
    insert: tuple[Pattern, ...] = ()
    pattern: Op = UNIT
    dataset: Dataset | None = None


@dataclass(frozen=True, slots=True)
class Load:
    document: Term
    graph: Term | None
    silent: bool


Operation: TypeAlias = Modify | Load
