"""SQLite. It keeps a decimal as a float, so statements compute with whole numbers instead: 12.34 is 1234, of scale 2."""

import datetime
import json
import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any, cast

import polars as pl
import sqlalchemy as sa

from ..relational.mapping import Facts
from ..relational.sail import Stop
from ..relational.scalars import NUMBERS, Scalar
from ..relational.schema import Column, Limits, Relation
from ..relational.spelling import moment_text
from . import sqlite_schema
from .dialect import Dialect, Records, Stored, Writer, fetched

_MOST_PARAMETERS = 200  # of one list; a longer one is sent as JSON
_SAFE_SHIFT = 10**13  # up to which a float has digits to spare after the point
_STEPS = 100_000  # of SQLite's machine, between two looks at whether to stop
_FUNCTIONS = {
    "contains": "instr({0}, {1}) > 0",
    "starts": "substr({0}, 1, length({1})) = {1} COLLATE BINARY",
    "ends": "substr({0}, length({0}) - length({1}) + 1) = {1} COLLATE BINARY",
    "iri_safe": """{0} NOT GLOB '*[' || char(1) || '- <>"{{}}|^`\\]*'""",
    "year": "CAST(substr({0}, 1, 4) AS INTEGER)",
    "month": "CAST(substr({0}, 6, 2) AS INTEGER)",
    "day": "CAST(substr({0}, 9, 2) AS INTEGER)",
    "nan": "1 = 0",
}
_LIKELY = {"any": "integer", "time": "mixed", "binary": "mixed"}
_COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")


def _driver(connection: sa.Connection) -> sqlite3.Connection:
    return cast(sqlite3.Connection, connection.connection.driver_connection)


class Sqlite(Dialect):
    limits = Limits(integer=2**63, decimal=2**63, double=10**300)
    safe_limits = replace(limits, summand=0)
    cross_join = "JOIN"  # CROSS JOIN would fix the order
    no_limit = "-1"

    def __init__(self, engine: sa.Engine) -> None:
        super().__init__(engine)
        self._last_measured: dict[tuple[str, Column], Column] = {}

    def names(self, connection: sa.Connection, schema: str | None) -> tuple[list[str], list[str]]:
        inspector = sa.inspect(connection)
        return inspector.get_table_names(schema), inspector.get_view_names(schema)

    def relation(self, connection: sa.Connection, schema: str | None, name: str) -> Relation:
        return sqlite_schema.read_table(_driver(connection), schema or "main", name)

    def query(self, connection: sa.Connection, name: str, sql: str) -> Relation:
        return sqlite_schema.read_query(_driver(connection), name, sql)

    def is_same_name(self, one: str, other: str) -> bool:
        return one.lower() == other.lower()

    def expected(self, relation: Relation, column: Column) -> Column:
        if seen := self._last_measured.get((relation.origin.sql, column)):
            return seen
        kind: Any = _LIKELY.get(column.declared, column.declared or column.kind)
        bound = 10**6 if kind in NUMBERS else None
        return replace(column, kind=kind, declared="", bound=bound, scale=2 if kind == "decimal" else 0)

    def begin(self, connection: sa.Connection) -> None:
        """All statements of a subquery see the rows that were measured."""
        _driver(connection).execute("BEGIN")

    def facts(self, connection: sa.Connection) -> Facts:
        """The version of the data means something only to its own connection, so each keeps its own facts."""
        database = _driver(connection)
        (version,) = database.execute("PRAGMA data_version").fetchone()
        if connection.info.get("version") != version:
            connection.info.update(version=version, facts={})
        known: dict[tuple[str, Column], Column] = connection.info["facts"]

        def measured(relation: Relation, column: Column) -> Column:
            if (key := (relation.origin.sql, column)) not in known:
                known[key] = self._last_measured[key] = sqlite_schema.measured(database, relation, column)
            return known[key]

        return measured

    def watch(self, connection: sa.Connection, stop: Stop) -> None:
        _driver(connection).set_progress_handler(lambda: stop.is_set, _STEPS)

    def records(self, connection: sa.Connection, sql: str, parameters: Any, stop: Stop) -> Records:
        with self.cursor(connection) as cursor:
            yield from fetched(cursor.execute(sql, parameters))

    def is_overflow(self, error: BaseException) -> bool:
        return str(error) == "integer overflow"

    def parameter(self, scalar: Scalar, statement: Writer) -> str:
        return statement.parameter(_kept(scalar.detail, scalar))

    def column(self, scalar: Scalar, stored: Stored, raw: str) -> str:
        if scalar.kind == "decimal":
            return _whole(raw, scalar)
        if scalar.kind == "datetime" and scalar.scale:  # with a space, and without trailing zeros
            spaced = f"replace({raw}, 'T', ' ')"
            return f"CASE WHEN length({raw}) = 19 THEN {spaced} ELSE rtrim(rtrim({spaced}, '0'), '.') END"
        return raw

    def exact(self, scalar: Scalar, statement: Writer, is_ordered: bool) -> str:
        sql, found = statement.sql(scalar), statement.stored(scalar)
        if scalar.kind not in ("text", "mixed") or scalar.operator == "value":
            return sql
        if is_ordered and not (found and found[0].type == "TEXT"):
            sql = f"+{sql}"  # or else the text that it is compared with might be made a number
        return sql if found and not found[0].collation else f"{sql} COLLATE BINARY"

    def sort_key(self, scalar: Scalar, statement: Writer) -> str:
        found = statement.stored(scalar)
        return found[1] if found and scalar.kind == "decimal" else super().sort_key(scalar, statement)

    def special(self, scalar: Scalar, statement: Writer) -> str | None:
        operator, operands, sql = scalar.operator, scalar.operands, statement.sql
        if operator in _FUNCTIONS:
            return _FUNCTIONS[operator].format(*map(sql, operands))
        if operator == "concat":
            return "(" + " || ".join(["''", *map(sql, operands)]) + ")"
        if operator == "double":
            return f"({sql(operands[0])} / {10.0 ** operands[0].scale})"
        if operator in ("+", "-") and scalar.kind == "decimal":
            return f"({f' {operator} '.join(_rescaled(operands, statement))})"
        if operator in _COMPARISONS and any(each.kind == "decimal" for each in operands):
            return f" {operator} ".join(_as_floats(operands, statement) or _rescaled(operands, statement))
        if operator == "refers":
            return _refers(operands[0], operands[1], statement)
        if operator == "near":
            if operands[0].declared in ("time", "datetime"):
                return "1 = 1"
            return _among(
                sql(operands[0]),
                [each for text in scalar.detail for each in _spelled(text, operands[0].declared)],
                statement,
            )
        if operator in ("in", "=") and operands[0].kind in ("text", "mixed"):
            return self._same_text(scalar, statement)
        if operator == "in":
            found = statement.stored(operands[0])
            if operands[0].kind == "decimal" and found:
                return _among(found[1], list(map(float, scalar.detail)), statement)
            return _among(sql(operands[0]), [_kept(each, operands[0]) for each in scalar.detail], statement)
        return None

    def _same_text(self, test: Scalar, statement: Writer) -> str:
        """Also by the column's own collation, which lets more rows pass, but may have an index."""
        loose = list(map(statement.sql, test.operands))
        exact = [self.exact(each, statement, is_ordered=False) for each in test.operands]
        sides = (exact,) if exact == loose else (loose, exact)
        if test.operator == "=":
            return " AND ".join(" = ".join(each) for each in sides)
        return " AND ".join(_among(each[0], test.detail, statement) for each in sides)

    def series(self, values: Sequence[Any], scalar: Scalar) -> pl.Series:
        if scalar.kind == "decimal":
            unit = pl.Series([Decimal(1).scaleb(-scalar.scale)], dtype=pl.Decimal(38, scalar.scale))
            return pl.Series(values, dtype=pl.Int64).cast(unit.dtype) * unit
        if scalar.kind == "boolean":
            return pl.Series(values, dtype=pl.Int64).cast(pl.Boolean)
        return super().series(values, scalar)


def _whole(raw: str, decimal: Scalar) -> str:
    """A cast rounds toward zero. So a number that is first made positive needs no call of round(), which is slower."""
    if not decimal.scale:
        return f"CAST({raw} AS INTEGER)"
    factor = 10**decimal.scale
    if decimal.bound is None or (shift := decimal.bound * factor) > _SAFE_SHIFT:
        return f"CAST(round({raw} * {factor}) AS INTEGER)"
    return f"(CAST({raw} * {factor} + {shift}.5 AS INTEGER) - {shift})"


def _kept(value: Any, like: Scalar) -> Any:
    """As a column of that kind has it."""
    if like.kind == "decimal":
        return int(Decimal(value).scaleb(like.scale))
    if isinstance(value, datetime.datetime):
        return moment_text(value).replace("T", " ")
    return value.isoformat() if isinstance(value, datetime.date) else value


def _rescaled(numbers: Sequence[Scalar], statement: Writer) -> list[str]:
    factors = [10 ** (max(each.scale for each in numbers) - number.scale) for number in numbers]
    return [
        sql if factor == 1 else f"({sql} * {factor})"
        for sql, factor in zip(map(statement.sql, numbers), factors, strict=True)
    ]


def _as_floats(numbers: Sequence[Scalar], statement: Writer) -> list[str] | None:
    """Decimals of up to 15 digits compare as their floats do, which an index can answer."""
    sides = []
    for each in numbers:
        if found := statement.stored(each):
            sides.append(found[1])
        elif each.operator == "value" and len(Decimal(each.detail).as_tuple().digits) <= 15:
            sides.append(statement.parameter(float(each.detail)))
        else:
            return None
    return sides


def _refers(key: Scalar, reference: Scalar, statement: Writer) -> str | None:
    """A foreign key is compared by its target's collation, and with its target's affinity."""
    one, other = statement.stored(key), statement.stored(reference)
    if not (one and other):
        return None
    return f"{one[1]} = {'' if one[0].type == other[0].type else '+'}{other[1]}"


def _spelled(text: str, declared: str) -> Iterator[Any]:
    """Each value that may have this lexical form, or this form in a row's IRI."""
    yield text
    if (
        re.fullmatch(r"-?[0-9]{1,19}(?:\.0)?", text)
        and -(2**63) <= (whole := int(text.removesuffix(".0"))) < 2**63
    ):
        yield whole
    if re.fullmatch(r"-?(?:[0-9]+\.[0-9]+(?:E-?[0-9]+)?|INF)", text):
        yield float(text)
    if text in ("true", "false") and declared == "boolean":
        yield text == "true"
    if re.fullmatch("'.*'", text, re.DOTALL):
        yield text[1:-1]
    with suppress(ValueError):
        yield bytes.fromhex(text.removeprefix("X'").removesuffix("'"))


def _among(sql: str, values: Sequence[Any], statement: Writer) -> str:
    plain = [each for each in values if type(each) is int or (isinstance(each, str) and "\0" not in each)]
    if len(plain) <= _MOST_PARAMETERS:
        return f"{sql} IN ({', '.join(map(statement.parameter, values))})"
    listed = f"SELECT +value FROM json_each({statement.parameter(json.dumps(plain, ensure_ascii=False))})"
    taken = set(plain)
    if others := [each for each in values if isinstance(each, float) or each not in taken]:
        listed += " UNION ALL VALUES " + ", ".join(f"({statement.parameter(each)})" for each in others)
    return f"{sql} IN ({listed})"
