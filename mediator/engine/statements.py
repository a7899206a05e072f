"""Reading out and counting a source's statements, and the proof of one."""

import asyncio
from collections.abc import Sequence
from functools import cache
from typing import cast

import polars as pl

from mediator import algebra as al
from mediator.algebra.build import union
from mediator.engine.engine import Engine
from mediator.engine.merge import ANY, Merge
from mediator.engine.preparation import Options
from mediator.errors import SourceError
from mediator.execution.blanks import scoped_term, unscoped
from mediator.rdf import frames
from mediator.rdf.frames import QUAD, TRIPLE, Frame
from mediator.rdf.terms import UNNAMED_GRAPH, Term, text_of
from mediator.sail.blame import blaming
from mediator.sail.contract import solve
from mediator.sail.writes import Proof

_GRAPH = al.Var("graph")


def in_graphs(pattern: al.Pattern, graphs: Sequence[Term]) -> al.Op:
    """The pattern's matches with their `?graph`: in these graphs, or else in all, the unnamed one too."""
    parts: list[al.Op] = [
        al.Extend(al.Graph(pattern, each), _GRAPH.name, each) for each in graphs or [UNNAMED_GRAPH]
    ]
    return union(*parts, *([] if graphs else [al.Graph(pattern, _GRAPH)]))


def as_quads(pattern: al.Pattern, rows: Frame) -> Frame:
    """From the solutions of a pattern whose variables are named as `ANY`'s."""
    constants = (
        (name, node) for name, node in zip(QUAD, pattern.nodes, strict=False) if isinstance(node, str)
    )
    return frames.project(rows, QUAD).with_columns(
        frames.constant(term, rows.height, name) for name, term in constants
    )


async def read_statements(
    engine: Engine, options: Options, pattern: al.Pattern = ANY, graphs: Sequence[Term] = ()
) -> Frame:
    """The quads that match, in the given graphs or else in all."""
    # One query, so that an endpoint's blank nodes are the same throughout.
    matching = in_graphs(pattern, graphs)
    rows = await solve(Merge(engine, options), matching if graphs else al.Union((matching, pattern)))

    def quads() -> Frame:
        found = as_quads(pattern, rows)
        placed = found.drop_nulls("graph")
        rest = found.filter(pl.col("graph").is_null()).join(placed, on=TRIPLE, how="anti")
        return pl.concat([placed.with_columns(pl.col("graph").replace(UNNAMED_GRAPH, None)), rest])

    return await asyncio.to_thread(quads)


async def count_statements(engine: Engine, options: Options, graphs: Sequence[Term] = ()) -> int:
    """How many quads `read_statements` would give. An endpoint is asked for counts, not for its triples."""
    merge = (
        Merge(engine, options) if options.snapshots else await Merge(engine, options).snapshot(options.infer)
    )

    async def count(rows: al.Op) -> int:
        # Not COUNT(*), which Virtuoso makes 1 for a graph outside the dataset.
        counting = al.Group(rows, (), (("count", al.Aggregate("COUNT", ANY.subject)),))
        counts = (await solve(merge, counting))["count"].to_list()
        if len(counts) != 1 or not counts[0] or not text_of(counts[0]).isdecimal():
            raise SourceError(", ".join(options.scope or ()), "it gave no usable number for a COUNT")
        return int(text_of(counts[0]))

    placed = await count(in_graphs(ANY, graphs))
    if graphs:
        return placed
    # The default graph may be the union of the others, a graph of its own, or both.
    return placed + await count(al.Minus(ANY, in_graphs(ANY, ())) if placed else ANY)


async def prove(engine: Engine, store: str, triple: Sequence[Term]) -> Proof | None:
    """Blank nodes have the labels that query results show."""

    @cache
    def shown(proof: Proof) -> Proof:
        terms = proof.triple and tuple(scoped_term(each, store) for each in proof.triple)
        return Proof(
            cast("tuple[Term, Term, Term] | None", terms), proof.rule, tuple(map(shown, proof.premises))
        )

    engine.sources.require(store, engine.sources.sails)
    sail = await engine.sources.started(store)
    with blaming(store):
        own = unscoped(frames.from_rows(TRIPLE, [triple]), store).row(0)
        proof = await (await sail.snapshot(True)).prove(own)
    return proof and shown(proof)
