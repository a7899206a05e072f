"""SQLite's tables, and what their columns really hold.

A column's type is only a wish there, so each is mixed until one scan has shown that all its values are of one kind.
"""

import math
import re
import sqlite3
from dataclasses import replace
from typing import Any

from ..relational.schema import Column, ForeignKey, Relation
from .dialect import Origin, Stored, require_distinct

ROW_ID = Column("\0row", "integer", is_nullable=False, bound=2**63)

_MOST_SCALE = 6  # of a decimal
_EXACT_FLOATS = 10**15  # below this, a float tells which decimal it was made from
_DECLARED = (
    ("BOOL", "boolean"),
    ("DATETIME|TIMESTAMP", "datetime"),
    ("^DATE", "date"),
    ("^TIME", "time"),
    ("INT(?!ERVAL)", "integer"),
    ("CHAR|CLOB|TEXT", "text"),
    ("BLOB|BINARY", "binary"),
    ("REAL|FLOA|DOUB", "double"),
    ("NUMERIC|DECIMAL", "decimal"),
)
_AFFINITIES = (("INT", "NUMERIC"), ("CHAR|CLOB|TEXT", "TEXT"), ("BLOB|^$", ""), (".", "NUMERIC"))


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _first(table: tuple[tuple[str, str], ...], declared: str) -> str | None:
    return next((found for pattern, found in table if re.search(pattern, declared, re.IGNORECASE)), None)


def _columns(rows: list[Any], may_collate: bool) -> tuple[dict[str, Column], dict[str, Stored]]:
    """From rows of a name, a type, and whether it is never null."""
    columns = {
        name: Column(name, "mixed", _first(_DECLARED, kind) or "any", not is_required)
        for name, kind, is_required, *_ in rows
    }
    collation = "unknown" if may_collate else ""
    return columns, {
        name: Stored(quoted(name), _first(_AFFINITIES, kind) or "", collation) for name, kind, *_ in rows
    }


def read_table(database: sqlite3.Connection, schema: str, name: str) -> Relation:
    def pragma(what: str, of: str, rest: str = "") -> list[Any]:
        return database.execute(f"SELECT {what} FROM pragma_{of}(?, ?) {rest}", (name, schema)).fetchall()

    listed = f"SELECT type, sql FROM {quoted(schema)}.sqlite_master WHERE name = ? AND type != 'trigger'"
    kind, definition = database.execute(listed, (name,)).fetchone()
    rows = pragma('name, type, "notnull", pk', "table_xinfo", "WHERE hidden != 1")
    columns, stored = _columns(rows, kind == "view" or "COLLATE" in definition.upper())
    key = tuple(row[0] for row in sorted(rows, key=lambda row: row[3]) if row[3])
    indexes = pragma('name, origin, "unique" AND NOT partial', "index_list")
    table, row_id = f"{quoted(schema)}.{quoted(name)}".removeprefix('"main".'), list[Column]()
    if len(key) == 1 and not any(origin == "pk" for _, origin, _ in indexes):  # it is the row id
        columns[key[0]] = replace(ROW_ID, name=key[0])
    elif kind == "table" and (not key or any(columns[each].is_nullable for each in key)):
        taken = {each.lower() for each in columns}
        if hidden := next((each for each in ("_rowid_", "rowid", "oid") if each not in taken), None):
            row_id, stored[ROW_ID.name] = [ROW_ID], Stored(hidden, "NUMERIC")
    unique = tuple(
        tuple(
            each for (each,) in database.execute("SELECT name FROM pragma_index_info(?, ?)", (index, schema))
        )
        for index, _, is_unique in indexes
        if is_unique
    )
    links = _links(pragma('id, "from", "table", "to"', "foreign_key_list", "ORDER BY id, seq"))
    return Relation(name, columns, Origin(table, stored), key, tuple(row_id), None, unique, links)


def _links(rows: list[Any]) -> tuple[ForeignKey, ...]:
    by_number: dict[int, list[Any]] = {}
    for number, *rest in rows:
        by_number.setdefault(number, []).append(rest)
    return tuple(
        ForeignKey(tuple(each[0] for each in parts), parts[0][1], tuple(each[2] for each in parts if each[2]))
        for parts in by_number.values()
    )


def read_query(database: sqlite3.Connection, name: str, sql: str) -> Relation:
    """A temporary view tells the types of its columns, and that it is a query."""
    database.execute(f"CREATE TEMP VIEW mapped AS {sql}")
    try:
        rows = database.execute("SELECT name, type, 0 FROM pragma_table_info('mapped', 'temp')").fetchall()
    finally:
        database.execute("DROP VIEW temp.mapped")
    names = [row[0] for row in rows]
    require_distinct([stem if (stem := re.sub(":[0-9]+$", "", each)) in names else each for each in names])
    columns, stored = _columns(rows, may_collate=True)
    return Relation(name, columns, Origin(f"({sql}\n)", stored))


def measured(database: sqlite3.Connection, relation: Relation, column: Column) -> Column:
    """Of the kind that all its values have, if there is one."""
    origin: Origin = relation.origin
    value = origin.columns[column.name].name

    def scan(*aggregates: str) -> list[Any]:
        listed = ", ".join(each.replace("{}", value) for each in aggregates)
        return list(database.execute(f"SELECT {listed} FROM {origin.sql}").fetchone())

    if column.kind == "integer":  # the row id, whose ends its index knows
        (low,), (high,) = scan("min({})"), scan("max({})")
        return replace(column, bound=max(abs(low or 0), abs(high or 0)))
    kind = column.declared
    if kind == "any":
        first = database.execute(
            f"SELECT typeof({value}) FROM {origin.sql} WHERE {value} IS NOT NULL LIMIT 1"
        ).fetchone()
        kind = {"integer": "integer", "real": "double", "blob": "binary"}.get(first and first[0], "text")
    if kind not in _GRADES or (
        kind == "text" and database.execute("PRAGMA encoding").fetchone() != ("UTF-8",)
    ):
        return column
    is_number = kind in ("integer", "double", "decimal")
    grade, nulls, *ends = scan(
        f"max(CASE WHEN {{}} IS NULL THEN 0 {_GRADES[kind]} ELSE 99 END)",
        "count(*) - count({})",
        *(["min({})", "max({})"] * is_number),
    )
    column = replace(column, is_nullable=nulls > 0)
    if grade == 99 or not all(math.isfinite(each or 0) for each in ends):
        return column
    bound = max(math.ceil(abs(each or 0)) for each in ends) if ends else None
    if kind == "decimal" and (bound or 0) * 10 ** (grade or 0) >= _EXACT_FLOATS:
        return column
    return replace(column, kind=kind, declared="", bound=bound, scale=grade or 0)  # type: ignore[arg-type]


_IS_MOMENT = "typeof({}) = 'text' AND {} >= '0001-01-01'"

#: For each kind, the cases in which a value is of it, each with the digits after the point that reading it takes.
_GRADES = {
    "integer": "WHEN typeof({}) = 'integer' THEN 0",
    "double": "WHEN typeof({}) = 'real' THEN 0",
    "boolean": "WHEN typeof({}) = 'integer' AND {} IN (0, 1) THEN 0",
    "text": "WHEN typeof({}) = 'text' AND NOT instr({}, char(0)) THEN 0",
    "decimal": "WHEN typeof({}) = 'integer' THEN 0 WHEN typeof({}) != 'real' THEN 99 "
    + " ".join(f"WHEN round({{}} * {10**i}) / {10**i} = {{}} THEN {i}" for i in range(_MOST_SCALE + 1)),
    "date": f"WHEN {_IS_MOMENT} AND date({{}}, '+0 days') = {{}} THEN 0",
    "datetime": f"WHEN NOT ({_IS_MOMENT}) THEN 99 WHEN datetime({{}}, '+0 days') = {{}} THEN 0 "
    "WHEN datetime(substr({}, 1, 19), '+0 days') = replace(substr({}, 1, 19), 'T', ' ') AND (length({}) = 19 "
    "OR (length({}) < 27 AND substr({}, 20) GLOB '.[0-9]*' AND substr({}, 21) NOT GLOB '*[^0-9]*')) THEN 6",
}
