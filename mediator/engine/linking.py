"""Proposing links between the names in some sources. It reads them, and changes nothing."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from mediator import algebra as al
from mediator.engine.engine import Engine
from mediator.engine.merge import ANY
from mediator.engine.preparation import Options
from mediator.rdf.frames import TRIPLE, Frame
from mediator.rdf.terms import OWL, RDF, Term
from mediator.reasoning.identity.scores import Scoring, scored_pairs
from mediator.runtime.tasks import on_thread
from mediator.sail.settings import Progress
from mediator.store.dictionary import Dictionary

_STEPS = 100  # of the progress bar


async def propose_links(
    engine: Engine, sources: Sequence[str], kind: Term | None, scoring: Scoring, progress: Progress
) -> Frame:
    """The terms `left` and `right` and their `score`, best first. With several sources, a pair spans two."""
    dictionary, parts = Dictionary(), [pl.DataFrame(schema=dict.fromkeys((*TRIPLE, "source"), pl.Int32))]

    def encoded(batch: Frame, source: int) -> Frame:
        batch = batch.filter(pl.col("predicate") != OWL.sameAs)
        columns = {name: dictionary.encode(batch[name], add=True).astype(np.int32) for name in TRIPLE}
        return pl.DataFrame(columns).with_columns(source=pl.lit(source, pl.Int32))

    everything = al.Query("SELECT", ANY, tuple((name, name) for name in TRIPLE))
    for number, source in enumerate(sources):
        with progress(f"reading {source}", None) as advance:
            async with engine.stream(everything, Options(timeout=math.inf, scope=(source,))) as answer:
                while (batch := await answer.next_batch()) is not None:
                    parts.append(await on_thread(encoded, batch, number))
                    advance(batch.height)
    stated = pl.concat(parts, rechunk=True)
    parts.clear()
    return await on_thread(_proposed, stated, dictionary, kind, len(sources) > 1, scoring, progress)


def _proposed(
    stated: Frame,
    dictionary: Dictionary,
    kind: Term | None,
    must_span: bool,
    scoring: Scoring,
    progress: Progress,
) -> Frame:
    names = _names(stated, dictionary, kind)
    sides = names.select("name", side=pl.when(must_span & (pl.col("first") == pl.col("last"))).then("first"))
    triples = stated.drop("source").unique()
    triples = triples.with_columns(
        pl.Series(f"is_blank_{end}", dictionary.starts_with(triples[end].to_numpy(), "_"))
        for end in TRIPLE[::2]
    )
    found = [pl.DataFrame(schema={"name": pl.Int32, "other": pl.Int32, "score": pl.Float64})]
    with progress("scoring pairs", _STEPS) as advance:
        found += scored_pairs(triples, sides, scoring, lambda share: advance(round(share * _STEPS)))
    pairs = pl.concat(found)

    def end(column: str) -> pl.Expr:
        """It sorts by source, and then by code point."""
        source = pairs[column].replace_strict(names["name"], names["first"], return_dtype=pl.Int32)
        term = dictionary.decode(pairs[column].to_numpy())
        return pl.struct(source=source, text=term.str.strip_suffix(">"), term=term)

    both = pl.concat_list(end("name"), end("other")).list.sort()
    ordered = pairs.select(
        left=both.list.first().struct["term"], right=both.list.last().struct["term"], score="score"
    )
    return ordered.sort(-pl.col("score").round(9), "left", "right")


def _names(stated: Frame, dictionary: Dictionary, kind: Term | None) -> Frame:
    """Each IRI that may be linked, with the first and the last source that describes it, or else mentions it."""

    def found_as(end: str) -> Frame:
        return stated.group_by(name=end).agg(first=pl.col("source").min(), last=pl.col("source").max())

    names = pl.concat([found_as("subject"), found_as("object")]).unique("name", keep="first")
    if kind:
        members = stated.filter(
            pl.col("predicate") == dictionary.id(RDF.type), pl.col("object") == dictionary.id(kind)
        )
        names = names.join(members, left_on="name", right_on="subject", how="semi")
    return names.filter(dictionary.starts_with(names["name"].to_numpy(), "<"))
