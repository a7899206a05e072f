"""Matching a pattern against triples that are at hand."""

from collections.abc import Iterable, Mapping, Sequence

import polars as pl

from mediator import algebra as al
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import Term


def matches(pattern: al.Pattern, triples: Frame | Iterable[Sequence[Term]]) -> Frame:
    """What `Sail.match` returns, from candidate triples (quads, for a pattern with a graph)."""
    positions = frames.QUAD[: len(pattern.nodes)]
    rows = triples if isinstance(triples, pl.DataFrame) else frames.from_rows(positions, list(triples))
    return unify(dict(zip(positions, pattern.nodes, strict=True)), rows)


def unify(nodes: Mapping[str, al.Node], rows: Frame) -> Frame:
    """The distinct values of the variables, where each of these columns is what its node says."""
    first: dict[str, str] = {}
    for position, node in nodes.items():
        column = rows.get_column(position)
        if not isinstance(node, al.Var):
            rows = rows.filter(column == node)
        elif first.setdefault(node.name, position) != position:
            rows = rows.filter(column == rows.get_column(first[node.name]))
        elif column.has_nulls():
            rows = rows.filter(column.is_not_null())
    rows = frames.project(rows, first.values())
    return frames.distinct(rows.rename({position: name for name, position in first.items()}))
