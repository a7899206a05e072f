"""What has been stated in a store: its unnamed graph and its named graphs, at one moment."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from mediator import algebra as al
from mediator.rdf import frames
from mediator.rdf.frames import QUAD, TRIPLE, Frame
from mediator.rdf.terms import UNNAMED_GRAPH
from mediator.runtime import budget
from mediator.sail.matching import matches
from mediator.store.dictionary import Dictionary
from mediator.store.triples import Triples

NO_GRAPH = -1
_NO_QUADS = pl.DataFrame(schema=dict.fromkeys(QUAD, pl.Int32))


def encode(quads: Frame, dictionary: Dictionary, add: bool = True) -> Frame:
    """Quads of terms to quads of numbers."""
    if not quads.height:  # most parts of a small write are empty, and each call of Polars counts there
        return _NO_QUADS
    columns = {name: dictionary.encode(quads[name], add).astype(np.int32) for name in TRIPLE}
    graphs = np.full(quads.height, NO_GRAPH, np.int32)
    if (
        quads["graph"].null_count() < quads.height
        and (is_named := (quads["graph"] != UNNAMED_GRAPH).fill_null(False)).any()
    ):
        graphs[is_named.to_numpy()] = dictionary.encode(quads["graph"].filter(is_named), add)
    return pl.DataFrame({**columns, "graph": graphs})


def decode(quads: Frame, dictionary: Dictionary) -> Frame:
    columns = [dictionary.decode(np.maximum(quads[name].to_numpy(), 0), name) for name in QUAD]
    return pl.DataFrame([*columns[:3], columns[3].set(quads["graph"] == NO_GRAPH, None)])


def triples_of(quads: Frame) -> Triples:
    if not quads.height:
        return Triples()
    return Triples.from_columns([[quads[name].to_numpy().astype(np.int64) for name in TRIPLE]])


def _by_graph(quads: Frame) -> tuple[Triples, Frame]:
    """The triples of the unnamed graph, and the other quads."""
    is_named = quads["graph"].to_numpy() != NO_GRAPH
    return (
        (triples_of(quads.filter(~is_named)), quads.filter(is_named))
        if is_named.any()
        else (triples_of(quads), _NO_QUADS)
    )


def quads_of(triples: Triples) -> Frame:
    if not triples:
        return _NO_QUADS
    columns = dict(zip(TRIPLE, (column.astype(np.int32) for column in triples.columns()), strict=True))
    return pl.DataFrame({**columns, "graph": np.full(len(triples), NO_GRAPH, np.int32)})


def concat(parts: Sequence[Frame]) -> Frame:
    full = [each for each in parts if each.height]
    return pl.concat(full) if len(full) > 1 else full[0] if full else _NO_QUADS


@dataclass(frozen=True)
class Change:
    """Encoded quads that were there and no longer are, and the reverse."""

    removed: Frame
    added: Frame


@dataclass(frozen=True, eq=False)
class Contents:
    """`default` is the unnamed graph, with all named graphs too if `is_union`."""

    dictionary: Dictionary
    is_union: bool
    unnamed: Triples
    named: Frame
    default: Triples

    @staticmethod
    def empty(is_union: bool) -> Contents:
        return Contents(Dictionary(), is_union, Triples(), _NO_QUADS, Triples())

    def emptied(self) -> Contents:
        return replace(Contents.empty(self.is_union), dictionary=self.dictionary)

    def __len__(self) -> int:
        return len(self.unnamed) + self.named.height

    def holding(self, triples: Frame) -> Frame:
        """The stated quads that put these triples into the default graph."""
        unnamed = quads_of(triples_of(triples) & self.unnamed)
        return (
            concat([unnamed, self.named.join(triples, on=TRIPLE, how="semi")])
            if self.is_union and self.named.height
            else unnamed
        )

    def changed(self, removed: Frame, added: Frame) -> tuple[Contents, Triples, Triples]:
        """After removing and then adding encoded quads; and what the default graph lost and gained."""
        (out, named_out), (into, named_in), named = _by_graph(removed), _by_graph(added), self.named
        if named_out.height:
            named = named.join(named_out, on=QUAD, how="anti")
        if named_in.height:
            named = pl.concat([named, named_in.unique(maintain_order=True).join(named, on=QUAD, how="anti")])
        unnamed = (self.unnamed - out) | into
        is_merged = self.is_union and bool(named.height or self.named.height)
        if is_merged:
            out, into = out | triples_of(named_out), into | triples_of(named_in)
            out -= triples_of(named.join(quads_of(out), on=TRIPLE, how="semi")) if out else Triples()
        lost, gained = (out - unnamed) & self.default, into - self.default
        default = (self.default - lost) | gained if is_merged else unnamed
        return replace(self, unnamed=unnamed, named=named, default=default), lost, gained

    def since(self, earlier: Contents, touched: Triples | None = None) -> Change:
        """`touched`, if given, holds at least every triple in which the unnamed graphs differ."""

        def missing(one: Contents, other: Contents) -> Frame:
            unnamed = (one.unnamed if touched is None else touched & one.unnamed) - other.unnamed
            named = [] if one.named is other.named else [one.named.join(other.named, on=QUAD, how="anti")]
            return concat([quads_of(unnamed), *named])

        return Change(missing(earlier, self), missing(self, earlier))

    def named_matching(self, pattern: al.Pattern) -> Frame:
        """The encoded quads of named graphs that have the pattern's constants."""
        nodes = zip(QUAD, pattern.nodes, strict=True)
        return self.named.filter(
            True, *(pl.col(name) == self.dictionary.id(node) for name, node in nodes if isinstance(node, str))
        )

    def match_named(self, pattern: al.Pattern, bindings: Frame) -> Iterator[Frame]:
        """In batches, some of which may be empty."""
        rows = self.named_matching(pattern)
        for position, node in zip(QUAD, pattern.nodes, strict=True):
            if isinstance(node, al.Var) and node.name in bindings.columns:
                wanted = pl.Series(self.dictionary.encode(bindings[node.name]), dtype=pl.Int32)
                rows = rows.filter(rows[position].is_in(wanted.implode()))
        with budget.holding("a match in named graphs") as held:
            held.grow(0 if rows.height == self.named.height else int(rows.estimated_size()))
            for batch in frames.batches(rows):
                budget.check()
                yield matches(pattern, decode(batch, self.dictionary))
