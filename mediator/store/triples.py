"""An immutable set of encoded triples: for each predicate, a sorted array of packed subject-object pairs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import numpy.typing as npt

from mediator.store.dictionary import Ids
from mediator.store.directory import Directory

Mask: TypeAlias = npt.NDArray[np.bool_]
Triple: TypeAlias = tuple[int, int, int]

LOW = 2**32 - 1
_NO_PAIRS = np.zeros(0, np.int64)
_FEW = 100  # changes to an array; up to here, copying the runs between them beats a mask
_LARGE = 100_000  # pairs; a smaller relation is copied in less time than a patch would cost its readers
_MOST_PATCHED = 4_000  # pairs


def pack(first: Ids, second: Ids) -> Ids:
    return first << 32 | second


def _swapped(pairs: Ids) -> Ids:
    swapped = pairs << 32  # in place from here on, since it may be the largest array of a store
    swapped |= pairs >> 32
    swapped.sort()
    return swapped


def without_repeats(values: Ids) -> Ids:
    return values[np.concatenate([[True], values[1:] != values[:-1]])] if len(values) > 1 else values


def sorted_set(values: Ids) -> Ids:
    return without_repeats(np.sort(without_repeats(values)))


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


def _edited(pairs: Ids, gone: Ids, new: Ids) -> Ids:
    pairs = _without(pairs, gone) if len(gone) else pairs
    return _merged(pairs, new) if len(new) else pairs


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

    __slots__ = ("_by_object", "_by_subject", "_directories")

    def __init__(self, by_subject: Ids, by_object: Ids | None = None) -> None:
        self._by_subject, self._by_object = by_subject, by_object
        self._directories: dict[bool, Directory] = {}

    def __len__(self) -> int:
        return len(self._by_subject)

    @property
    def by_subject(self) -> Ids:
        return self._by_subject

    @property
    def by_object(self) -> Ids:
        if self._by_object is None:
            self._by_object = _swapped(self._by_subject)
        return self._by_object

    @property
    def unsorted(self) -> int:
        """How many pairs a search by object must first sort."""
        return len(self) if self._by_object is None else 0

    def orders(self) -> Iterator[Ids]:
        """By subject and by object, without keeping what has to be built."""
        yield self._by_subject
        yield _swapped(self._by_subject) if self._by_object is None else self._by_object

    def unpatched(self) -> Relation:
        return self

    def ranges(self, terms: Ids, is_by_object: bool) -> tuple[Ids, Ids]:
        """Where each term's pairs start in one of the two orders, and how many they are."""
        pairs = self.by_object if is_by_object else self.by_subject
        if is_by_object not in self._directories and Directory.pays(pairs, len(terms)):
            self._directories[is_by_object] = Directory(pairs)
        if len(terms) > _FEW and is_by_object in self._directories:
            return self._directories[is_by_object].ranges(terms)
        starts = pairs.searchsorted(terms << 32)
        return starts, pairs.searchsorted((terms + 1) << 32) - starts

    def holds(self, pairs: Ids) -> Mask:
        return among(pairs, self._by_subject)

    def has_object(self, value: int) -> bool:
        pairs = self.by_object
        place = pairs.searchsorted(value << 32)
        return bool(place < len(pairs) and pairs[place] >> 32 == value)

    def plus(self, other: Relation) -> Relation:
        new = other.by_subject[~self.holds(other.by_subject)]
        return self._changed(_NO_PAIRS, new) if len(new) else self

    def common(self, other: Relation) -> Relation | None:
        if other is self:
            return self
        few, many = sorted((self, other), key=len)
        pairs = few.by_subject[many.holds(few.by_subject)]
        return Relation(pairs) if len(pairs) else None

    def minus(self, other: Relation) -> Relation | None:
        if (gone := self.common(other)) is None:
            return self
        return self._changed(gone.by_subject, _NO_PAIRS) if len(gone) < len(self) else None

    def _changed(self, gone: Ids, new: Ids) -> Relation:
        """It has all of `gone`, and none of `new`."""
        if len(self) >= _LARGE and len(gone) + len(new) <= _MOST_PATCHED:
            return Patched(self, gone, new)
        return self._copied(gone, new)

    def _copied(self, gone: Ids, new: Ids) -> Relation:
        by_object = self._by_object
        return Relation(
            _edited(self._by_subject, gone, new),
            None if by_object is None else _edited(by_object, _swapped(gone), _swapped(new)),
        )


class Patched(Relation):
    """A large relation after small writes: `base` without the pairs `gone`, and with the pairs `new`.

    So a write copies neither a large array nor, out of a snapshot, pages that processes share. Matching reads the
    three parts. Whoever asks for `by_subject` or `by_object` pays for the copy, once.
    """

    __slots__ = ("_whole", "base", "gone", "new")

    def __init__(self, base: Relation, gone: Ids, new: Ids) -> None:
        self.base, self.gone, self.new = base, Relation(gone), Relation(new)  # these two may be empty
        self._whole: Relation | None = None

    def __len__(self) -> int:
        return len(self.base) - len(self.gone) + len(self.new)

    def unpatched(self) -> Relation:
        if self._whole is None:
            self._whole = self.base._copied(self.gone.by_subject, self.new.by_subject)
        return self._whole

    @property
    def by_subject(self) -> Ids:
        return self.unpatched().by_subject

    @property
    def by_object(self) -> Ids:
        return self.unpatched().by_object

    @property
    def unsorted(self) -> int:
        return self.base.unsorted

    def orders(self) -> Iterator[Ids]:
        return self.base._copied(self.gone.by_subject, self.new.by_subject).orders()

    def holds(self, pairs: Ids) -> Mask:
        found = self.base.holds(pairs)
        if len(self.gone):
            found &= ~self.gone.holds(pairs)
        return found | self.new.holds(pairs) if len(self.new) else found

    def has_object(self, value: int) -> bool:
        ends = [value << 32, (value + 1) << 32]
        there, gone = (np.diff(each.by_object.searchsorted(ends))[0] for each in (self.base, self.gone))
        return bool(there > gone) or self.new.has_object(value)

    def _changed(self, gone: Ids, new: Ids) -> Relation:
        was_gone, was_new = self.gone.by_subject, self.new.by_subject
        all_gone = _edited(was_gone, new[self.base.holds(new)], gone[self.base.holds(gone)])
        all_new = _edited(was_new, gone[~self.base.holds(gone)], new[~self.base.holds(new)])
        return self.base._changed(all_gone, all_new) if len(all_gone) or len(all_new) else self.base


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
                parts.setdefault(predicate, []).append(without_repeats(pairs[places]))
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
        return relation.has_object(value)

    def unpatched(self) -> Triples:
        return Triples({predicate: each.unpatched() for predicate, each in self.relations.items()})

    def __contains__(self, triple: Triple) -> bool:
        subject, predicate, value = triple
        relation = self.relations.get(predicate)
        return relation is not None and bool(relation.holds(np.array([subject << 32 | value]))[0])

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
        return Triples({predicate: relation for predicate, relation in common if relation is not None})
