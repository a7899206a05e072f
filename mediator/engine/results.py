"""The answer to a query."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from mediator.errors import DataError
from mediator.formats import writing
from mediator.formats.files import write_file
from mediator.formats.names import GRAPH_FORMATS, TABLE_FORMATS, format_for
from mediator.rdf import columns
from mediator.rdf.frames import Frame
from mediator.rdf.terms import XSD
from mediator.rdf.text import NOTABLE_AGE, age, counted

if TYPE_CHECKING:
    from rdflib import Graph
    from rdflib.term import Identifier

_INTEGERS = {
    XSD[name]
    for name in [
        "integer",
        "int",
        "long",
        "short",
        "byte",
        "nonNegativeInteger",
        "positiveInteger",
        "unsignedInt",
    ]
}
_NUMBERS = _INTEGERS | {XSD.decimal, XSD.double, XSD.float}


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
    """A tuple of rdflib terms, with None for unbound, that a variable's name can index too."""

    _places: Mapping[str, int]

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(self._places[str(key)] if isinstance(key, str) else key)

    def as_dict(self) -> dict[str, Identifier | None]:
        return dict(zip(self._places, self, strict=True))


class Result:
    """A table for SELECT, triples for CONSTRUCT and DESCRIBE, and a truth value for ASK.

    `missing` names the sources that a partial answer lacks, each with the reason.
    """

    def __init__(
        self,
        value: Frame | bool,
        is_graph: bool,
        prefixes: Mapping[str, str],
        missing: Mapping[str, str],
        statistics: Statistics,
    ) -> None:
        self._frame = pl.DataFrame(height=int(value)) if isinstance(value, bool) else value
        self._prefixes = prefixes
        self.kind = "boolean" if isinstance(value, bool) else "graph" if is_graph else "table"
        self.missing = dict(missing)
        self.statistics = statistics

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
        return f"<Result: {size}{', without ' + ', '.join(self.missing) if self.missing else ''}>"

    def to_polars(self, *, terms: bool = False) -> pl.DataFrame:
        """A column of numbers or of booleans gets that type, and any other the text of its terms.

        With `terms`, every cell is the whole term in N-Triples form instead.
        """
        return self._frame.clone() if terms else with_values(self._frame)

    def to_pandas(self, *, terms: bool = False) -> Any:
        """As `to_polars`. Needs pandas."""
        try:
            import pandas
        except ImportError:
            raise DataError("to_pandas needs pandas: pip install pandas") from None
        return pandas.DataFrame(self.to_polars(terms=terms).to_dict(as_series=False))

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
        """json, xml, tsv, csv, excel or parquet; for a graph ttl, nt, nq, trig, rdfxml or jsonld. By default the first."""
        return b"".join(self._chunks(format or ("ttl" if self.kind == "graph" else "json")))

    def write(self, file: str | os.PathLike[str], format: str | None = None) -> None:
        """As `serialize`, a chunk at a time. By default the file's extension names the format."""
        path = Path(file)
        write_file(self._chunks(format or format_for(path.name, self.kind == "graph")), path)

    def _chunks(self, format: str) -> Iterator[bytes]:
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
    for cells in frame.iter_rows() if places else [()] * frame.height:
        row = Row(cell and to_rdflib(cell) for cell in cells)
        row._places = places
        yield row


def with_values(frame: Frame) -> pl.DataFrame:
    return pl.DataFrame([_values(column) for column in frame.get_columns()]) if frame.width else frame.clone()


def _values(terms: pl.Series) -> pl.Series:
    texts = terms.zip_with(columns.blanks(terms), columns.texts(terms))
    suffixes = columns.apply(terms.drop_nulls(), columns.suffix).unique().to_list()
    datatypes = {each and each.removeprefix("^^") for each in suffixes}
    if datatypes == {XSD.boolean}:
        typed = texts.replace_strict({"true": True, "1": True, "false": False, "0": False}, default=None)
    elif datatypes and datatypes <= _NUMBERS:
        typed = texts.cast(pl.Int64 if datatypes <= _INTEGERS else pl.Float64, strict=False)
    else:
        return texts
    return typed if typed.null_count() == texts.null_count() else texts
