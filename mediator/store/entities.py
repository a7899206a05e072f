"""Terms that owl:sameAs makes one thing. A store holds each triple once, under the representatives of its terms.

With `:a owl:sameAs :b . :b :age 3`, it holds `:a owl:sameAs :a . :a :age 3` and the map from `:b` to `:a`. Patterns
join on representatives, and only the rows that result are spread over all names.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mediator.store.dictionary import Dictionary, Ids
from mediator.store.matching import Goal, Table, extensions
from mediator.store.triples import LOW, Mask, Relation, Triples, among, pack, sorted_set

_NAME = "#name"
_SCAN_COST = 20  # pairs that can be scanned in the time of one search


def components(size: int, ones: Ids, others: Ids) -> Ids:
    """For nodes numbered up to `size`, and edges between them: the smallest node that each is connected to."""
    roots = np.arange(size)
    while (is_apart := roots[ones] != roots[others]).any():
        ones, others = ones[is_apart], others[is_apart]
        left, right = roots[ones], roots[others]
        np.minimum.at(roots, np.maximum(left, right), np.minimum(left, right))
        while ((higher := roots[roots]) != roots).any():
            roots = higher
    return roots


@dataclass(frozen=True, eq=False)
class Entities:
    """Those with several names. `names` is sorted, and the other two arrays go with it.

    `is_inferred` marks the entities that rest on a link which was not stated.
    """

    names: Ids
    representatives: Ids
    is_inferred: Mask

    def __bool__(self) -> bool:
        return bool(len(self.names))

    def has(self, terms: Ids) -> Mask:
        return among(terms, self.names) if self else np.zeros(len(terms), np.bool_)

    def of(self, terms: Ids) -> Ids:
        """The representative of each."""
        if not self:
            return terms
        places = np.minimum(self.names.searchsorted(terms), len(self.names) - 1)
        return np.where(self.names[places] == terms, self.representatives[places], terms)

    def of_one(self, term: int) -> int:
        return int(self.of(np.array([term]))[0]) if self else term

    def sizes(self, representatives: Ids) -> Ids:
        """How many names each has."""
        counts = self._pairs.ranges(representatives, False)[1] if self else np.zeros_like(representatives)
        return np.maximum(counts, 1)

    def merged(self, ones: Ids, others: Ids, is_inferred: bool, dictionary: Dictionary) -> Entities:
        """With these links, each between two different entities. An IRI is preferred as a representative."""
        names = sorted_set(np.concatenate([self.names, ones, others]))
        order = np.argsort(~dictionary.starts_with(names, "<"), kind="stable")
        ranks = np.argsort(order)

        def nodes(*terms: Ids) -> Ids:
            return ranks[names.searchsorted(np.concatenate(terms))]

        roots = components(len(names), nodes(self.names, ones), nodes(self.representatives, others))
        is_marked = np.zeros(len(names), np.bool_)
        is_marked[roots[nodes(self.names[self.is_inferred], ones if is_inferred else ones[:0])]] = True
        return Entities(names, names[order[roots[ranks]]], is_marked[roots[ranks]])

    def only(self, mask: Mask) -> Entities:
        return Entities(self.names[mask], self.representatives[mask], self.is_inferred[mask])

    def rewritten(self, triples: Triples) -> Triples:
        """The triples under representatives."""
        moved = mentioning(triples, self.names[self.names != self.representatives])
        return (triples - moved) | self.moved(moved)

    def moved(self, triples: Triples) -> Triples:
        """The same, for few triples or where most of them change."""
        return Triples.from_columns([list(map(self.of, triples.columns()))]) if self else triples

    def count(self, triples: Triples) -> int:
        """Of the triples that these stand for."""
        several = mentioning(triples, sorted_set(self.representatives))
        subjects, predicates, objects = map(self.sizes, several.columns())
        return len(triples) - len(several) + int((subjects * predicates * objects).sum())

    @cached_property
    def _pairs(self) -> Relation:
        return Relation(np.sort(pack(self.representatives, self.names)))

    def spread(self, table: Table, variables: Sequence[str]) -> Iterator[Table]:
        """Each row once for each choice of names for these variables, in at least one chunk."""
        several = [name for name in variables if table.height and self.has(table[name]).any()]
        if not several:
            yield table
            return
        name, *rest = several
        has_names = self.has(table[name])
        yield from self.spread(table.where(~has_names), rest)
        for found in extensions(table.where(has_names), Goal((name, 0, _NAME), Triples({0: self._pairs}))):
            columns = {each: found[_NAME if each == name else each] for each in table.columns}
            yield from self.spread(Table(found.height, columns), rest)


NO_ENTITIES = Entities(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.bool_))


def mentioning(triples: Triples, terms: Ids) -> Triples:
    """Those that have one of the sorted terms, in any place."""
    if not len(terms) or not triples:
        return Triples()
    found, searched = {}, {}
    is_predicate = among(np.array(list(triples.relations), np.int64), terms)
    for (predicate, relation), is_whole in zip(triples.relations.items(), is_predicate, strict=True):
        if is_whole:
            found[predicate] = relation
        elif len(relation) > _SCAN_COST * len(terms):
            searched[predicate] = relation
        else:
            pairs = relation.by_subject
            if len(kept := pairs[among(pairs >> 32, terms) | among(pairs & LOW, terms)]):
                found[predicate] = Relation(kept)
    goal = Goal(("s", "p", "o"), Triples(searched))
    tables = (each for place in "so" for each in extensions(Table(len(terms), {place: terms}), goal))
    return Triples(found) | Triples.from_columns([each[place] for place in "spo"] for each in tables)
