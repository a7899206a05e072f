"""A set of rows that holds 16 bytes for each, however long they are.

A row's fingerprint is two hashes of 64 bits, with seeds drawn for this set. Among ten billion rows, the chance that two
share one is under one in 10^18.
"""

import random

import polars as pl

from mediator.rdf.frames import Frame

BYTES = 16  # for a row


class Fingerprints:
    """They lie in sorted runs, each less than half as long as the one before, so a lookup has few to search."""

    def __init__(self) -> None:
        self._seeds = random.getrandbits(64), random.getrandbits(64)
        self._runs: list[pl.Series] = []

    def absent(self, rows: Frame) -> Frame:
        """Those that are not in the set."""
        return rows.filter(self._are_absent(self._of(rows)))

    def add(self, rows: Frame) -> Frame:
        """Gives those that were new, each once."""
        prints = self._of(rows)
        is_new = self._are_absent(prints) & prints.is_first_distinct()
        run = prints.filter(is_new)
        while self._runs and len(self._runs[-1]) <= 2 * len(run):
            run = pl.concat([self._runs.pop(), run])
        self._runs += [run.sort()] if len(run) else []
        return rows.filter(is_new)

    def _of(self, rows: Frame) -> pl.Series:
        high, low = (rows.hash_rows(seed).cast(pl.UInt128) for seed in self._seeds)
        return high * pl.Series([2**64], dtype=pl.UInt128) + low

    def _are_absent(self, prints: pl.Series) -> pl.Series:
        are_absent = prints.is_not_null()
        for run in self._runs:
            places = run.search_sorted(prints).clip(upper_bound=len(run) - 1)
            are_absent &= run.gather(places) != prints
        return are_absent
