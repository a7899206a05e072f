"""Tables and their columns, whoever holds them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

#: An "instant" is a date and time in UTC, and a "datetime" has no zone. Nothing is known of "mixed" values, so no
#: source computes with them, and each is read as a whole term.
Kind: TypeAlias = Literal[
    "integer",
    "decimal",
    "double",
    "boolean",
    "text",
    "date",
    "time",
    "datetime",
    "instant",
    "binary",
    "mixed",
]


@dataclass(frozen=True)
class Column:
    """Every value is of its `kind`. A mixed column has what it was `declared` to hold, which guides its reading.

    No number is further from zero than `bound`, or has more than `scale` digits after the point.
    """

    name: str
    kind: Kind
    declared: str = ""
    is_nullable: bool = True
    bound: int | None = None
    scale: int = 0


@dataclass(frozen=True)
class ForeignKey:
    columns: tuple[str, ...]
    target: str
    target_columns: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Relation:
    """A table, a view or a query. `origin` is what its source needs in order to read it.

    `row_id` names hidden columns that tell apart the rows to which `key` does not apply: those where a part of it is
    null, or the hidden column `keyed` is. `unique` has other sets of columns on which no two rows agree.
    """

    name: str
    columns: Mapping[str, Column]
    origin: Any
    key: tuple[str, ...] = ()
    row_id: tuple[Column, ...] = ()
    keyed: Column | None = None
    unique: tuple[tuple[str, ...], ...] = ()
    links: tuple[ForeignKey, ...] = ()
    rows: int | None = None

    @property
    def identities(self) -> list[set[str]]:
        """Two rows that have the same values in one of these sets of columns, none null, are one row."""
        keys = () if self.keyed else (self.key, *self.unique)
        return [set(each) for each in (*keys, [each.name for each in self.row_id]) if each]


@dataclass(frozen=True)
class Limits:
    """The sizes below which a source computes exactly. A decimal's size is that of its digits without the point.

    `summand` is for numbers that are summed, and at 0 none are. Without `slices`, it is sent no LIMIT or OFFSET.
    """

    integer: int | None = None
    decimal: int | None = None
    double: int | None = None
    summand: int | None = None
    slices: bool = True
