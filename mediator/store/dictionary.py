"""Terms to numbers and back. It only grows, so every snapshot of a store can share one."""

import threading
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import numpy.typing as npt
import polars as pl

from mediator.rdf.terms import Term

Ids: TypeAlias = npt.NDArray[np.int64]

ABSENT = 2**31 - 2  # stands for every term that the dictionary lacks, and so matches nothing
_FEW = 200  # terms; below this, finding the distinct ones first does not pay


class Dictionary:
    def __init__(self) -> None:
        self._ids: dict[Term, int] = {}
        self._terms = pl.Series(dtype=pl.String)
        self._initials = np.zeros(0, np.uint8)
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._terms)

    def id(self, term: Term) -> int:
        return self._ids.get(term, ABSENT)

    def term(self, number: int) -> Term:
        return str(self._terms[number])

    def add(self, terms: Sequence[Term]) -> list[int]:
        with self._lock:
            if new := [term for term in dict.fromkeys(terms) if term not in self._ids]:
                start, joined = len(self._terms), pl.concat([self._terms, pl.Series(new, dtype=pl.String)])
                initials = np.frombuffer("".join([term[0] for term in new]).encode(), np.uint8)
                # The numbers come last, so that a reader never meets one without its term.
                self._terms = joined.rechunk() if joined.n_chunks() > 8 else joined
                self._initials = np.concatenate([self._initials, initials])
                self._ids.update(zip(new, range(start, start + len(new)), strict=True))
            return list(map(self._ids.__getitem__, terms))

    def encode(self, column: pl.Series, add: bool = False) -> Ids:
        """The column must hold no null."""
        terms = column if len(column) < _FEW else column.unique(maintain_order=True)
        numbers = self.add(terms.to_list()) if add else list(map(self.id, terms.to_list()))
        if terms is column:
            return np.array(numbers, np.int64)
        return column.replace_strict(terms, pl.Series(numbers, dtype=pl.Int64)).to_numpy()

    def decode(self, numbers: Ids, name: str = "") -> pl.Series:
        return self._terms.gather(numbers.astype(np.uint32)).alias(name)

    def starts_with(self, numbers: Ids, initial: str) -> npt.NDArray[np.bool_]:
        """Which are IRIs (`<`), literals (`"`) or blank nodes (`_`)."""
        return np.equal(self._initials[numbers], ord(initial))
