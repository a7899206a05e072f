"""Polars' many types as the few kinds of `relational`, and what is known of a table's rows."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from mediator.errors import DataError
from mediator.sail.files import SettingNeeded
from mediator.sail.messages import failing_as, suggestion
from mediator.sail.terms import XSD

from ..relational.schema import Column, Kind, Relation
from ..relational.spelling import literals

ROW_NUMBER = Column("\0row", "integer", is_nullable=False, bound=2**32)


@dataclass(frozen=True)
class Contents:
    """A table as it was read. `origin` names it in messages, `place` a row, and `doubts` are by column."""

    origin: str
    frame: pl.LazyFrame
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    doubts: Mapping[str, str] = field(default_factory=dict)
    layout: Mapping[str, str] = field(default_factory=dict)

    def collected(self, frame: pl.LazyFrame) -> pl.DataFrame:
        with failing_as(f"{self.origin}: cannot be read"):
            return frame.collect()


@dataclass(frozen=True)
class Scan:
    """The origin of a relation. Polars takes some headings for patterns, so columns go by their `numbers`."""

    contents: Contents
    frame: pl.LazyFrame
    numbers: Mapping[str, str]
    measured: dict[str, Column] = field(default_factory=dict)


def relation_of(name: str, contents: Contents, key: Sequence[str]) -> Relation:
    with failing_as(f"{contents.origin}: cannot be read"):
        schema = contents.frame.collect_schema()
    numbers = {column: f"n{i}" for i, column in enumerate(schema)}
    contents = replace(contents, frame=contents.frame.rename(numbers))
    plain = {column: _plain(pl.col(numbers[column]), dtype, contents) for column, dtype in schema.items()}
    scan = Scan(
        contents,
        contents.frame.select(each.alias(numbers[column]) for column, (_, each) in plain.items()),
        numbers,
    )
    columns = {
        column: Column(column, kind, is_nullable=column not in key) for column, (kind, _) in plain.items()
    }
    rows = contents.collected(contents.frame.select(pl.len())).item() if columns else 0
    relation = Relation(name, columns, scan, tuple(key), () if key else (ROW_NUMBER,), rows=rows)
    if key:
        _require_key(relation, scan)
    return relation


def _plain(column: pl.Expr, dtype: pl.DataType, contents: Contents) -> tuple[Kind, pl.Expr]:
    if dtype.is_integer():
        return "integer", column.cast(pl.Int128 if dtype in (pl.UInt64, pl.Int128, pl.UInt128) else pl.Int64)
    if dtype.is_float():  # by its text, so that 0.1 in 32 bits stays 0.1
        return "double", column if dtype == pl.Float64 else column.cast(pl.String).cast(pl.Float64)
    if isinstance(dtype, pl.Datetime):
        kind: Kind = "instant" if dtype.time_zone else "datetime"
        column = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None) if dtype.time_zone else column
        is_finer = (column.dt.nanosecond() % 1000 != 0).any()
        if dtype.time_unit == "ns" and contents.collected(contents.frame.select(is_finer)).item():
            return "mixed", column.map_batches(
                lambda each: literals(each, kind), pl.String, is_elementwise=True
            )
        return kind, column.dt.cast_time_unit("us")
    if dtype == pl.Duration:
        return "mixed", pl.concat_str(pl.lit('"'), column.dt.to_string("iso"), pl.lit(f'"^^{XSD.duration}'))
    if dtype.is_nested() or dtype == pl.Object:
        return "text", column.map_batches(_as_text, pl.String, is_elementwise=True)
    kinds: dict[Any, Kind] = {
        pl.Decimal: "decimal",
        pl.Boolean: "boolean",
        pl.Date: "date",
        pl.Time: "time",
        pl.Binary: "binary",
    }
    if found := kinds.get(dtype.base_type()):
        return found, column
    return "text", column.cast(pl.String)


def _as_text(column: pl.Series) -> pl.Series:
    def text(value: Any) -> str:
        return (
            json.dumps(value, ensure_ascii=False, default=str)
            if isinstance(value, list | dict)
            else str(value)
        )

    return pl.Series([None if each is None else text(each) for each in column.to_list()], dtype=pl.String)


def _require_key(relation: Relation, scan: Scan) -> None:
    contents = scan.contents
    for name in relation.key:
        if name not in relation.columns:
            raise DataError(
                f"{contents.origin}: its key '{name}' is no column{suggestion(name, relation.columns)}"
            )
    rows = contents.collected(scan.frame.select(scan.numbers[each] for each in dict.fromkeys(relation.key)))
    for name, column in zip(dict.fromkeys(relation.key), rows.get_columns(), strict=True):
        is_empty = column.fill_null("") == "" if column.dtype == pl.String else column.is_null()
        if is_empty.any():
            raise DataError(
                f"{contents.origin}, {contents.place(is_empty.arg_true()[0])}: the key '{name}' is empty"
            )
    if rows.n_unique() < rows.height:
        again = rows.select(~pl.struct(pl.all()).is_first_distinct()).to_series().arg_true()[0]
        first = rows.with_row_index().join(rows[again], on=rows.columns)["index"].min()
        shown = ", ".join(
            f"{name} = {value}" for name, value in zip(relation.key, rows.row(again), strict=False)
        )
        raise DataError(
            f"{contents.origin}, {contents.place(again)}: the key {shown} is repeated from {contents.place(int(str(first)))}"
        )


def measured(relation: Relation, column: Column) -> Column:
    """With its nulls and the size of its numbers, which takes one scan. An ambiguous column is refused here."""
    scan: Scan = relation.origin
    if doubt := scan.contents.doubts.get(column.name):
        raise SettingNeeded(doubt)
    if column.name not in scan.measured:
        values, is_exact = pl.col(scan.numbers[column.name]), column.kind in ("integer", "decimal")
        ends = {"low": values.min(), "high": values.max()} if is_exact else {}
        found = scan.contents.collected(scan.frame.select(**ends, nulls=values.null_count()))
        *extremes, nulls = found.row(0)
        bound = max((abs(int(each or 0)) + (column.kind == "decimal") for each in extremes), default=None)
        scale = getattr(found.dtypes[0], "scale", 0)
        scan.measured[column.name] = replace(column, is_nullable=nulls > 0, bound=bound, scale=scale)
    return scan.measured[column.name]


def expected(relation: Relation, column: Column) -> Column:
    scan: Scan = relation.origin
    return scan.measured.get(column.name) or replace(
        column, bound=10**6 if column.kind in ("integer", "decimal") else None
    )
