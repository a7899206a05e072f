"""Terms to numbers and back. It only grows, so every state of a store can share one.

The lower numbers are those of a `TermTable`, which is usually mapped from a file. Terms that came later lie in an
overlay in memory. A small store has only the overlay. It also knows the value of each term, so that a filter or a sum
reads no text.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import numpy.typing as npt
import polars as pl

from mediator.functions.typed.values import Kind, Parsed
from mediator.rdf.terms import Term
from mediator.store.scratch import Array, Scratch
from mediator.store.term_table import ABSENT, Ids, TermTable, interleaved

__all__ = ["ABSENT", "Dictionary", "Ids"]

_FEW = 200  # terms; below this, finding the distinct ones first does not pay
_RUN = 200_000  # terms whose text is held at once
_COPY_PAYS = 30  # to decode more than one term in so many, it pays to join the chunks first
_MOST_CHUNKS = 8  # Polars copies a column with more for every gather


@dataclass
class _Layers:
    """A table and the overlay on it. Readers take no lock, so the two are replaced together."""

    table: TermTable
    ids: dict[Term, int] = field(default_factory=dict)
    terms: pl.Series = field(default_factory=lambda: pl.Series(dtype=pl.String))
    initials: Array = field(default_factory=lambda: np.zeros(0, np.uint8))  # with room to grow

    def find(self, terms: Sequence[Term]) -> Ids:
        get = self.ids.get
        numbers = np.array([get(each, ABSENT) for each in terms], np.int64)
        if len(self.table) and len(missing := np.flatnonzero(numbers == ABSENT)):
            numbers[missing] = self.table.ids([terms[i] for i in missing.tolist()])
        return numbers

    def find_column(self, terms: pl.Series) -> Ids:
        """Where the table has nearly all of the store's terms, few need to become Python's strings."""
        if len(terms) < _FEW or len(self.ids) > min(len(terms), len(self.table)):
            return self.find(terms.to_list())
        numbers = self.table.ids(terms) if len(self.table) else np.full(len(terms), ABSENT)
        if self.ids:
            later = terms.is_in(self.terms.implode()).arg_true()
            numbers[later.to_numpy()] = self.find(terms.gather(later).to_list())
        return numbers

    def append(self, new: Sequence[Term]) -> None:
        start, end = len(self.terms), len(self.terms) + len(new)
        if end > len(self.initials):
            self.initials = np.concatenate([self.initials, np.zeros(end, np.uint8)])
        self.initials[start:end] = np.frombuffer(
            "".join([term[2] if term[:2] == "<<" else term[0] for term in new]).encode(), np.uint8
        )
        self.terms = _in_few_chunks(pl.concat([self.terms, pl.Series(new, dtype=pl.String)]))
        # The numbers come last, so that a reader never meets one without its term.
        self.ids.update(zip(new, range(len(self.table) + start, len(self.table) + end), strict=True))


def _in_few_chunks(terms: pl.Series) -> pl.Series:
    """Leading chunks that are far larger than the rest are not copied."""
    if terms.n_chunks() <= _MOST_CHUNKS:
        return terms
    kept = 0
    for length in terms.chunk_lengths()[: _MOST_CHUNKS // 2]:
        if length < len(terms) - kept - length:
            break
        kept += length
    return pl.concat([terms[:kept], terms[kept:].rechunk()])


class Dictionary:
    def __init__(self, table: TermTable | None = None, values: Parsed | None = None) -> None:
        """`values` are those of the table's terms, if they have been read."""
        self._layers = _Layers(table or TermTable.empty())
        self._known = Parsed.unread(0) if values is None else values
        self._later = Parsed.unread(0)  # of the terms after those, each read when it is first asked for
        self._lock = threading.Lock()

    def __len__(self) -> int:
        layers = self._layers
        return len(layers.table) + len(layers.terms)

    def fork(self) -> "Dictionary":
        """One with the same numbers so far, which grows on its own."""
        with self._lock:
            layers, forked = self._layers, Dictionary(values=self._known)
            forked._layers = _Layers(layers.table, dict(layers.ids), layers.terms, layers.initials.copy())
        return forked

    def id(self, term: Term) -> int:
        layers = self._layers
        number = layers.ids.get(term, ABSENT)
        return layers.table.id(term) if number == ABSENT and len(layers.table) else number

    def term(self, number: int) -> Term:
        layers = self._layers
        first = len(layers.table)
        return layers.table.term(number) if number < first else str(layers.terms[number - first])

    def add(self, terms: Sequence[Term]) -> list[int]:
        numbers: list[int] = self._added(terms).tolist()
        return numbers

    def _added(self, terms: Sequence[Term]) -> Ids:
        with self._lock:
            layers = self._layers
            numbers = layers.find(terms)
            if len(missing := np.flatnonzero(numbers == ABSENT)):
                new = [terms[i] for i in missing.tolist()]
                start, distinct = len(self), list(dict.fromkeys(new))
                layers.append(distinct)
                has_repeats = len(distinct) < len(new)
                numbers[missing] = layers.find(new) if has_repeats else np.arange(start, len(self))
            return numbers

    def encode(self, column: pl.Series, add: bool = False) -> Ids:
        """The column must hold no null."""
        terms = column if len(column) < _FEW else column.unique(maintain_order=True)
        numbers = self._added(terms.to_list()) if add else self._layers.find_column(terms)
        if len(terms) == len(column):
            return numbers
        return column.replace_strict(terms, pl.Series(numbers)).to_numpy()

    def decode(self, numbers: Ids, name: str = "") -> pl.Series:
        layers = self._layers
        if len(numbers) * _COPY_PAYS > len(layers.terms) and layers.terms.n_chunks() > 1:
            with self._lock:
                layers.terms = layers.terms.rechunk()
        if not (first := len(layers.table)):
            return layers.terms[series_of(numbers.astype(np.uint32))].alias(name)
        in_table = numbers < first
        if in_table.all():
            return layers.table.decode(numbers).alias(name)
        later = layers.terms[(numbers[~in_table] - first).astype(np.uint32)]
        return interleaved(in_table, layers.table.decode(numbers[in_table]), later).alias(name)

    def parsed(self, numbers: Ids) -> Parsed:
        """The values of these terms."""
        first = len(self._known.kinds)
        if not first:
            return self._parsed_later(numbers)
        if len(numbers) and numbers.max() < first:
            return self._known.take(numbers)
        found = self._known.take(np.minimum(numbers, first - 1))
        if len(later := np.flatnonzero(numbers >= first)):
            found.put(later, self._parsed_later(numbers[later]))
        return found

    def _parsed_later(self, numbers: Ids) -> Parsed:
        from mediator.functions.typed.parsing import parse

        first, cache = len(self._known.kinds), self._later
        places = numbers - first if first else numbers
        if len(cache.kinds) < len(self) - first:
            # Pages of zeros take no memory. Two threads may both get here, and then read some terms twice.
            grown, read = Parsed.unread(2 * (len(self) - first)), np.flatnonzero(cache.kinds)
            grown.put(read, cache.take(read))
            cache = self._later = grown
        if not (kinds := cache.kinds.take(places)).all():
            unread = np.unique(places[kinds == Kind.UNREAD])
            cache.put(unread, parse(self.decode(unread + first)))
            kinds = cache.kinds.take(places)
        return Parsed(kinds, cache.bits.take(places), cache.details.take(places))

    def value_arrays(self, count: int) -> list[list[Array]]:
        """Those of one `Parsed` for the first `count` terms, each in parts."""
        from mediator.functions.typed.parsing import parse

        parts = [self._known]
        for start in range(len(self._known.kinds), count, _RUN):
            numbers = np.arange(start, min(start + _RUN, count))
            run = Parsed.unread(len(numbers))
            run.kinds[:] = np.where(self.starts_with(numbers, "<"), Kind.IRI, Kind.OTHER)
            literals = np.flatnonzero(self.starts_with(numbers, '"'))
            run.put(literals, parse(self.decode(numbers[literals])))
            parts.append(run)
        return [[part[i] for part in parts] for i in range(len(Parsed._fields))]

    def starts_with(self, numbers: Ids, initial: str) -> npt.NDArray[np.bool_]:
        """Which are IRIs (`<`), literals (`"`), blank nodes (`_`) or triple terms (`(`)."""
        layers = self._layers
        if not (first := len(layers.table)):
            return np.equal(layers.initials[numbers], ord(initial))
        initials, is_later = layers.table.initials[np.minimum(numbers, first - 1)], numbers >= first
        initials[is_later] = layers.initials[numbers[is_later] - first]
        return np.equal(initials, ord(initial))

    def are_resources(self, numbers: Ids) -> npt.NDArray[np.bool_]:
        """Which can be subjects."""
        is_iri = self.starts_with(numbers, "<")
        return is_iri if is_iri.all() else is_iri | self.starts_with(numbers, "_")

    @property
    def overlay_size(self) -> int:
        return len(self._layers.terms)

    def arrays(self) -> list[list[Array]]:
        """Those of one `TermTable` with all terms so far, each in parts."""
        layers = self._layers
        return layers.table.extended(layers.terms)

    def spill(self, scratch: Scratch) -> None:
        """Moves the overlay out of memory. Every term keeps its number."""
        with self._lock:
            kept = [scratch.put(*parts) for parts in self.arrays()]
            self._layers = _Layers(TermTable(*(get() for get in kept)))


def series_of(numbers: Array) -> pl.Series:
    """For 32 bits. A few go by way of a list, since Polars imports NumPy's masked arrays when it is first given an array."""
    if len(numbers) < _FEW:
        return pl.Series(numbers.tolist(), dtype=pl.UInt32 if numbers.dtype == np.uint32 else pl.Int32)
    return pl.Series(numbers)
