"""Frames of solutions: a column a variable, a term a cell, and null for unbound.

A frame without columns still has a height, which Polars' own `select` and `unique` lose. These keep it.
"""

from mediator.functions.steps import apply
from mediator.rdf.columns import map_where, texts, with_blanks
from mediator.rdf.compatible import join, narrow
from mediator.rdf.frames import (
    TRIPLE,
    batches,
    concat,
    distinct,
    empty,
    from_rows,
    project,
    require_room,
    sliced,
    unit,
)
from mediator.sail.matching import unify

__all__ = [
    "TRIPLE",
    "apply",
    "batches",
    "concat",
    "distinct",
    "empty",
    "from_rows",
    "join",
    "map_where",
    "narrow",
    "project",
    "require_room",
    "sliced",
    "texts",
    "unify",
    "unit",
    "with_blanks",
]
