"""PostgreSQL. Decimals, dates and times are read as text, since Python's types do not hold all of them."""

import itertools
import re
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import polars as pl
import sqlalchemy as sa

from mediator.sail.frames import map_where

from ..relational.sail import Stop
from ..relational.scalars import Scalar
from ..relational.schema import Limits, Relation
from . import postgresql_schema
from .dialect import Dialect, Records, Writer
from .sqlite_schema import quoted

#: No date of XSD is infinite. These years are beyond all that PostgreSQL has, so they compare as its infinities do.
_LAST_YEAR = 9_999_999
_INFINITIES = {"infinity": f"{_LAST_YEAR}-12-31", "-infinity": f"-{_LAST_YEAR}-01-01"}
_OF_INFINITIES = {"year": (_LAST_YEAR, -_LAST_YEAR), "month": (12, 1), "day": (31, 1)}

_SESSION = (
    "SET DateStyle = ISO; SET IntervalStyle = iso_8601; SET extra_float_digits = 3; "
    "SET default_transaction_read_only = on"
)
_TYPES = {
    **{
        "decimal": "numeric",
        "double": "float8",
        "binary": "bytea",
        "datetime": "timestamp",
        "instant": "timestamptz",
    },
    **{each: each for each in ("boolean", "text", "date")},
}
_FUNCTIONS = {
    "contains": "strpos({0}, {1}) > 0",
    "starts": "starts_with({0}, {1})",
    "ends": "right({0}, length({1})) = {1}",
    "iri_safe": r"""{0} !~ E'[\\x01-\\x20<>"{{}}|^`\\\\]'""",
    "double": "CAST({0} AS float8)",
    "nan": "{0} = 'NaN'",
}
#: For the types whose index a lookup can use: which texts stand for a value.
_LOOKUPS = {
    **dict.fromkeys(("text", "varchar", "bpchar", "citext"), "(?s).*"),
    "uuid": "[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}",
    "tid": "[0-9]{1,9}x[0-9]{1,4}",
}
_TEXTS = ("text", "varchar", "bpchar", "citext")


class Postgresql(Dialect):
    safe_limits = Limits(decimal=0, double=0, summand=0)
    limits = Limits()

    def __init__(self, engine: sa.Engine) -> None:
        super().__init__(engine)
        sa.event.listen(engine, "connect", _prepare)

    def quoted(self, name: str) -> str:
        return quoted(name)

    def relation(self, connection: sa.Connection, schema: str | None, name: str) -> Relation:
        with self.cursor(connection) as cursor:
            return postgresql_schema.read_table(cursor, self.qualified(schema, name), name)

    def query(self, connection: sa.Connection, name: str, sql: str) -> Relation:
        with self.cursor(connection) as cursor:
            return postgresql_schema.read_query(cursor, name, sql)

    def records(self, connection: sa.Connection, sql: str, parameters: Any, stop: Stop) -> Records:
        """A cursor on the server would forbid a parallel plan, so psycopg streams the rows instead."""
        if self.engine.driver != "psycopg":
            yield from super().records(connection, sql, parameters, stop)
            return
        import psycopg

        driver: Any = connection.connection.driver_connection
        chunk = 1_000 if psycopg.capabilities.has_stream_chunked() else 1
        with (
            stop.by(driver.cancel),
            driver.cursor() as cursor,
            closing(cursor.stream(sql, parameters, size=chunk)) as rows,
        ):
            size = 1_000
            while not stop.is_set and (records := list(itertools.islice(rows, size))):
                size = min(size * 2, 64_000)
                yield records

    def is_overflow(self, error: BaseException) -> bool:
        return "22003" in (getattr(error, "sqlstate", None), getattr(error, "pgcode", None))

    def parameter(self, scalar: Scalar, statement: Writer) -> str:
        return f"CAST({statement.parameter(scalar.detail)} AS {_type_of(scalar)})"

    def exact(self, scalar: Scalar, statement: Writer, is_ordered: bool) -> str:
        sql = statement.sql(scalar)
        return f'({sql} COLLATE "C")' if is_ordered and scalar.kind == "text" else sql

    def output(self, scalar: Scalar, sql: str) -> str:
        sql = f"({sql} AT TIME ZONE 'UTC')" if scalar.kind == "instant" else sql
        return f"CAST({sql} AS text)" if _is_read_as_text(scalar) else sql

    def special(self, scalar: Scalar, statement: Writer) -> str | None:
        operator, operands, sql = scalar.operator, scalar.operands, statement.sql
        if operator in _FUNCTIONS:
            return _FUNCTIONS[operator].format(*map(sql, operands))
        if operator in _OF_INFINITIES:
            return _part_of_date(operator, operands[0], sql(operands[0]))
        if operator == "concat":
            return "(" + " || ".join(f"CAST({sql(each)} AS text)" for each in operands) + ")"
        if operator in ("+", "-", "*", "abs") and scalar.kind != "double":
            widened = [f"CAST({sql(each)} AS {_type_of(scalar)})" for each in operands]
            return f"ABS({widened[0]})" if operator == "abs" else f"({f' {operator} '.join(widened)})"
        if operator == "near":
            return "1 = 1"
        if operator == "in":
            return _among(operands[0], scalar.detail, statement)
        if operator == "refers":
            return _refers(operands[0], operands[1], statement)
        if operator == "=":
            return _same(operands[0], operands[1], statement)
        return None

    def series(self, values: Sequence[Any], scalar: Scalar) -> pl.Series:
        if not _is_read_as_text(scalar):
            return super().series(values, scalar)
        texts = pl.Series(values, dtype=pl.String)
        if scalar.kind not in ("date", "datetime", "instant"):
            return texts
        return map_where(
            texts, texts.str.contains("y$|C$"), lambda text: _odd_moment(text, scalar.kind != "date")
        )


def _prepare(driver: Any, record: object) -> None:
    with closing(driver.cursor()) as cursor:
        cursor.execute(_SESSION)
    driver.commit()


def _type_of(scalar: Scalar) -> str:
    if scalar.kind == "integer":
        is_small = scalar.bound is not None and scalar.bound < 2**63
        return "int8" if is_small else "numeric"
    return _TYPES[scalar.kind]


def _is_read_as_text(scalar: Scalar) -> bool:
    if scalar.kind == "integer":  # a sum may come as a numeric
        return (
            scalar.bound is None
            or scalar.bound > 2**63
            or (scalar.bound == 2**63 and scalar.operator != "column")
        )
    return scalar.kind in ("decimal", "date", "time", "datetime", "instant")


def _odd_moment(text: str, has_time: bool) -> str:
    """XSD calls 1 BC the year 0."""
    if text in _INFINITIES:
        return _INFINITIES[text] + (" 00:00:00" if has_time else "")
    year, _, rest = text.removesuffix(" BC").partition("-")
    return f"{'-' if int(year) > 1 else ''}{int(year) - 1:04}-{rest}"


def _part_of_date(part: str, moment: Scalar, sql: str) -> str:
    sql = f"({sql} AT TIME ZONE 'UTC')" if moment.kind == "instant" else sql
    last, first = _OF_INFINITIES[part]
    shift = f" + CAST({sql} < '0001-01-01' AS int4)" if part == "year" else ""
    finite = f"CAST(EXTRACT({part} FROM {sql}) AS int4){shift}"
    return f"CASE {sql} WHEN 'infinity' THEN {last} WHEN '-infinity' THEN {first} ELSE {finite} END"


def _any(sql: str, values: Sequence[Any], type_name: str, statement: Writer) -> str:
    if len(values) == 1:
        return f"{sql} = CAST({statement.parameter(values[0])} AS {type_name})"
    return f"{sql} = ANY(CAST({statement.parameter(list(values))} AS {type_name}[]))" if values else "1 = 0"


def _among(value: Scalar, values: Sequence[Any], statement: Writer) -> str:
    """Where a column is read through an expression, it is also asked for as it is kept, for the sake of its index."""
    sql, found = statement.sql(value), statement.stored(value)
    if value.kind == "integer":
        fits = all(-(2**63) <= each < 2**63 for each in values)
        return _any(sql, values, "int8" if fits else "numeric", statement)
    values = [each for each in values if not (isinstance(each, str) and "\0" in each)]
    exact = _any(sql, values, _type_of(value), statement)
    if not found or found[1] == sql or (kept := found[0].type) not in _LOOKUPS:
        return exact
    possible = [each for each in values if re.fullmatch(_LOOKUPS[kept], each)]
    if kept == "tid":
        possible = [f"({each.replace('x', ',')})" for each in possible]
    indexed = _any(found[1], possible, kept, statement)
    return f"{indexed} AND {exact}" if kept in _TEXTS else indexed


def _same(one: Scalar, other: Scalar, statement: Writer) -> str | None:
    left, right = statement.stored(one), statement.stored(other)
    if not (left and right) or left[1] == statement.sql(one):
        return None
    (kept, collation), indexed = (left[0].type, left[0].collation), f"{left[1]} = {right[1]}"
    if (
        (kept, collation) != (right[0].type, right[0].collation)
        or kept not in _LOOKUPS
        or collation == "unknown"
    ):
        return None
    return f"{indexed} AND {statement.sql(one)} = {statement.sql(other)}" if kept in _TEXTS else indexed


def _refers(key: Scalar, reference: Scalar, statement: Writer) -> str | None:
    """A foreign key is compared in its target's type and collation."""
    target, own = statement.stored(key), statement.stored(reference)
    if not (target and own):
        return None
    sql, kept, collation = own[1], target[0].type, target[0].collation
    if kept != own[0].type and kept in _TEXTS and own[0].type in _TEXTS:
        sql = f"CAST({sql} AS {kept})"
    if collation != own[0].collation and "unknown" not in (collation, own[0].collation) and kept in _TEXTS:
        sql += f" COLLATE {collation or quoted('default')}"
    return f"{target[1]} = {sql}"
