"""An immutable set of encoded triples: for each predicate, a sorted array of packed subject-object pairs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import numpy.typing as npt

from mediator.store.dictionary import Ids

Mask: TypeAlias = npt.NDArray[np.bool_]
Triple: TypeAlias = tuple[int, int, int]

LOW = 2**32 - 1
_FEW = 100  # changes to an array; up to here, copying the runs between them beats a mask


def pack(first: Ids, second: Ids) -> Ids:
    return first << 32 | second


def _swapped(pairs: Ids) -> Ids:
    return np.sort(pack(pairs & LOW, pairs >> 32))


def _without_repeats(values: Ids) -> Ids:
    return values[np.concatenate([[True], values[1:] != values[:-1]])] if len(values) > 1 else values


def sorted_set(values: Ids) -> Ids:
    return _without_repeats(np.sort(_without_repeats(values)))


def among(values: Ids, pairs: Ids) -> Mask:
    """Which values are in the sorted, non-empty array."""
    return np.equal(pairs[np.minimum(pairs.searchsorted(values), len(pairs) - 1)], values)


def _merged(pairs: Ids, more: Ids) -> Ids:
    places = pairs.searchsorted(more)
    if len(more) > _FEW:
        return np.insert(pairs, places, more)
    runs = np.split(pairs, places)
    return np.concatenate(
        [runs[0], *(part for i, run in enumerate(runs[1:]) for part in (more[i : i + 1], run))]
    )


def _without(pairs: Ids, fewer: Ids) -> Ids:
    places = pairs.searchsorted(fewer)
    if len(fewer) > _FEW:
        return np.delete(pairs, places)
    first, *runs = np.split(pairs, places)
    return np.concatenate([first, *(run[1:] for run in runs)])


def groups(keys: Ids) -> Iterator[tuple[int, Ids | slice]]:
    """Each distinct key, with the places where it stands."""
    starts = np.flatnonzero(keys[1:] != keys[:-1]) + 1
    order = None
    if len(starts) > 0 and len(sorted_set(keys[np.append(starts, 0)])) <= len(starts):
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        starts = np.flatnonzero(keys[1:] != keys[:-1]) + 1
    edges = [0, *starts.tolist(), len(keys)] if len(keys) else []
    for start, end in pairwise(edges):
        yield int(keys[start]), slice(start, end) if order is None else order[start:end]


class Relation:
    """The pairs of one predicate, never none. The order by object is built when it is first needed."""

    __slots__ = ("_by_object", "by_subject")

    def __init__(self, by_subject: Ids, by_object: Ids | None = None) -> None:
        self.by_subject = by_subject
        self._by_object = by_object

    def __len__(self) -> int:
        return len(self.by_subject)

    @property
    def by_object(self) -> Ids:
        if self._by_object is None:
            self._by_object = _swapped(self.by_subject)
        return self._by_object

    def plus(self, other: Relation) -> Relation:
        new = other.by_subject[~among(other.by_subject, self.by_subject)]
        if not len(new):
            return self

        by_object = None if self._by_object is None else _merged(self._by_object, _swapped(new))
        return Relation(_merged(self.by_subject, new), by_object)

    def common(self, other: Relation) -> Ids:
        few, many = sorted((self.by_subject, other.by_subject), key=len)
        return few[among(few, many)]

    def minus(self, other: Relation) -> Relation | None:
        gone = self.common(other)
        if len(gone) in (0, len(self)):
            return None if len(gone) else self

        by_object = None if self._by_object is None else _without(self._by_object, _swapped(gone))
        return Relation(_without(self.by_subject, gone), by_object)


class Triples:
    """Set operations share the relations that they leave as they are."""

    __slots__ = ("relations",)

    def __init__(self, relations: Mapping[int, Relation] | None = None) -> None:
        self.relations = relations or {}

    @staticmethod
    def from_columns(chunks: Iterable[Sequence[Ids]]) -> Triples:
        """Each chunk is a column of subjects, one of predicates and one of objects."""
        parts: dict[int, list[Ids]] = {}
        for subjects, predicates, objects in chunks:
            pairs = pack(subjects, objects)
            for predicate, places in groups(predicates):
                parts.setdefault(predicate, []).append(_without_repeats(pairs[places]))
        return Triples(
            {predicate: Relation(sorted_set(np.concatenate(each))) for predicate, each in parts.items()}
        )

    @staticmethod
    def of(triples: Iterable[Sequence[int]]) -> Triples:
        return Triples.from_columns([list(np.array(list(triples), np.int64).reshape(-1, 3).T)])

    def columns(self) -> tuple[Ids, Ids, Ids]:
        sizes = [len(each) for each in self.relations.values()]
        pairs = np.concatenate(
            [np.zeros(0, np.int64), *(each.by_subject for each in self.relations.values())]
        )
        return pairs >> 32, np.repeat(np.array(list(self.relations), np.int64), sizes), pairs & LOW

    def __iter__(self) -> Iterator[Triple]:
        return zip(*(column.tolist() for column in self.columns()), strict=True)

    def __len__(self) -> int:
        return sum(map(len, self.relations.values()))

    def __bool__(self) -> bool:
        return bool(self.relations)

    def has(self, predicate: int, value: int | None) -> bool:
        """Whether some triple has this predicate, and this object if one is given."""
        relation = self.relations.get(predicate)
        if relation is None or value is None:
            return relation is not None
        pairs = relation.by_object
        place = pairs.searchsorted(value << 32)
        return bool(place < len(pairs) and pairs[place] >> 32 == value)

    def __contains__(self, triple: Triple) -> bool:
        subject, predicate, value = triple
        relation = self.relations.get(predicate)
        return relation is not None and bool(among(np.array([subject << 32 | value]), relation.by_subject)[0])

    def __or__(self, other: Triples) -> Triples:
        relations = dict(self.relations)
        for predicate, relation in other.relations.items():
            if (own := relations.get(predicate)) is not None:
                relation = own.plus(relation) if len(own) >= len(relation) else relation.plus(own)
            relations[predicate] = relation
        return Triples(relations)

    def __sub__(self, other: Triples) -> Triples:
        relations = dict(self.relations)
        for predicate in self.relations.keys() & other.relations.keys():
            if (rest := relations.pop(predicate).minus(other.relations[predicate])) is not None:
                relations[predicate] = rest
        return Triples(relations)

    def __and__(self, other: Triples) -> Triples:
        shared = sorted(self.relations.keys() & other.relations.keys())
        common = (
            (predicate, self.relations[predicate].common(other.relations[predicate])) for predicate in shared
        )
        return Triples({predicate: Relation(pairs) for predicate, pairs in common if len(pairs)})
