"""Rows that are at hand: written in the query, or given by the operator above."""

import polars as pl

from mediator import algebra as al
from mediator.execution.hints import Hints
from mediator.execution.run import Run
from mediator.execution.seeds import given_values
from mediator.rdf import frames
from mediator.rdf.batches import Stream, stream_of


def values(op: al.Values, hints: Hints, run: Run) -> Stream:
    return stream_of(frames.from_rows(op.variables, op.rows))


def outer(op: al.Outer, hints: Hints, run: Run) -> Stream:
    return stream_of(hints.outer[op.key])


async def same(op: al.Same, hints: Hints, run: Run) -> Stream:
    nodes = given_values(hints.seeds, (op.anchor, op.variable), "a path of any length")
    if op.takes == "node":
        yield pl.DataFrame({op.anchor: nodes, op.variable: nodes})
        return
    assert run.identity, "only its passes make such a node"
    representative, name = (op.anchor, op.variable) if op.takes == "name" else (op.variable, op.anchor)
    pairs = await run.identity.pairs(nodes, are_representatives=nodes.name == representative)
    yield pl.DataFrame(
        dict(zip((representative, name), pairs, strict=True)),
        dict.fromkeys((representative, name), pl.String),
    )
