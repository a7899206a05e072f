"""What has been stated in a store: its unnamed graph and its named graphs, at one moment."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from mediator import algebra as al
from mediator.rdf import frames
from mediator.rdf.frames import QUAD, TRIPLE, Frame
from mediator.rdf.terms import UNNAMED_GRAPH
from mediator.runtime import budget
from mediator.sail.matching import matches
from mediator.store.dictionary import Dictionary, series_of
from mediator.store.triples import Relation, Triples

NO_GRAPH = -1
_BATCH = 200_000  # quads that are text at one time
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
    return pl.DataFrame({name: series_of(each) for name, each in (columns | {"graph": graphs}).items()})


def decode(quads: Frame, dictionary: Dictionary) -> Frame:
    columns = [dictionary.decode(np.maximum(quads[name].to_numpy(), 0), name) for name in QUAD]
    return pl.DataFrame([*columns[:3], columns[3].set(quads["graph"] == NO_GRAPH, None)])


def triples_of(quads: Frame) -> Triples:
    if not quads.height:
        return Triples()
    return Triples.from_columns([[quads[name].to_numpy().astype(np.int64) for name in TRIPLE]])


def quads_of(triples: Triples) -> Frame:
    if not triples:
        return _NO_QUADS
    columns = dict(zip(TRIPLE, (column.astype(np.int32) for column in triples.columns()), strict=True))
    return pl.DataFrame({**columns, "graph": np.full(len(triples), NO_GRAPH, np.int32)})


def concat(parts: Sequence[Frame]) -> Frame:
    full = [each for each in parts if each.height]
    return pl.concat(full) if len(full) > 1 else full[0] if full else _NO_QUADS


@dataclass(frozen=True, eq=False)
class Quads:
    """Encoded quads: the triples of the unnamed graph, and the others."""

    unnamed: Triples = field(default_factory=Triples)
    named: Frame = field(default_factory=lambda: _NO_QUADS)

    @staticmethod
    def of(quads: Frame) -> Quads:
        is_named = quads["graph"].to_numpy() != NO_GRAPH
        if not is_named.any():
            return Quads(triples_of(quads))
        return Quads(triples_of(quads.filter(~is_named)), quads.filter(is_named))

    def __len__(self) -> int:
        return len(self.unnamed) + self.named.height

    def decoded(self, dictionary: Dictionary) -> Iterator[Frame]:
        """In batches. Those of the unnamed graph keep a subject's triples together, as SQLite does."""
        for triples in _by_subjects(self.unnamed):
            for batch in quads_of(triples).iter_slices(_BATCH):
                yield decode(batch, dictionary)
        for batch in self.named.iter_slices(_BATCH):
            yield decode(batch, dictionary)


def _by_subjects(triples: Triples) -> Iterator[Triples]:
    """In parts of about a batch, each with a range of subjects."""
    if len(triples) <= _BATCH:
        yield triples
        return
    step = max(_BATCH // 200, 1)
    sample = np.sort(np.concatenate([each.by_subject[::step] for each in triples.relations.values()]))
    bounds = sample[_BATCH // step :: _BATCH // step]
    parts = {
        predicate: np.split(each.by_subject, each.by_subject.searchsorted(bounds))
        for predicate, each in triples.relations.items()
    }
    for i in range(len(bounds) + 1):
        yield Triples({predicate: Relation(each[i]) for predicate, each in parts.items() if len(each[i])})


@dataclass(frozen=True)
class Change:
    """Quads that were there and no longer are, and the reverse."""

    removed: Quads
    added: Quads


@dataclass(frozen=True, eq=False)
class Contents:
    """`default` is the unnamed graph, with all named graphs too if `is_union`."""

    dictionary: Dictionary
    is_union: bool
    unnamed: Triples
    named: Frame
    default: Triples

    @staticmethod
    def empty(is_union: bool, dictionary: Dictionary) -> Contents:
        return Contents(dictionary, is_union, Triples(), _NO_QUADS, Triples())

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

    def changed(self, removed: Quads, added: Quads) -> tuple[Contents, Triples, Triples]:
        """After removing and then adding encoded quads; and what the default graph lost and gained."""
        out, named_out, into, named_in = removed.unnamed, removed.named, added.unnamed, added.named
        named = self.named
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

        def missing(one: Contents, other: Contents) -> Quads:
            unnamed = (one.unnamed if touched is None else touched & one.unnamed) - other.unnamed
            named = [] if one.named is other.named else [one.named.join(other.named, on=QUAD, how="anti")]
            return Quads(unnamed, concat(named))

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
