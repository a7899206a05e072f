"""Matching one triple pattern for each row of a table, by binary search over encoded triples."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from mediator.runtime import budget
from mediator.store.dictionary import Ids
from mediator.store.triples import LOW, Mask, Patched, Relation, Triples, groups, pack

#: A term's number, or a variable's name.
Slot: TypeAlias = int | str
Atom: TypeAlias = tuple[Slot, Slot, Slot]

#: The most rows that a step of a join makes at a time. Read it as `matching.CHUNK_ROWS`, since tests make it tiny.
CHUNK_ROWS = 131_072

TRIPLE_BYTES = 16  # a packed pair in each of the two orders

_FEW_ROWS = 500


class Goal(NamedTuple):
    atom: Atom
    triples: Triples


@dataclass(frozen=True)
class Table:
    height: int = 1
    columns: dict[str, Ids] = field(default_factory=dict)

    def take(self, rows: Ids) -> Table:
        return Table(len(rows), {name: column[rows] for name, column in self.columns.items()})

    def part(self, start: int, end: int) -> Table:
        height = max(0, min(end, self.height) - start)
        return Table(height, {name: column[start : start + height] for name, column in self.columns.items()})

    def only(self, names: Collection[str]) -> Table:
        return Table(self.height, {name: column for name, column in self.columns.items() if name in names})

    def where(self, mask: Mask) -> Table:
        return self if mask.all() else self.take(np.flatnonzero(mask))

    def get(self, slot: Slot) -> Ids | None:
        return self.columns.get(slot) if isinstance(slot, str) else np.full(self.height, slot, np.int64)

    def __getitem__(self, slot: Slot) -> Ids:
        return self.columns[slot] if isinstance(slot, str) else np.full(self.height, slot, np.int64)


class _Ranges(NamedTuple):
    """For some rows of a table: where their matches start in one order of one relation, and how many."""

    rows: Ids
    predicate: int
    pairs: Ids
    is_by_object: bool
    starts: Ids
    counts: Ids

    def of(self, places: Ids | slice) -> _Ranges:
        return self._replace(rows=self.rows[places], starts=self.starts[places], counts=self.counts[places])


def _ranges(table: Table, goal: Goal) -> Iterator[_Ranges]:
    subject, wanted, value = goal.atom
    subjects, objects = table.get(subject), table.get(value)
    relations, everything = goal.triples.relations, np.arange(table.height)
    parts: Iterable[tuple[int, Ids | slice]]
    if isinstance(wanted, str) and wanted in table.columns:
        parts = groups(table[wanted])
    else:
        parts = ((each, slice(None)) for each in (relations if isinstance(wanted, str) else [wanted]))
    for predicate, places in parts:
        if (relation := relations.get(predicate)) is not None:
            known = (None if column is None else column[places] for column in (subjects, objects))
            if isinstance(relation, Patched):
                yield from _search_patched(everything[places], predicate, relation, *known)
            else:
                yield _search(everything[places], predicate, relation, *known)


def _search(
    rows: Ids, predicate: int, relation: Relation, subjects: Ids | None, objects: Ids | None
) -> _Ranges:
    nowhere = np.zeros(len(rows), np.int64)
    if subjects is not None and objects is not None:
        counts = relation.holds(pack(subjects, objects)).astype(np.int64)
        return _Ranges(rows, predicate, nowhere, False, nowhere, counts)  # no pair will be read
    pairs = relation.by_subject
    known = objects if subjects is None else subjects
    if known is None:
        return _Ranges(rows, predicate, pairs, False, nowhere, nowhere + len(pairs))
    pairs = relation.by_object if subjects is None else pairs
    return _Ranges(rows, predicate, pairs, subjects is None, *relation.ranges(known, subjects is None))


def _search_patched(
    rows: Ids, predicate: int, relation: Patched, subjects: Ids | None, objects: Ids | None
) -> Iterator[_Ranges]:
    """The ranges in its base, each cut in pieces around the pairs that are gone; then those among its new pairs."""
    if subjects is not None and objects is not None:
        yield _search(rows, predicate, relation, subjects, objects)
        return
    found = _search(rows, predicate, relation.base, subjects, objects)
    gone = _search(rows, predicate, relation.gone, subjects, objects) if relation.gone else found.of(slice(0))
    if gone.counts.sum() > CHUNK_ROWS:  # so many pieces would cost more than the copy
        yield _search(rows, predicate, relation.unpatched(), subjects, objects)
        return
    if gone.counts.any():
        holes, pieces = found.pairs.searchsorted(gone.pairs), gone.counts + 1
        owners = np.repeat(np.arange(len(rows)), pieces)
        nth = np.arange(len(owners)) - (pieces.cumsum() - pieces)[owners]
        found, next_hole = found.of(owners), gone.starts[owners] + nth
        starts = np.where(nth == 0, found.starts, holes.take(next_hole - 1, mode="clip") + 1)
        is_last = nth == gone.counts[owners]
        ends = np.where(is_last, found.starts + found.counts, holes.take(next_hole, mode="clip"))
        found = found._replace(starts=starts, counts=ends - starts)
    yield found
    if relation.new:
        yield _search(rows, predicate, relation.new, subjects, objects)


def may_match(atom: Atom, triples: Triples) -> bool:
    """A quick test, by the predicate and the object alone."""
    _, predicate, value = atom
    return isinstance(predicate, str) or triples.has(predicate, None if isinstance(value, str) else value)


def count(table: Table, goal: Goal) -> int:
    """How many rows `extend` gives, or more if a variable is repeated."""
    subject, predicate, value = goal.atom
    if not is_bound(subject, table) and not is_bound(value, table) and predicate not in table.columns:
        relations = goal.triples.relations
        return table.height * len(
            goal.triples if isinstance(predicate, str) else relations.get(predicate, ())
        )
    return sum(int(each.counts.sum()) for each in _ranges(table, goal))


def extensions(table: Table, goal: Goal, one_is_enough: bool = False) -> Iterator[Table]:
    """The table joined with the matches of one pattern, in at least one chunk.

    With `one_is_enough`, a row gets just its first match for each predicate, or a few if that is `Patched`.
    """
    found: list[_Ranges] = []
    rows = 0
    for ranges in _ranges(table, goal):
        budget.check()
        for part, size in _cut(
            ranges._replace(counts=np.minimum(ranges.counts, 1)) if one_is_enough else ranges
        ):
            if rows + size > CHUNK_ROWS:
                yield _joined(table, goal, found)
                found, rows = [], 0
            found.append(part)
            rows += size
    yield _joined(table, goal, found)


def extend(table: Table, goal: Goal) -> Table:
    """All `extensions` as one."""
    return gathered(extensions(table, goal), "a join in a store")


def _cut(ranges: _Ranges) -> Iterator[tuple[_Ranges, int]]:
    """In parts of at most a chunk of matches, each with their number. One row's matches may span several."""
    total = int(ranges.counts.sum())
    if total <= CHUNK_ROWS:
        # Rows without a match are left out where they are most, or each predicate would keep the whole table.
        is_sparse = len(ranges.rows) > max(4 * total, _FEW_ROWS)
        if total:
            yield ranges.of(np.flatnonzero(ranges.counts)) if is_sparse else ranges, total
        return
    ends = ranges.counts.cumsum()
    for low in range(0, total, CHUNK_ROWS):
        high = min(low + CHUNK_ROWS, total)
        places = slice(ends.searchsorted(low, "right"), ends.searchsorted(high) + 1)
        part = ranges.of(places)
        begins = ends[places] - part.counts
        skipped = np.maximum(low - begins, 0)
        counts = np.minimum(ends[places], high) - begins - skipped
        yield part._replace(starts=part.starts + skipped, counts=counts), high - low


def _joined(table: Table, goal: Goal, found: Sequence[_Ranges]) -> Table:
    new = {i: slot for i, slot in enumerate(goal.atom) if isinstance(slot, str) and slot not in table.columns}
    rows: list[Ids] = []
    values: dict[int, list[Ids]] = {i: [] for i in new}
    for each in found:
        is_one_each = len(each.rows) > _FEW_ROWS and bool((each.counts == 1).all())
        rows.append(each.rows if is_one_each else np.repeat(each.rows, each.counts))
        if 0 in new or 2 in new:
            if is_one_each:
                pairs = each.pairs.take(each.starts)
            elif len(each.rows) == 1:
                pairs = each.pairs[each.starts[0] : each.starts[0] + each.counts[0]]
            else:
                offsets = np.repeat(each.starts - each.counts.cumsum() + each.counts, each.counts)
                pairs = each.pairs[offsets + np.arange(len(offsets))]
        for i in new:
            if i == 1:
                values[i].append(np.full(len(rows[-1]), each.predicate, np.int64))
            else:
                values[i].append(pairs >> 32 if (i == 2) == each.is_by_object else pairs & LOW)
    result = _rows_of(table, _concatenated(rows))
    agree = None
    for i, name in new.items():
        column = _concatenated(values[i])
        if result.columns.setdefault(name, column) is not column:
            agree = (result.columns[name] == column) & (True if agree is None else agree)
    return result if agree is None else result.where(agree)


def _rows_of(table: Table, rows: Ids) -> Table:
    """Mostly each row has just one match, and then nothing is copied."""
    is_unchanged = len(rows) == table.height > _FEW_ROWS and bool((rows[1:] > rows[:-1]).all())
    return Table(table.height, dict(table.columns)) if is_unchanged else table.take(rows)


def _concatenated(parts: Sequence[Ids]) -> Ids:
    return parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0, np.int64), *parts])


def product(left: Table, right: Table) -> Iterator[Table]:
    """Each row of one with each row of the other, in at least one chunk."""
    total = left.height * right.height
    if not total:
        yield Table(0)
    for low in range(0, total, CHUNK_ROWS):
        lefts, rights = np.divmod(np.arange(low, min(low + CHUNK_ROWS, total)), right.height)
        yield Table(len(lefts), left.take(lefts).columns | right.take(rights).columns)


def gathered(chunks: Iterable[Table], holder: str) -> Table:
    """The chunks as one table, charged to the budget as they come."""
    parts, last = [], Table(0)
    with budget.holding(holder) as held:
        for last in chunks:
            if last.height:
                held.grow(8 * len(last.columns) * last.height, last.height)
                parts.append(last)
    return stacked(parts) if parts else last


def stacked(parts: Sequence[Table]) -> Table:
    if len(parts) < 2:
        return parts[0] if parts else Table(0)
    columns = {name: np.concatenate([each[name] for each in parts]) for name in parts[0].columns}
    return Table(sum(each.height for each in parts), columns)


def is_bound(slot: Slot, table: Table) -> bool:
    return not isinstance(slot, str) or slot in table.columns
