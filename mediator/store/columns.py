"""Columns of term numbers, as expressions read them: values come from the dictionary, and text only when needed."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
import polars as pl

from mediator.functions.typed.columns import Column, Rows
from mediator.functions.typed.values import Kind, Values, null_unless
from mediator.store.dictionary import Dictionary, Ids
from mediator.store.matching import Table

UNBOUND = -1  # in a row that an optional part did not match


class Numbered(Column):
    def __init__(self, numbers: Ids, dictionary: Dictionary) -> None:
        self._numbers, self._dictionary = numbers, dictionary

    def __len__(self) -> int:
        return len(self._numbers)

    @cached_property
    def _has_unbound(self) -> bool:
        return len(self) > 0 and bool(self._numbers.min() == UNBOUND)

    @cached_property
    def terms(self) -> pl.Series:
        if not self._has_unbound:
            return self._dictionary.decode(self._numbers)
        return null_unless(self.is_bound, self._dictionary.decode(np.maximum(self._numbers, 0)))

    @cached_property
    def values(self) -> Values | None:
        from mediator.functions.typed.parsing import commonest

        parsed = self._dictionary.parsed(np.maximum(self._numbers, 0) if self._has_unbound else self._numbers)
        if self._has_unbound:
            parsed.kinds[self._numbers == UNBOUND] = Kind.OTHER
        return commonest(parsed, lambda: self.terms)

    @cached_property
    def is_bound(self) -> pl.Series:
        return pl.Series(self._numbers != UNBOUND)

    def take(self, rows: pl.Series) -> Column:
        return Numbered(self._numbers[rows.to_numpy()], self._dictionary)

    def keys(self) -> list[pl.Series]:
        return [pl.Series(self._numbers)]


def rows_of(table: Table, names: Collection[str], dictionary: Dictionary) -> Rows:
    """A table without rows may lack columns, which then are unbound."""
    known = {name: Numbered(table[name], dictionary) for name in names if name in table.columns}
    return Rows(table.height, dict(known)).project(names)
