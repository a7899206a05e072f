"""Grouping and aggregates. COUNT skips an unbound value; for the others it is an error."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import numpy.typing as npt
import polars as pl

from mediator import algebra as al
from mediator.algebra.aggregates import of_nothing
from mediator.functions import calls, numbers
from mediator.functions.expressions import column
from mediator.functions.order import sort_keys, sorted_places
from mediator.functions.table import NO_VALUE
from mediator.functions.typed import numbers as typed
from mediator.functions.typed.columns import Chosen, Column, Computed, Constant, Rows, Text
from mediator.functions.typed.values import NUMBERS, Kind, Values
from mediator.functions.values import number, number_term, string
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import Term, literal
from mediator.runtime import budget

Numbers = npt.NDArray[np.intp]

_REDUCTIONS: dict[str, tuple[np.ufunc, int]] = {
    "sum": (np.add, 0),
    "min": (np.minimum, 2**63 - 1),
    "max": (np.maximum, -(2**63)),
}
_MOST_SLOTS_FOR_A_ROW = 8


@dataclass(frozen=True)
class _Groups:
    """The number of each row's group. Every group has a row."""

    of_row: Numbers
    count: int

    def sizes(self, mask: pl.Series | None = None) -> Numbers:
        """How many rows each group has, or how many of those that the mask picks."""
        if mask is None or mask.all():
            return self._all_sizes
        return np.bincount(self.of_row[mask.to_numpy()], minlength=self.count)

    @cached_property
    def _all_sizes(self) -> Numbers:
        return (
            np.bincount(self.of_row, minlength=self.count) if self.count > 1 else np.array([len(self.of_row)])
        )

    def first(self, rows: pl.Series) -> pl.Series:
        """For each group the first of these rows that is in it, which one must be."""
        places = np.full(self.count, len(rows))
        np.minimum.at(places, self.of_row[rows.to_numpy()], np.arange(len(rows)))
        return rows[places]

    def reduced(self, data: pl.Series, how: str) -> pl.Series:
        """`how` is sum, min or max. With the groups numbered, NumPy needs no hashing, but it has no 128 bits or text."""
        if data.dtype != pl.Int64 or data.has_nulls():
            return self.aggregated(data, getattr(pl.col("data"), how)())
        function, start = _REDUCTIONS[how]
        results = np.full(self.count, start, np.int64)
        function.at(results, self.of_row, data.to_numpy())
        return pl.Series(results)

    def aggregated(self, data: pl.Series, how: pl.Expr) -> pl.Series:
        """`how` reads the column `data`."""
        table = pl.DataFrame({"group": self.of_row, "data": data})
        return table.group_by("group").agg(how.alias("result")).sort("group")["result"]


def group(frame: Frame, op: al.Group) -> Frame:
    return grouped(Rows.of(frame), op).frame()


def grouped(rows: Rows, op: al.Group) -> Rows:
    """The groups come in the order of their first rows."""
    if not rows.height:
        names = [*op.keys, *(name for name, _ in op.aggregates)]
        only = [] if op.keys else [[of_nothing(aggregate) for _, aggregate in op.aggregates]]
        return Rows.of(frames.from_rows(names, only))
    firsts, groups = _numbered([key for name in op.keys for key in rows[name].keys()], rows.height)  # noqa: SIM118
    arguments = {each.argument for _, each in op.aggregates if each.argument is not None}
    computed = {argument: column(argument, rows) for argument in arguments}
    results = {
        name: _count_rows(each, rows, groups)
        if each.argument is None
        else _aggregate(each, computed[each.argument], groups)
        for name, each in op.aggregates
    }
    return Rows(groups.count, rows.project(op.keys).take(firsts).columns | results)


def first_of_each(rows: Rows) -> pl.Series:
    """The numbers of the rows that are not repeats."""
    keys = [key for each in rows.columns.values() for key in each.keys()]  # noqa: SIM118
    return _numbered(keys, rows.height)[0]


def _numbered(keys: Sequence[pl.Series], height: int) -> tuple[pl.Series, _Groups]:
    """The first row of each group, and the groups."""
    if not keys:
        return pl.Series([0][:height], dtype=pl.UInt32), _Groups(np.zeros(height, np.intp), 1)
    first = _first_alike(keys, height)
    firsts = _firsts(first)
    numbers = np.empty(height, np.intp)
    numbers[firsts] = np.arange(len(firsts))
    return pl.Series(firsts), _Groups(numbers[first], len(firsts))


def _firsts(first_alike: Numbers) -> Numbers:
    return np.flatnonzero(first_alike == np.arange(len(first_alike)))


def _first_alike(keys: Sequence[pl.Series], height: int) -> Numbers:
    """For each row, the first row with the same keys."""
    if (slots := _slots(keys, height)) is None:
        table = pl.DataFrame([key.alias(str(i)) for i, key in enumerate(keys)])
        return table.with_row_index("row").select(pl.col("row").first().over(table.columns))["row"].to_numpy()
    firsts = np.full(int(slots.max()) + 1, height)
    np.minimum.at(firsts, slots, np.arange(height))
    return firsts.take(slots)


def _slots(keys: Sequence[pl.Series], height: int) -> Numbers | None:
    """A small number for each combination of keys, if they are integers that lie close, as a store's terms do."""
    if not height or any(key.dtype != pl.Int64 or key.has_nulls() for key in keys):
        return None
    slots, count = np.zeros(height, np.intp), 1
    for integers in (key.to_numpy() for key in keys):
        least = int(integers.min())
        span = int(integers.max()) - least + 1
        if (count := count * span) > _MOST_SLOTS_FOR_A_ROW * height:
            return None
        slots *= span
        slots += integers - least
    return slots


def _integers(counts: Numbers) -> Column:
    return Computed(Values(Kind.EXACT, pl.Series(counts, dtype=pl.Int64)))


def _without_repeats(columns: Sequence[Column], groups: _Groups) -> tuple[pl.Series, _Groups]:
    keys = [pl.Series(groups.of_row), *(key for each in columns for key in each.keys())]  # noqa: SIM118
    kept = _firsts(_first_alike(keys, len(groups.of_row)))
    return pl.Series(kept), replace(groups, of_row=groups.of_row[kept])


def _count_rows(aggregate: al.Aggregate, rows: Rows, groups: _Groups) -> Column:
    if aggregate.distinct:
        _, groups = _without_repeats(list(rows.columns.values()), groups)
    return _integers(groups.sizes())


def _aggregate(aggregate: al.Aggregate, given: Column, groups: _Groups) -> Column:
    budget.check()
    function = aggregate.function
    if aggregate.distinct:
        kept, groups = _without_repeats([given], groups)
        given = given.take(kept)
    if function == "COUNT":
        return _integers(groups.sizes(given.is_bound))
    if function == "SAMPLE":
        return given.take(groups.first(pl.concat([given.is_bound.arg_true(), (~given.is_bound).arg_true()])))
    is_all_bound = groups.sizes(given.is_bound) == groups.sizes()
    if function in ("MIN", "MAX"):
        found = given.take(_extremes(sort_keys(given), groups, function == "MAX"))
        return (
            found
            if is_all_bound.all()
            else Chosen(pl.Series(is_all_bound), found, Constant(None, groups.count))
        )
    if function == "GROUP_CONCAT":
        return Text(_folded(aggregate, given, groups, np.ones(groups.count, np.bool_)))
    total = _sum(aggregate, given, groups, is_all_bound)
    return total if function == "SUM" else calls.call("/", [total, _integers(groups.sizes())])


def _extremes(keys: Sequence[pl.Series], groups: _Groups, is_greatest: bool) -> pl.Series:
    """The row with each group's least or greatest keys."""
    if len(keys) > 1 or keys[0].has_nulls():
        return groups.first(sorted_places([(key, is_greatest) for key in keys]))
    best = groups.reduced(keys[0], "max" if is_greatest else "min")
    return groups.first((keys[0] == best[groups.of_row]).arg_true())


def _sum(
    aggregate: al.Aggregate, given: Column, groups: _Groups, is_all_bound: npt.NDArray[np.bool_]
) -> Column:
    values = given.values if calls.has_many_rows(given) else None
    if values and values.kind in NUMBERS:
        with suppress(typed.Undecided):
            sums = _sum_of_values(values, groups)
            is_open = sums.data.is_null().to_numpy() & is_all_bound
            rows = pl.Series(np.flatnonzero(is_open))
            return calls.completed(sums, rows, _folded(aggregate, given, groups, is_open))
    return Text(_folded(aggregate, given, groups, np.ones(groups.count, np.bool_)))


def _sum_of_values(values: Values, groups: _Groups) -> Values:
    data = values.data
    if values.kind == Kind.EXACT:
        totals = groups.reduced(typed.with_room(data, typed.largest(data) * len(data)), "sum")
        is_decimal = (
            None if values.detail is None else pl.Series(groups.sizes(values.detail.fill_null(False)) > 0)
        )
        sums = replace(values, data=totals, detail=is_decimal)
    else:
        # Row by row from -0, as the definition adds them: another order would round differently.
        addends = data.to_numpy()
        running = np.full(groups.count, -0.0, addends.dtype)
        with np.errstate(all="ignore"):
            np.add.at(running, groups.of_row, addends)
        sums = typed.finite(values.kind, pl.Series(running))
    return sums.only(pl.Series(groups.sizes(data.is_null()) == 0)) if data.has_nulls() else sums


def _folded(
    aggregate: al.Aggregate, given: Column, groups: _Groups, wanted: npt.NDArray[np.bool_]
) -> pl.Series:
    """By the definition, for the groups that are wanted."""
    if not len(rows := np.flatnonzero(wanted[groups.of_row])):
        return pl.Series(dtype=pl.String)
    own = replace(groups, of_row=groups.of_row[rows])
    members = own.aggregated(given.take(pl.Series(rows)).terms, pl.col("data"))
    return pl.Series([_fold(aggregate, terms) for terms in members.to_list()], dtype=pl.String)


def _checked(terms: list[Term]) -> Iterator[Term]:
    for term in terms:
        budget.check()
        yield term


def _fold(aggregate: al.Aggregate, terms: list[Term]) -> Term | None:
    budget.check()
    if None in terms:
        return None
    try:
        if aggregate.function == "GROUP_CONCAT":
            return literal(aggregate.separator.join(string(term)[0] for term in _checked(terms)))
        return number_term(reduce(numbers.add, map(number, _checked(terms))))
    except NO_VALUE:
        return None
