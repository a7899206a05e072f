"""The W3C Direct Mapping: a table is a class, a row a resource, and a column or a foreign key a predicate."""

import datetime
import json
import math
import re
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any
from urllib.parse import quote, unquote

import sqlalchemy as sa

from mediator.errors import DataError
from mediator.sail import Term, iri, literal
from mediator.sail.messages import suggestion
from mediator.sail.terms import FALSE, TRUE, XSD, is_blank, text_of

_UNSAFE = re.compile(r"[^\w.~\-]")
_ROW_IDS = {"sqlite": "_rowid_", "postgresql": "ctid"}
_TIMES = {datetime.datetime: XSD.dateTime, datetime.date: XSD.date, datetime.time: XSD.time}


def _escaped(text: str) -> str:
    return _UNSAFE.sub(lambda found: quote(found[0], safe=""), text)


def kind_of(column: sa.ColumnElement[Any]) -> type | None:
    try:
        return column.type.python_type
    except NotImplementedError:
        return None


def term_of(value: Any, kind: type | None) -> Term | None:
    """The natural RDF literal. SQLite may hold any value in any column, so the value has the last word."""
    if value is None:
        return None
    if kind in _TIMES and isinstance(value, str):
        try:
            value = kind.fromisoformat(value)  # type: ignore[attr-defined]
        except ValueError:
            return literal(value)
    if isinstance(value, bool) or (kind is bool and value in (0, 1)):
        return TRUE if value else FALSE
    if (
        isinstance(value, int | float | Decimal)
        and math.isfinite(value)
        and (kind is Decimal or isinstance(value, Decimal))
    ):
        whole, _, fraction = f"{Decimal(str(value or 0)):f}".partition(".")
        return literal(f"{whole}.{fraction.rstrip('0') or '0'}", XSD.decimal)
    if isinstance(value, int):
        return literal(str(value), XSD.integer)
    if isinstance(value, float | Decimal):
        return literal(_double(float(value)), XSD.double)
    if isinstance(value, bytes | memoryview):
        return literal(bytes(value).hex().upper(), XSD.hexBinary)
    if type(value) in _TIMES:
        return literal(value.isoformat(), _TIMES[type(value)])
    return literal(json.dumps(value) if isinstance(value, dict | list) else str(value))


def _double(value: float) -> str:
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "INF" if value > 0 else "-INF"
    mantissa, _, exponent = f"{Decimal(repr(value)).normalize():E}".partition("E")
    return f"{mantissa if '.' in mantissa else mantissa + '.0'}E{int(exponent)}"


def _is_loose(column: sa.ColumnElement[Any]) -> bool:
    """Whether it may hold values of other types than its own."""
    return any(getattr(each, "info", {}).get("is_loose") for each in column.base_columns)


def having_text(column: sa.ColumnElement[Any], texts: Sequence[str]) -> sa.ColumnElement[bool]:
    """True at least where the column's literal has one of these lexical forms; always, where SQL cannot tell."""
    kind, values = kind_of(column), list[Any]()
    if kind not in (int, str, uuid.UUID) or isinstance(column.type, sa.Enum):
        return sa.true()
    for text in texts:
        if kind is int and re.fullmatch(r"-?[0-9]{1,19}", text) and abs(int(text)) < 2**63:
            values.append(sa.literal(int(text), sa.BigInteger))
        elif kind is uuid.UUID and re.fullmatch(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", text):
            values.append(uuid.UUID(text))
        elif "\0" not in text and (kind is str or _is_loose(column)):
            values.append(sa.literal(text, sa.String))
    return column.in_(values) if values else sa.false()


@dataclass(frozen=True, eq=False)
class Rows:
    """The resources of one table. Without a primary key they are blank nodes, told apart by `row_id`."""

    table: sa.Table
    start: str
    row_id: str | None

    @property
    def kind(self) -> Term:
        return iri(self.start)

    def key(self, alias: sa.FromClause) -> list[sa.ColumnElement[Any]]:
        if self.row_id:
            return [sa.cast(sa.literal_column(f"{alias.description}.{self.row_id}"), sa.Text)]
        return [alias.c[each.name] for each in self.table.primary_key]

    def term(self, values: Sequence[Any]) -> Term | None:
        if self.row_id:
            return f"_:t{self.table.name.encode().hex()}_{re.sub(r'[^0-9]+', '_', values[0]).strip('_')}"
        pairs = [
            (each.name, term_of(value, kind_of(each)))
            for each, value in zip(self.table.primary_key, values, strict=True)
        ]
        if any(term is None for _, term in pairs):
            return None
        return iri(
            f"{self.start}/{';'.join(f'{_escaped(name)}={_escaped(text_of(str(term)))}' for name, term in pairs)}"
        )

    def being(self, alias: sa.FromClause, terms: Sequence[Term]) -> sa.ColumnElement[bool]:
        """True at least for the rows that are these terms."""
        if self.row_id:
            return sa.true() if any(map(is_blank, terms)) else sa.false()
        form = (
            re.escape(f"<{self.start}/")
            + ";".join(f"{re.escape(_escaped(each.name))}=([^;]*)" for each in self.table.primary_key)
            + ">"
        )
        found = [each.groups() for each in (re.fullmatch(form, term) for term in terms) if each]
        tests = (
            having_text(column, [unquote(each[i]) for each in found])
            for i, column in enumerate(self.key(alias))
        )
        return sa.and_(sa.true(), *tests) if found else sa.false()


@dataclass(frozen=True, eq=False)
class Property:
    """A column, if `target` is None; else a foreign key, whose `columns` are pairs of ours and the target's."""

    rows: Rows
    columns: tuple[tuple[str, str], ...]
    target: Rows | None = None


@dataclass(frozen=True)
class Mapping:
    classes: dict[Term, Rows]
    properties: dict[Term, list[Property]]


def _named(name: str, among: Sequence[Any], dialect: str) -> Any:
    """SQLite ignores case in names, and lets a foreign key name what does not exist."""
    return next(
        (
            each
            for each in among
            if each.name == name or (dialect == "sqlite" and each.name.lower() == name.lower())
        ),
        None,
    )


def reflect(
    connection: sa.Connection,
    base: str,
    schema: str | None,
    only: Sequence[str],
    keys: dict[str, tuple[str, ...]],
) -> Mapping:
    # Not MetaData.reflect, which gives up on foreign keys that SQLite takes.
    inspector, metadata, dialect = sa.inspect(connection), sa.MetaData(schema=schema), connection.dialect.name
    names, views = inspector.get_table_names(schema), inspector.get_view_names(schema)
    with suppress(NotImplementedError):
        views += inspector.get_materialized_view_names(schema)
    known = names + views
    tables: dict[sa.Table, Rows] = {}
    for name in dict.fromkeys((*(only or names), *keys)):
        if name not in known:
            raise DataError(f"there is no table '{name}'{suggestion(name, known)}")
        key = keys.get(name) or inspector.get_pk_constraint(name, schema)["constrained_columns"]
        if not key and (name in views or dialect not in _ROW_IDS):
            raise DataError(
                f"'{name}' has no primary key; name the columns that tell its rows apart in 'keys'"
            )
        types = {each["name"]: each["type"] for each in inspector.get_columns(name, schema)}
        for part in key:
            if part not in types:
                raise DataError(f"'{name}' has no column '{part}'{suggestion(part, list(types))}")
        columns = (sa.Column(*each) for each in types.items())
        table = sa.Table(name, metadata, *columns, sa.PrimaryKeyConstraint(*key))
        tables[table] = Rows(table, base + _escaped(name), None if key else _ROW_IDS[dialect])
    properties: dict[Term, list[Property]] = {}
    for table, rows in tables.items():
        for column in table.columns:
            column.info["is_loose"] = dialect == "sqlite"
            properties[iri(f"{rows.start}#{_escaped(column.name)}")] = [Property(rows, ((column.name, ""),))]
        for link in inspector.get_foreign_keys(table.name, schema):
            is_here = link["referred_schema"] in (None, schema)
            if is_here and (target := _named(link["referred_table"], list(tables), dialect)) is not None:
                own = [_named(each, list(table.columns), dialect) for each in link["constrained_columns"]]
                other = [
                    _named(each, list(target.columns), dialect) for each in link["referred_columns"]
                ] or list(target.primary_key)
                pairs = tuple(
                    (a.name, b.name)
                    for a, b in zip(own, other, strict=False)
                    if a is not None and b is not None
                )
                if len(pairs) == len(own) == len(other):
                    name = ";".join(_escaped(each) for each, _ in pairs)
                    properties.setdefault(iri(f"{rows.start}#ref-{name}"), []).append(
                        Property(rows, pairs, tables[target])
                    )
    return Mapping({each.kind: each for each in tables.values()}, properties)
