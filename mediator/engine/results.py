"""The answer to a query."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from mediator.errors import DataError
from mediator.formats import writing
from mediator.formats.files import write_file
from mediator.formats.names import GRAPH_FORMATS, OTHER_NAMES, TABLE_FORMATS, format_for
from mediator.rdf.frames import Frame
from mediator.rdf.text import NOTABLE_AGE, age, counted, suggestion

if TYPE_CHECKING:
    from rdflib import Graph
    from rdflib.term import Identifier

_TUPLE_METHODS = ("count", "index")


@dataclass(frozen=True)
class Statistics:
    """`requests`, `fetched_rows` and `fetched_bytes` count what went over the network.

    `knowledge_age` is the age in seconds of the oldest fact about a remote source that the answer relies on, if any.
    """

    rows: int
    seconds: float
    requests: int
    fetched_rows: int
    fetched_bytes: int
    knowledge_age: float | None = None

    def __str__(self) -> str:
        fetched = f"{counted(self.fetched_rows, 'row')} and {counted(self.fetched_bytes, 'byte')}"
        is_old = self.knowledge_age is not None and self.knowledge_age >= NOTABLE_AGE
        relied = f"; it relies on knowledge up to {age(self.knowledge_age or 0)} old" if is_old else ""
        return (
            f"{counted(self.rows, 'row')} in {self.seconds:.3f} s; "
            f"{counted(self.requests, 'request')} fetched {fetched}{relied}"
        )


class Row(tuple["Identifier | None", ...]):
    """A tuple of rdflib terms, with None for unbound, that a variable's name can index too.

    As in rdflib, `row.name` is `row["name"]`.
    """

    _places: Mapping[str, int]

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str) and str(key) not in self._places:
            raise KeyError(self._unknown(key))
        return super().__getitem__(self._places[str(key)] if isinstance(key, str) else key)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") and name not in vars(self).get("_places", ()):
            raise AttributeError(name)
        if name not in self._places:
            raise AttributeError(self._unknown(name))
        return self[name]

    def _unknown(self, name: str) -> str:
        return f"the row has no variable '{name}'{suggestion(name, self._places)}"

    def get(self, name: str, default: Any = None) -> Any:
        value = self[name] if str(name) in self._places else None
        return default if value is None else value

    def asdict(self) -> dict[str, Identifier]:
        """As rdflib's: without the variables that are unbound."""
        return {name: value for name, value in self.as_dict().items() if value is not None}

    def as_dict(self) -> dict[str, Identifier | None]:
        return dict(zip(self._places, self, strict=True))


class _RowWithCount(Row):
    """For a query with `?count` or `?index`, whose values a tuple's methods of those names would hide."""

    def __getattribute__(self, name: str) -> Any:
        is_hidden = name in _TUPLE_METHODS and name in self._places
        return self[name] if is_hidden else super().__getattribute__(name)


class Result:
    """A table for SELECT, triples for CONSTRUCT and DESCRIBE, and a truth value for ASK.

    `missing` names the sources that a partial answer lacks, each with the reason. `notes` point out what looks like a
    slip in the query.
    """

    def __init__(
        self,
        value: Frame | bool,
        is_graph: bool,
        prefixes: Mapping[str, str],
        missing: Mapping[str, str],
        statistics: Statistics,
        notes: Sequence[str] | Callable[[], list[str]] = (),
    ) -> None:
        self._frame = pl.DataFrame(height=int(value)) if isinstance(value, bool) else value
        self._prefixes = prefixes
        self.kind = "boolean" if isinstance(value, bool) else "graph" if is_graph else "table"
        self.missing = dict(missing)
        self.statistics = statistics
        self._notes = notes if callable(notes) else list(notes)

    @property
    def notes(self) -> list[str]:
        if callable(self._notes):
            self._notes = self._notes()
        return self._notes

    @notes.setter
    def notes(self, notes: list[str]) -> None:
        self._notes = notes

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_notes": self.notes}

    @property
    def variables(self) -> list[str]:
        return self._frame.columns

    def __len__(self) -> int:
        return self._frame.height

    def __iter__(self) -> Iterator[Row]:
        return rows_of(self._frame)

    def __repr__(self) -> str:
        size = (
            str(bool(self))
            if self.kind == "boolean"
            else counted(len(self), "triple" if self.kind == "graph" else "row")
        )
        without = f", without {', '.join(self.missing)}" if self.missing else ""
        return f"<Result: {size}{without}{''.join(f'; note: {each}' for each in self.notes)}>"

    def _repr_html_(self) -> str:
        from mediator.engine.notebooks import result_html

        return result_html(self._frame, self.kind, dict(self._prefixes), self.missing, self.notes)

    def to_polars(self, *, terms: bool = False, dates: bool = False) -> pl.DataFrame:
        """A column of numbers or of booleans gets that type, and any other the text of its terms.

        With `terms`, every cell is the whole term in N-Triples form instead. With `dates`, a column of dates or of
        dates with times gets that type too.
        """
        from mediator.engine.values import with_values

        return self._frame.clone() if terms else with_values(self._frame, dates)

    def to_pandas(self, *, terms: bool = False, dates: bool = False) -> Any:
        """As `to_polars`. Needs pandas."""
        try:
            import pandas
        except ImportError:
            raise DataError("to_pandas needs pandas: pip install pandas") from None
        frame = self.to_polars(terms=terms, dates=dates)
        table = pandas.DataFrame(frame.to_dict(as_series=False))
        for column in frame.get_columns():
            if column.dtype.is_temporal():
                moments = pandas.Series(column.cast(pl.Datetime("us")).to_numpy())
                is_zoned = isinstance(column.dtype, pl.Datetime) and column.dtype.time_zone
                table[column.name] = moments.dt.tz_localize("UTC") if is_zoned else moments
        return table

    def to_graph(self) -> Graph:
        from rdflib import Graph

        if self.kind != "graph":
            raise DataError("only a CONSTRUCT or DESCRIBE query gives a graph")
        graph = Graph()
        for prefix, base in self._prefixes.items():
            graph.bind(prefix, base, override=False)
        graph.addN((row[0], row[1], row[2], graph) for row in self)
        return graph

    def serialize(self, format: str | None = None) -> bytes:
        """json, xml, tsv, csv, excel or parquet; for a graph ttl, nt, nq, trig, rdfxml or jsonld. By default the first.

        rdflib's names work too, such as turtle and json-ld.
        """
        return b"".join(self._chunks(format or ("ttl" if self.kind == "graph" else "json")))

    def write(self, file: str | os.PathLike[str], format: str | None = None) -> None:
        """As `serialize`, a chunk at a time. By default the file's extension names the format."""
        if not isinstance(file, str | os.PathLike):
            raise DataError(f"expected a file's name, not {type(file).__name__}; serialize() gives the bytes")
        path = Path(file)
        write_file(self._chunks(format or format_for(path.name, self.kind == "graph")), path)

    def _chunks(self, format: str) -> Iterator[bytes]:
        format = OTHER_NAMES.get(str(format), str(format))
        if self.kind == "graph" and format in GRAPH_FORMATS:
            return writing.write_graph(self._frame, format, self._prefixes)
        if format not in TABLE_FORMATS:
            known = [*(GRAPH_FORMATS if self.kind == "graph" else ()), *TABLE_FORMATS]
            raise DataError(f"a {self.kind} cannot be written as '{format}'; choose from {', '.join(known)}")
        if self.kind == "boolean":
            return writing.write_boolean(bool(self), format)
        return writing.write_solutions(self._frame, format)


def rows_of(frame: Frame) -> Iterator[Row]:
    from mediator.rdf.rdflib_terms import to_rdflib

    places = {name: i for i, name in enumerate(frame.columns)}
    kind = Row if places.keys().isdisjoint(_TUPLE_METHODS) else _RowWithCount
    for cells in frame.iter_rows() if places else [()] * frame.height:
        row = kind(cell and to_rdflib(cell) for cell in cells)
        row._places = places
        yield row
