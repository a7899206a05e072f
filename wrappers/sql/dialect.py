"""What differs between databases. This class serves one of which only SQLAlchemy knows anything.

There every column is mixed, so a statement asks for at least the right rows, and their terms are compared afterwards.
"""

import json
import re
import warnings
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Protocol, TypeAlias

import polars as pl
import sqlalchemy as sa

from mediator.errors import DataError

from ..relational.mapping import Facts, as_defined
from ..relational.sail import Stop
from ..relational.scalars import Scalar
from ..relational.schema import Column, ForeignKey, Limits, Relation
from ..relational.spelling import literals, term_of

Records: TypeAlias = Generator[Sequence[Sequence[Any]], None, None]

_FIRST_FETCH, _LARGEST_FETCH = 1_000, 64_000  # rows; each fetch takes twice the last
_DECLARED: dict[type, str] = {int: "integer", str: "text", bool: "boolean", Decimal: "decimal"}


@dataclass(frozen=True)
class Stored:
    """How a column is kept: its `type` and `collation`, and SQL for the value of `{}` as its kind has it.

    The type is "other" for one that is known by its text alone.
    """

    name: str
    type: str = ""
    collation: str = ""
    read: str = "{}"


@dataclass(frozen=True)
class Origin:
    """`sql` follows FROM."""

    sql: str
    columns: Mapping[str, Stored] = field(default_factory=dict)


class Writer(Protocol):
    """What a dialect needs of the statement that is being written."""

    def sql(self, scalar: Scalar) -> str: ...

    def parameter(self, value: Any) -> str: ...

    def stored(self, scalar: Scalar) -> tuple[Stored, str] | None:
        """If the scalar is a table's column: how it is kept, and SQL for it as it is kept."""


class Dialect:
    """The methods that give SQL are asked only for scalars of the kinds that `relation` and `facts` give columns."""

    limits = Limits(slices=False)
    #: Those within which no number overflows, for a second attempt.
    safe_limits = limits
    cross_join = "CROSS JOIN"
    no_limit = "ALL"

    def __init__(self, engine: sa.Engine) -> None:
        self.engine = engine

    # Definitions

    def quoted(self, name: str) -> str:
        # SQLAlchemy would double a percent sign, which `Statement` does for all the text.
        return str(self.engine.dialect.identifier_preparer.quote(name.replace("%", "\1"))).replace("\1", "%")

    def qualified(self, schema: str | None, name: str) -> str:
        return ".".join(self.quoted(each) for each in (schema, name) if each is not None)

    def names(self, connection: sa.Connection, schema: str | None) -> tuple[list[str], list[str]]:
        """Of the tables, and of the views."""
        inspector = sa.inspect(connection)
        views = inspector.get_view_names(schema)
        with suppress(NotImplementedError):
            views += inspector.get_materialized_view_names(schema)
        return inspector.get_table_names(schema), views

    def relation(self, connection: sa.Connection, schema: str | None, name: str) -> Relation:
        """With all its foreign keys within the schema, as they are declared."""
        inspector = sa.inspect(connection)
        with warnings.catch_warnings(action="ignore", category=sa.exc.SAWarning):
            columns = {each["name"]: _declared(each) for each in inspector.get_columns(name, schema)}
            key = tuple(inspector.get_pk_constraint(name, schema)["constrained_columns"])
            links = tuple(
                ForeignKey(
                    tuple(each["constrained_columns"]),
                    each["referred_table"],
                    tuple(each["referred_columns"]),
                )
                for each in inspector.get_foreign_keys(name, schema)
                if each["referred_schema"] in (None, schema)
            )
        origin = Origin(self.qualified(schema, name), {each: Stored(self.quoted(each)) for each in columns})
        return Relation(name, columns, origin, key, links=links)

    def query(self, connection: sa.Connection, name: str, sql: str) -> Relation:
        names = self.headings(connection, sql)
        origin = Origin(f"({sql}\n)", {each: Stored(self.quoted(each)) for each in names})
        return Relation(name, {each: Column(each, "mixed") for each in names}, origin)

    def headings(self, connection: sa.Connection, sql: str) -> list[str]:
        with self.cursor(connection) as cursor:
            cursor.execute(f"SELECT * FROM ({sql}\n) q WHERE 1 = 0")
            return require_distinct([each[0] for each in cursor.description])

    def is_same_name(self, one: str, other: str) -> bool:
        return one == other

    def expected(self, relation: Relation, column: Column) -> Column:
        return column

    def facts(self, connection: sa.Connection) -> Facts:
        """What holds of columns for as long as the connection's transaction lasts."""
        return as_defined

    # Writing SQL

    def parameter(self, scalar: Scalar, statement: Writer) -> str:
        return statement.parameter(scalar.detail)

    def column(self, scalar: Scalar, stored: Stored, raw: str) -> str:
        return stored.read.replace("{}", raw)

    def special(self, scalar: Scalar, statement: Writer) -> str | None:
        """None where the standard's SQL will do."""
        if scalar.operator != "near":
            return None
        (value,), texts = scalar.operands, scalar.detail
        if value.declared == "integer":
            texts = [int(each) for each in texts if re.fullmatch(r"-?[0-9]{1,38}", each)]
        elif value.declared != "text":
            return "1 = 1"
        return (
            f"{statement.sql(value)} IN ({', '.join(map(statement.parameter, texts))})" if texts else "1 = 0"
        )

    def exact(self, scalar: Scalar, statement: Writer, is_ordered: bool) -> str:
        """The value, such that equal means the same term; and if it `is_ordered`, such that it sorts as in SPARQL."""
        return statement.sql(scalar)

    def sort_key(self, scalar: Scalar, statement: Writer) -> str:
        return self.exact(scalar, statement, is_ordered=True)

    def output(self, scalar: Scalar, sql: str) -> str:
        return sql

    # Reading

    @contextmanager
    def cursor(self, connection: sa.Connection) -> Iterator[Any]:
        cursor = connection.connection.cursor()
        try:
            yield cursor
        finally:
            cursor.close()

    def begin(self, connection: sa.Connection) -> None:
        """Called before a subquery's statements."""

    def watch(self, connection: sa.Connection, stop: Stop) -> None:
        """Called whenever the connection is taken up, for a database that must ask whether to stop."""

    def records(self, connection: sa.Connection, sql: str, parameters: Any, stop: Stop) -> Records:
        driver = connection.connection.driver_connection
        with (
            stop.by(getattr(driver, "interrupt", None) or getattr(driver, "cancel", None)),
            connection.exec_driver_sql(sql, parameters, {"stream_results": True}) as result,
        ):
            yield from fetched(result)

    def is_overflow(self, error: BaseException) -> bool:
        return False

    def series(self, values: Sequence[Any], scalar: Scalar) -> pl.Series:
        """As `spelling.lexical` takes them."""
        if scalar.kind != "mixed":
            return pl.Series(values, dtype=_TYPES.get(scalar.kind, pl.String), strict=False)
        kinds = set(map(type, values)) - {type(None)}
        if kinds == {str} and scalar.declared in ("text", "any"):
            return literals(pl.Series(values, dtype=pl.String), "text")
        if kinds == {int} and scalar.declared in ("integer", "any"):
            return literals(pl.Series(values, dtype=pl.Int128), "integer")
        return pl.Series([term_of(_plain(each), scalar.declared) for each in values], dtype=pl.String)


_TYPES = {"integer": pl.Int64, "double": pl.Float64, "boolean": pl.Boolean, "binary": pl.Binary}


def _plain(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, dict | list) else value


def _declared(column: Any) -> Column:
    try:
        kind = object if isinstance(column["type"], sa.Enum) else column["type"].python_type
    except NotImplementedError:
        kind = object
    return Column(column["name"], "mixed", _DECLARED.get(kind, ""), column["nullable"])


def fetched(cursor: Any) -> Records:
    size = _FIRST_FETCH
    while records := cursor.fetchmany(size):
        size = min(size * 2, _LARGEST_FETCH)
        yield records


def require_distinct(names: list[str]) -> list[str]:
    if repeated := next((each for each in names if names.count(each) > 1), None):
        raise DataError(f"its query has two columns called '{repeated}'")
    return names
