"""Scoring pairs of names by what they share, after Hogan, Polleres, Umbrich and Zimmermann (2010).

A *feature* is a predicate with the term at its other end, such as `:mail "m1"`. The fewer names have it, and the fewer
usually share a value of its predicate, the more it says. A pair's score adds up the features that both have, so that
it stays below 1.

Most features say so little that all those of a name together cannot reach the threshold. So pairs are looked for
only through the others, and the work follows the pairs that matter rather than all that share a town.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from mediator.rdf.frames import Frame
from mediator.runtime import budget

_ROWS_AT_ONCE = 1_000_000  # pairs, each times the features of one of its names
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Scoring:
    """A feature that more than `max_group` names share is skipped."""

    threshold: float = 0.1
    max_group: int = 100


def scored_pairs(
    triples: Frame, names: Frame, scoring: Scoring, advance: Callable[[float], None]
) -> Iterator[Frame]:
    """The columns `name`, `other` and `score`, in pieces. `advance` is told the share of the work that each was.

    `triples` are distinct, with numbers for `subject`, `predicate` and `object`, and tell `is_blank_subject` and
    `is_blank_object`. `names` has the candidates as `name`. Two with the same `side`, unless it is null, are no pair.
    """
    features = pl.concat(_features(triples, names, scoring.max_group, way) for way in (0, 1))
    features = features.with_columns(feature=pl.struct("relation", "term").rank("dense")).sort("name")
    telling = _telling(features, scoring.threshold).join(names, on="name").sort("name")
    costs = (
        telling.select(pl.len().over("feature").cast(pl.Int64) * pl.col("features")).to_series().to_numpy()
    )
    own = features.select("name", "feature")
    for start, end in _pieces(telling["name"].to_numpy(), costs):
        budget.check()
        candidates = (
            telling[start:end]
            .join(telling.select("feature", other="name", other_side="side"), on="feature")
            .filter(
                pl.col("name") < pl.col("other"), (pl.col("side") != pl.col("other_side")).fill_null(True)
            )
            .select("name", "other")
            .unique()
        )
        shared = candidates.join(features, on="name").join(
            own, left_on=("other", "feature"), right_on=own.columns
        )
        yield _scores(shared).filter(pl.col("score") >= scoring.threshold - _ROUNDING)
        advance(float(costs[start:end].sum() / costs.sum()))


def _features(triples: Frame, names: Frame, max_group: int, way: int) -> Frame:
    """Those of subjects (way 0) or of objects (way 1) that several names have.

    In the paper's terms, `mean` is AIC or AC, `most` is 1 / AAIC or 1 / AAC, and `coefficient` is C.
    """
    own, other = ("subject", "object") if way == 0 else ("object", "subject")
    groups = triples.group_by("predicate", other).agg(size=pl.len(), named=(~pl.col(f"is_blank_{own}")).sum())
    # One thing has a new blank node in each document, so those would make every predicate look less telling.
    counted = groups.filter(pl.col("named") > 0)
    predicates = counted.group_by("predicate").agg(values=pl.len(), mean=pl.col("named").mean())
    usual_size, usual_values = counted["named"].mean() or 1, predicates["values"].mean() or 1
    pulled = pl.col("mean") * pl.col("values") + pl.lit(usual_size) * pl.lit(usual_values)
    predicates = predicates.with_columns(most=(pl.col("values") + pl.lit(usual_values)) / pulled)
    shared = groups.filter(pl.col("named") > 1, pl.col("size") <= max_group).join(predicates, on="predicate")
    return (
        triples.join(names, left_on=own, right_on="name", how="semi")
        .join(shared, on=("predicate", other))
        .select(
            "mean",
            "most",
            name=own,
            term=other,
            relation=pl.col("predicate") * 2 + way,
            coefficient=pl.col("most") / pl.col("size"),
        )
    )


def _telling(features: Frame, threshold: float) -> Frame:
    """Each name's features, without its weakest as long as those add up to less than the threshold.

    All names order features alike, so two that reach the threshold both keep the strongest that they share.
    """
    weight = pl.col("most") * pl.col("coefficient")
    return (
        features.sort("name", weight, "feature")
        .select("name", "feature", features=pl.len().over("name"), so_far=weight.cum_sum().over("name"))
        .filter(pl.col("so_far") >= threshold - _ROUNDING)
    )


def _pieces(names: np.ndarray, costs: np.ndarray) -> Iterator[tuple[int, int]]:
    """Ranges of the sorted names that cost about the same, and part no name."""
    totals, start = costs.cumsum(), 0
    while start < len(names):
        last = min(int(totals.searchsorted(totals[start] + _ROWS_AT_ONCE)), len(names) - 1)
        end = int(names.searchsorted(names[last], "right"))
        yield start, end
        start = end


def _scores(shared: Frame) -> Frame:
    def combined(column: str) -> pl.Expr:
        return 1 - (1 - pl.col(column)).product()

    # Where several predicates lead to one term, they are one piece of evidence.
    once = shared.sort("mean", "relation").unique(("name", "other", "term"), keep="first")
    by_relation = once.group_by("name", "other", "relation").agg(
        part=pl.col("most").first() * combined("coefficient")
    )
    return by_relation.group_by("name", "other").agg(score=combined("part"))
