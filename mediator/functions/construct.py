"""Filling a template with solutions."""

import uuid
from collections.abc import Sequence

import polars as pl

from mediator import algebra as al
from mediator.algebra.signatures import UNKNOWN_LABEL
from mediator.rdf import columns, frames
from mediator.rdf.frames import QUAD, Frame
from mediator.rdf.terms import is_blank, map_blanks
from mediator.runtime import budget

_QUAD_BYTES = 64  # four cells, which share their text with the solutions
_IS_LEGAL = (
    columns.resources(pl.col("subject"))
    & columns.iris(pl.col("predicate"))
    & pl.col("object").is_not_null()
    & columns.resources(pl.col("graph")).fill_null(True)
)


def instantiate(template: Sequence[al.Pattern], solutions: Frame) -> Frame:
    """A set of quads. One with an unbound variable, or that RDF does not allow, is left out."""
    if not template:
        return frames.empty(QUAD)
    stem, labels = f"_:n{uuid.uuid4().hex[:16]}_", dict[str, str]()

    def label(blank: str) -> str:
        return labels.setdefault(blank, f"{stem}{len(labels)}_")

    def column(node: al.Node | None) -> pl.Series:
        if isinstance(node, al.Var):
            return frames.project(solutions, [node.name]).to_series()
        if node is not None and is_blank(node):
            return label(node) + pl.int_range(solutions.height, eager=True).cast(pl.String)
        return frames.constant(node, solutions.height)

    parts, constant = [], []
    with budget.holding("the template") as held:
        held.grow(_QUAD_BYTES * len(template) * solutions.height)
        for each in template if solutions.height else ():
            budget.check()
            nodes = (*each.nodes[:3], each.graph)
            if not each.variables and solutions.height == 1:  # INSERT DATA may have very many
                terms = (None if node is None else str(node) for node in nodes)
                constant.append(
                    [term and map_blanks(term, lambda blank: label(blank) + "0") for term in terms]
                )
                continue
            quads = pl.DataFrame([column(node).alias(name) for name, node in zip(QUAD, nodes, strict=True)])
            parts.append(quads if each.graph is None else quads.drop_nulls("graph"))
        quads = frames.concat([frames.from_rows(QUAD, constant), *parts], QUAD)
        return frames.distinct(quads.filter(_IS_LEGAL))


def constructed(template: Sequence[al.Pattern], solutions: Frame) -> Frame:
    """The triples of a CONSTRUCT query, but for those that show an unknown of a local-as-view mapping."""
    is_unknown = pl.any_horizontal(pl.col("subject", "object").str.starts_with(UNKNOWN_LABEL))
    return instantiate(template, solutions).drop("graph").filter(~is_unknown)
