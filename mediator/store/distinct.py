"""Removing repeats from a stream of encoded rows."""

from typing import Any

import numpy as np
import numpy.typing as npt
import polars as pl

from mediator.runtime.budget import Holding
from mediator.store.matching import Table
from mediator.store.triples import among, pack


def keys_of(table: Table) -> npt.NDArray[Any]:
    """A sortable value for each row, equal just where the rows are."""
    columns = [table[name] for name in sorted(table.columns)] or [table[0]]
    if len(columns) <= 2:
        return pack(columns[0], columns[-1])
    return np.stack(columns, axis=1).astype(np.int32).view(f"S{4 * len(columns)}").ravel()


class Seen:
    """The rows so far, in sorted runs that each have at most half the length of the one before.

    So there are few runs to search, and a row is copied only a few times.
    """

    def __init__(self, held: Holding) -> None:
        self._held = held
        self._runs: list[npt.NDArray[Any]] = []
        self._latest: Table | None = None  # not yet in a run, since most joins have just one chunk

    def new(self, table: Table) -> Table:
        """Those of its rows that have not come before, each once."""
        if self._latest:
            self._add(keys_of(self._latest))
        table = _without_repeats(table)
        if self._runs:
            keys = keys_of(table)
            table = table.where(~np.logical_or.reduce([among(keys, run) for run in self._runs]))
        self._held.grow(8 * len(table.columns) * table.height, table.height)
        self._latest = table if table.height else None
        return table

    def _add(self, keys: npt.NDArray[Any]) -> None:
        run = np.sort(keys)
        while self._runs and len(self._runs[-1]) < 2 * len(run):
            run = np.concatenate([self._runs.pop(), run])
            run.sort(kind="stable")  # which merges two sorted halves in one pass
        self._runs.append(run)


def _without_repeats(table: Table) -> Table:
    if table.height < 2 or not table.columns:
        return table.part(0, 1)
    rows = pl.DataFrame(table.columns).unique(maintain_order=True)
    return Table(rows.height, {name: rows[name].to_numpy() for name in table.columns})
