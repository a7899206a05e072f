"""Numbered terms in flat arrays, which can be mapped from a file and used without being read.

The terms `<a>` and `"bc"` are kept as

    text      <a>"bc"     their UTF-8, one after the other
    offsets   0 3 7       where each starts, and where the last ends
    initials  < "         the first byte of each, but ( for a triple term
    index     hash << 32 | number, sorted

A term is found by binary search for its hash, and then compared with each term that has that hash. The hash is
CRC-32, which no library's next version will change. It is short, so collisions are an everyday case.
"""

from __future__ import annotations

import zlib
from bisect import bisect_left
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import numpy.typing as npt
import polars as pl

from mediator.rdf.terms import Term
from mediator.store.scratch import Array

Ids: TypeAlias = npt.NDArray[np.int64]

ABSENT = 2**31 - 2  # stands for every term that the dictionary lacks, and so matches nothing

_LOW = 2**32 - 1
_HASH_BITS = 2**31 - 1  # without the sign
_FEW = 300  # terms; fewer are quicker one by one
_SHORT = 200  # bytes of a term
_SMALL_TEXT = 48 * 2**20  # bytes; a table with more is never copied into memory


def _index_keys(encoded: Sequence[bytes]) -> Ids:
    hashes = np.fromiter(map(zlib.crc32, encoded), np.int64, len(encoded))
    return (hashes & _HASH_BITS) << 32


def _integers(array: Ids) -> memoryview:
    return array.view(np.uint8).data.cast("q")


def interleaved(is_first: npt.NDArray[np.bool_], first: pl.Series, second: pl.Series) -> pl.Series:
    """The next of `first` wherever the mask is true, and the next of `second` elsewhere."""
    firsts = is_first.cumsum()
    places = np.where(is_first, firsts - 1, len(first) + np.arange(len(is_first)) - firsts)
    return pl.concat([first, second]).gather(places.astype(np.uint32))


class TermTable:
    """Immutable."""

    def __init__(self, text: Array, offsets: Ids, initials: Array, index: Ids) -> None:
        self.text, self.offsets, self.initials, self.index = text, offsets, initials, index
        # For single terms. NumPy is slower at those, and its search lets go of the GIL, which is then long in coming back.
        self._bytes, self._offsets, self._index = text.data, _integers(offsets), _integers(index)
        self._column: pl.Series | None = None
        self._decoded = 0

    @staticmethod
    def empty() -> TermTable:
        no_bytes = np.zeros(0, np.uint8)
        return TermTable(no_bytes, np.zeros(1, np.int64), no_bytes, np.zeros(0, np.int64))

    def __len__(self) -> int:
        return len(self.index)

    def term(self, number: int) -> Term:
        return str(self._bytes[self._offsets[number] : self._offsets[number + 1]], "utf-8")

    def id(self, term: Term) -> int:
        wanted = zlib.crc32(term.encode(errors="replace")) & _HASH_BITS
        for place in range(bisect_left(self._index, wanted << 32), len(self._index)):
            found, number = divmod(self._index[place], 2**32)
            if found != wanted:
                break
            if self.term(number) == term:
                return number
        return ABSENT

    def ids(self, terms: Sequence[Term] | pl.Series) -> Ids:
        if len(terms) < _FEW:
            return np.array([self.id(each) for each in terms], np.int64)
        column = pl.Series(terms, dtype=pl.String)
        keys = _index_keys(column.cast(pl.Binary).to_list())
        numbers = np.full(len(terms), ABSENT, np.int64)
        sought = keys.argsort()  # a search in order stays within the processor's cache
        places = self.index.searchsorted(keys[sought])
        while len(sought):  # each round tries the next term with the same hash
            entries = self.index[np.minimum(places, len(self) - 1)]
            has_hash = (places < len(self)) & (entries & ~_LOW == keys[sought])
            sought, places, candidates = sought[has_hash], places[has_hash], entries[has_hash] & _LOW
            is_same = (self._read(candidates) == column[sought]).to_numpy()
            numbers[sought[is_same]] = candidates[is_same]
            sought, places = sought[~is_same], places[~is_same] + 1
        return numbers

    def decode(self, numbers: Ids) -> pl.Series:
        """A small table becomes a column once that would have been the cheaper way, for its quicker gather."""
        self._decoded += len(numbers)
        if self._column is None and self._decoded > len(self) and len(self.text) <= _SMALL_TEXT:
            self._column = self._read(np.arange(len(self)))
        return self._read(numbers) if self._column is None else self._column[numbers.astype(np.uint32)]

    def _read(self, numbers: Ids) -> pl.Series:
        """Polars cannot map text. So NumPy gathers rows of one width, and Polars cuts each to its length."""
        starts, ends = self.offsets[numbers], self.offsets[numbers + 1]
        lengths = ends - starts
        fits = (lengths <= _SHORT) & (starts <= len(self.text) - _SHORT)
        if np.count_nonzero(fits) < _FEW:
            return self._one_by_one(starts, ends)
        windows = np.lib.stride_tricks.sliding_window_view(self.text, int(lengths[fits].max()))
        rows = pl.Series(windows[starts[fits]]).cast(pl.List(pl.UInt8)).cast(pl.Binary)
        short = pl.select(pl.lit(rows).bin.head(pl.lit(pl.Series(lengths[fits]))).cast(pl.String)).to_series()
        return short if fits.all() else interleaved(fits, short, self._one_by_one(starts[~fits], ends[~fits]))

    def _one_by_one(self, starts: Ids, ends: Ids) -> pl.Series:
        spans = zip(starts.tolist(), ends.tolist(), strict=True)
        return pl.Series([str(self._bytes[start:end], "utf-8") for start, end in spans], dtype=pl.String)

    def extended(self, terms: pl.Series) -> list[list[Array]]:
        """The four arrays of a table that has these new terms too, each in parts."""
        listed = terms.cast(pl.Binary).to_list()
        text = np.frombuffer(b"".join(listed), np.uint8)
        lengths = terms.str.len_bytes().to_numpy().astype(np.int64)
        ends = lengths.cumsum()
        entries = np.sort(_index_keys(listed) | np.arange(len(self), len(self) + len(listed)))
        index = np.insert(self.index, self.index.searchsorted(entries), entries) if listed else self.index
        initials = np.where(terms.str.starts_with("<<").to_numpy(), np.uint8(ord("(")), text[ends - lengths])
        return [
            [self.text, text],
            [self.offsets, ends + len(self.text)],
            [self.initials, initials],
            [index],
        ]
