"""PostgreSQL's tables, from its catalog. A type that XSD lacks is read as its text, which tells all its values apart."""

from dataclasses import replace
from typing import Any

from ..relational.schema import Column, ForeignKey, Kind, Relation
from .dialect import Origin, Stored, require_distinct
from .sqlite_schema import quoted

_TABLE = Column("\0table", "integer", is_nullable=False, bound=2**32)
_PLACE = Column("\0place", "text", is_nullable=False)
_OWN = Column("\0own", "integer", bound=1)
_AS_TEXT = "CAST({} AS text)"
_ANY_SCALE = 16_383

_INTEGERS = {"int2": 2**15, "int4": 2**31, "int8": 2**63}
_TYPES: dict[str, tuple[Kind, str]] = {
    **dict.fromkeys(_INTEGERS, ("integer", "{}")),
    "numeric": ("decimal", "{}"),
    "money": ("decimal", "CAST({} AS numeric)"),
    "float4": ("double", "CAST(CAST({} AS text) AS float8)"),  # so that 0.1 stays 0.1
    "float8": ("double", "{}"),
    "bool": ("boolean", "{}"),
    "text": ("text", "{}"),
    "varchar": ("text", "{}"),
    "bpchar": ("text", "textin(bpcharout({}))"),  # a cast would drop its padding
    "citext": ("text", _AS_TEXT),
    "uuid": ("text", _AS_TEXT),
    "bytea": ("binary", "{}"),
    "date": ("date", "{}"),
    "time": ("time", "{}"),
    "timestamp": ("datetime", "{}"),
    "timestamptz": ("instant", "{}"),
    "timetz": ("mixed", _AS_TEXT),
    "interval": ("mixed", _AS_TEXT),
}
_DECLARED = {"timetz": "time", "interval": "interval"}

# Each column with the type below its domains.
_COLUMNS = """
WITH RECURSIVE typed AS (
    SELECT attnum, attname, attnotnull, attcollation, atttypid AS type, atttypmod AS modifier
    FROM pg_attribute WHERE attrelid = %s AND attnum > 0 AND NOT attisdropped
  UNION ALL
    SELECT attnum, attname, attnotnull, attcollation, typbasetype, greatest(modifier, typtypmod)
    FROM typed JOIN pg_type ON pg_type.oid = type WHERE typtype = 'd')
SELECT attnum, attname, attnotnull, CASE WHEN typtype = 'b' THEN typname END, modifier,
    CASE WHEN attcollation NOT IN (0, 100) THEN CAST(CAST(attcollation AS regcollation) AS text) END
FROM typed JOIN pg_type ON pg_type.oid = type WHERE typtype != 'd' ORDER BY attnum"""
# A key to a partitioned table has a copy for each partition, which is left out.
_CONSTRAINTS = """
SELECT own.contype, own.conkey, target.relname,
    ARRAY(SELECT CAST(attname AS text) FROM unnest(own.confkey) WITH ORDINALITY AS part (number, place)
        JOIN pg_attribute ON attrelid = own.confrelid AND attnum = number ORDER BY place)
FROM pg_constraint own JOIN pg_class source ON source.oid = own.conrelid
    LEFT JOIN pg_class target ON target.oid = own.confrelid LEFT JOIN pg_constraint parent ON parent.oid = own.conparentid
WHERE own.conrelid = %s AND (own.contype IN ('p', 'u') OR (own.contype = 'f'
    AND (target.relnamespace = source.relnamespace OR (pg_table_is_visible(target.oid) AND pg_table_is_visible(source.oid)))
    AND (parent.oid IS NULL OR parent.confrelid = own.confrelid)))
ORDER BY own.conname"""


def _rows(cursor: Any, sql: str, *parameters: Any) -> list[Any]:
    cursor.execute(sql, parameters or None)
    return list(cursor.fetchall())


def _column(
    name: str, is_required: bool, type_name: str | None, modifier: int, collation: str | None
) -> tuple[Column, Stored]:
    kind, read = _TYPES.get(type_name or "", ("text", _AS_TEXT))
    column = Column(
        name, kind, _DECLARED.get(type_name or "", ""), not is_required, _INTEGERS.get(type_name or "")
    )
    if kind == "decimal":  # without a bound, since any may be NaN
        scale = (((modifier - 4) & 0x7FF) ^ 1024) - 1024
        column = replace(column, scale=max(0, scale) if modifier >= 0 else _ANY_SCALE)
    if collation and kind == "text":
        read = f'({read} COLLATE "C")'
    return column, Stored(quoted(name), type_name if type_name in _TYPES else "other", collation or "", read)


def _with_encoding(cursor: Any, columns: dict[str, Column]) -> dict[str, Column]:
    """In other encodings, text does not sort by code point, and not every constant can be sent."""
    if _rows(cursor, "SHOW server_encoding") == [("UTF8",)]:
        return columns
    return {
        name: replace(each, kind="mixed", declared="text") if each.kind == "text" else each
        for name, each in columns.items()
    }


def read_table(cursor: Any, table: str, name: str) -> Relation:
    described = "SELECT oid, relkind, relhassubclass FROM pg_class WHERE oid = CAST(%s AS regclass)"
    ((number, kind, has_children),) = _rows(cursor, described, table)
    names, columns, stored = {}, {}, {}
    for place, column, *rest in _rows(cursor, _COLUMNS, number):
        names[place] = column
        columns[column], stored[column] = _column(column, *rest)
    key, unique, links = tuple[str, ...](), [], []
    for what, places, target, target_columns in _rows(cursor, _CONSTRAINTS, number):
        own = tuple(names[each] for each in places)
        key = own if what == "p" else key
        unique += [own] if what == "u" else []
        links += [ForeignKey(own, target, tuple(target_columns))] if what == "f" else []
    # A table shows the rows of those that inherit from it, for which its keys do not hold.
    is_parent = kind == "r" and has_children
    stored |= {
        _TABLE.name: Stored("tableoid", "oid", read="CAST({} AS int8)"),
        _PLACE.name: Stored("ctid", "tid", read="translate(CAST({} AS text), ',()', 'x')"),
        _OWN.name: Stored("tableoid", "other", read=f"CASE WHEN {{}} = {int(number)} THEN 1 END"),
    }
    row_id = (_TABLE, _PLACE) if kind in ("r", "p") and (is_parent or not key) else ()
    origin, keyed = Origin(table, stored), _OWN if is_parent else None
    return Relation(
        name, _with_encoding(cursor, columns), origin, key, row_id, keyed, tuple(unique), tuple(links)
    )


def read_query(cursor: Any, name: str, sql: str) -> Relation:
    cursor.execute(f"SELECT * FROM ({sql}\n) q LIMIT 0")
    described = [(each[0], each[1]) for each in cursor.description]
    require_distinct([each for each, _ in described])
    types = dict(
        _rows(
            cursor,
            "SELECT oid, typname FROM pg_type WHERE typtype = 'b' AND oid = ANY(%s)",
            [each for _, each in described],
        )
    )
    # The collations are unknown, so text is compared in that of "C".
    found = {each: _column(each, False, types.get(number), -1, "unknown") for each, number in described}
    columns = _with_encoding(cursor, {each: column for each, (column, _) in found.items()})
    return Relation(
        name, columns, Origin(f"({sql}\n)", {each: stored for each, (_, stored) in found.items()})
    )
