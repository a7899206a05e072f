"""Columns that know both their terms and their values, and make each only when it is asked for."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from mediator.functions.typed.values import Kind, Values, null_unless, present, repeated
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import Term


class Column(ABC):
    """A term for each row, or none. The three properties are computed once."""

    @abstractmethod
    def __len__(self) -> int: ...

    @cached_property
    @abstractmethod
    def terms(self) -> pl.Series: ...

    @cached_property
    @abstractmethod
    def values(self) -> Values | None:
        """Those of the kind that most of its rows have."""

    @cached_property
    def is_bound(self) -> pl.Series:
        return present(self.terms)

    @abstractmethod
    def take(self, rows: pl.Series) -> Column: ...

    def keys(self) -> list[pl.Series]:
        """Columns in which two rows agree just where their terms are the same."""
        return [self.terms]

    def all_values(self) -> Values | None:
        """Its values, if every row that is bound has one."""
        values = self.values
        is_whole = values and (not values.data.has_nulls() or values.data.count() == self.is_bound.sum())
        return values if is_whole else None


class Text(Column):
    def __init__(self, terms: pl.Series) -> None:
        self._terms = terms

    def __len__(self) -> int:
        return len(self._terms)

    @cached_property
    def terms(self) -> pl.Series:
        return self._terms

    @cached_property
    def values(self) -> Values | None:
        from mediator.functions.typed.parsing import commonest, long_decimals, parse

        values = commonest(parse(self._terms), lambda: self._terms)
        is_short_of_bits = values is None or (
            values.kind == Kind.EXACT and values.data.count() < self._terms.count()
        )
        return (is_short_of_bits and long_decimals(self._terms)) or values

    def take(self, rows: pl.Series) -> Column:
        return Text(self._terms[rows])


class Constant(Column):
    def __init__(self, term: Term | None, height: int) -> None:
        self.term, self._height = term, height

    def __len__(self) -> int:
        return self._height

    @cached_property
    def terms(self) -> pl.Series:
        return frames.constant(self.term, self._height)

    @cached_property
    def is_bound(self) -> pl.Series:
        return repeated(self.term is not None, self._height)

    @cached_property
    def values(self) -> Values | None:
        from mediator.functions.typed.parsing import value_of

        if self.term is None or (one := value_of(self.term)) is None:
            return None
        detail = None if one.detail is None else one.detail.new_from_index(0, self._height)
        return replace(one, data=one.data.new_from_index(0, self._height), detail=detail)

    def take(self, rows: pl.Series) -> Column:
        return Constant(self.term, len(rows))


class Computed(Column):
    """`others` has the terms of the rows that the definition computed, if there are any."""

    def __init__(self, values: Values, others: pl.Series | None = None) -> None:
        self._values, self._others = values, others

    def __len__(self) -> int:
        return len(self._values.data)

    @cached_property
    def terms(self) -> pl.Series:
        from mediator.functions.typed.spelling import terms_of

        terms = terms_of(self._values)
        return terms if self._others is None else terms.fill_null(self._others)

    @cached_property
    def values(self) -> Values | None:
        return self._values

    @cached_property
    def is_bound(self) -> pl.Series:
        has_value = present(self._values.data)
        return has_value if self._others is None else has_value | self._others.is_not_null()

    def take(self, rows: pl.Series) -> Column:
        return Computed(self._values.take(rows), None if self._others is None else self._others[rows])

    def keys(self) -> list[pl.Series]:
        values = self._values
        if self._others is not None or values.data.dtype.is_float():  # 0 and -0 are two terms
            return [self.terms]
        return [values.data, *([] if values.detail is None else [null_unless(self.is_bound, values.detail)])]


class Chosen(Column):
    """In each row the term of one of two columns, as it is spelt there."""

    def __init__(self, is_first: pl.Series, first: Column, second: Column) -> None:
        self._is_first, self._first, self._second = is_first, first, second

    def __len__(self) -> int:
        return len(self._is_first)

    @cached_property
    def terms(self) -> pl.Series:
        return self._first.terms.zip_with(self._is_first, self._second.terms)

    @cached_property
    def is_bound(self) -> pl.Series:
        return self._first.is_bound.zip_with(self._is_first, self._second.is_bound)

    @cached_property
    def values(self) -> Values | None:
        from mediator.functions.typed import numbers

        first, second, is_first = self._first.values, self._second.values, self._is_first
        if first and second and first.kind == second.kind:
            try:
                return _mixed(is_first, first, second)
            except numbers.Undecided:
                return None
        if first and (second is None or 2 * is_first.sum() >= len(is_first)):
            return first.only(is_first)
        return second and second.only(~is_first)

    def keys(self) -> list[pl.Series]:
        first, second = self._first, self._second
        if isinstance(first, Constant) and isinstance(second, Constant) and first.term != second.term:
            return [self._is_first.fill_null(False).cast(pl.Int64)]
        return super().keys()

    def take(self, rows: pl.Series) -> Column:
        return Chosen(self._is_first[rows], self._first.take(rows), self._second.take(rows))


def _mixed(is_first: pl.Series, first: Values, second: Values) -> Values:
    from mediator.functions.typed import numbers

    if first.kind == Kind.EXACT:
        first, second = numbers.promoted([first, second])
    data = pl.select(pl.when(is_first).then(first.data).otherwise(second.data)).to_series()
    has_details = first.detail is not None or second.detail is not None
    return replace(
        first, data=data, detail=first.details.zip_with(is_first, second.details) if has_details else None
    )


@dataclass(frozen=True)
class Rows:
    """Solutions as such columns. A variable that has none is unbound."""

    height: int
    columns: dict[str, Column]

    @staticmethod
    def of(frame: Frame) -> Rows:
        return Rows(frame.height, {each.name: Text(each) for each in frame.get_columns()})

    def __getitem__(self, name: str) -> Column:
        return self.columns[name] if name in self.columns else Constant(None, self.height)

    def take(self, rows: pl.Series) -> Rows:
        return Rows(len(rows), {name: column.take(rows) for name, column in self.columns.items()})

    def part(self, start: int, end: int) -> Rows:
        if start == 0 and end >= self.height:
            return self
        return self.take(pl.int_range(min(start, self.height), min(end, self.height), eager=True))

    def where(self, mask: pl.Series) -> Rows:
        return self if mask.all(ignore_nulls=False) else self.take(mask.arg_true())

    def project(self, names: Iterable[str]) -> Rows:
        return Rows(self.height, {name: self[name] for name in names})

    def frame(self) -> Frame:
        named = [column.terms.alias(name) for name, column in self.columns.items()]
        return pl.DataFrame(named) if named else pl.DataFrame(height=self.height)
