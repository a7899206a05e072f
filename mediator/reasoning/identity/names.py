"""Entities: the sets of names that links connect, each with its representative."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import polars as pl

from mediator.errors import LimitError
from mediator.rdf.frames import Frame
from mediator.rdf.terms import OWL, RDF, RDFS, Term, abbreviate
from mediator.store.entities import components

#: The columns of a frame of links. `origin` is the source that stated one, or the key values that gave it.
LINK = ("one", "other", "origin")

_BUILT_IN = tuple(f"<{each.base}" for each in (RDF, RDFS, OWL))
_MOST_SHOWN = 10  # links in an error


class Key(NamedTuple):
    """Subjects are the same if they share a value for each property. With `is_functional`, the objects of one subject are.

    Only subjects of the class `kind`, and objects of the class `value_kind`, count.
    """

    properties: tuple[Term, ...]
    kind: Term | None = None
    is_functional: bool = False
    value_kind: Term | None = None


@dataclass(frozen=True)
class Policy:
    """The table `[identity]`, in terms. `keeps_built_in` makes a word of RDF, RDFS or OWL represent its entity."""

    over: tuple[str, ...]
    prefer: tuple[str, ...]
    keys: tuple[Key, ...]
    ignore_values: frozenset[Term]
    max_names: int
    keeps_built_in: bool
    prefixes: Mapping[str, str]


def no_links() -> Frame:
    return pl.DataFrame(schema=dict.fromkeys(LINK, pl.String))


@dataclass(frozen=True, eq=False)
class Names:
    """`members` has the names of each entity that has several, under its representative, which comes first."""

    links: Frame = field(default_factory=no_links)
    members: Mapping[Term, Sequence[Term]] = field(default_factory=dict)

    @staticmethod
    def of(links: Frame, policy: Policy) -> Names:
        """Raises LimitError for an entity that is too large."""
        links = links.filter(pl.col("one") != pl.col("other")).unique(maintain_order=True)
        if not links.height:
            return Names()
        ranked = _ranked(pl.concat([links["one"], links["other"]]).unique(), policy)
        numbers = pl.int_range(len(ranked), eager=True)
        ones, others = (links[end].replace_strict(ranked, numbers).to_numpy() for end in LINK[:2])
        roots = ranked.gather(components(len(ranked), ones, others))
        entities = (
            pl.DataFrame({"root": roots, "name": ranked}).group_by("root", maintain_order=True).agg("name")
        )
        names = Names(links, dict(zip(entities["root"], entities["name"].to_list(), strict=True)))
        for members in names.members.values():
            names._require_sound(members, policy)
        return names

    @cached_property
    def representatives(self) -> Mapping[Term, Term]:
        return {name: first for first, names in self.members.items() for name in names}

    def representative(self, term: Term) -> Term:
        return self.representatives.get(term, term)

    def all_of(self, term: Term) -> Sequence[Term]:
        return self.members.get(self.representative(term), (term,))

    def links_of(self, names: Iterable[Term]) -> Frame:
        return self.links.filter(pl.col("one").is_in(list(names)))

    def _require_sound(self, names: Sequence[Term], policy: Policy) -> None:
        if len(names) > policy.max_names:
            problem = f"has {len(names):,} names, more than max_names = {policy.max_names:,} in [identity]"
        elif policy.keeps_built_in and names[1].startswith(_BUILT_IN):
            problem = f"is the same as {abbreviate(names[1], dict(policy.prefixes))}, but reasoning needs them apart"
        else:
            return
        # A wrong link or a placeholder value shows as a name with many links, so those come first.
        links, prefixes = self.links_of(names), dict(policy.prefixes)
        busiest = links.sort(
            pl.max_horizontal(pl.len().over(end) for end in LINK[:2]), descending=True, maintain_order=True
        )
        lines = [
            f"  {abbreviate(one, prefixes)} = {abbreviate(other, prefixes)}  [{origin}]"
            for one, other, origin in busiest.head(_MOST_SHOWN).iter_rows()
        ]
        lines += [f"  and {links.height - _MOST_SHOWN:,} more"] * (links.height > _MOST_SHOWN)
        advice = "Leave a source's links out with 'over', or a key's value with 'ignore_values'."
        raise LimitError(
            "\n".join([f"{abbreviate(names[0], prefixes)} {problem}. Its links:", *lines, advice])
        )


def _ranked(names: pl.Series, policy: Policy) -> pl.Series:
    """The best representative first. So the choice does not depend on the order of the links."""
    name = pl.col(names.name)
    starts = [*_BUILT_IN * policy.keeps_built_in, *(f"<{each}" for each in policy.prefer), "<"]
    rank = pl.coalesce(
        *(pl.when(name.str.starts_with(each)).then(i) for i, each in enumerate(starts)), len(starts)
    )
    return names.to_frame().sort(rank, name.str.strip_suffix(">")).to_series()
