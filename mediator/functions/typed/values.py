"""A column's values, where they are of one kind.

Rows are picked as `series[rows]` here and in the store, since `series.gather(rows)` starts a query in Polars, which takes a
tenth of a millisecond however few they are.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
import polars as pl

NO_ZONE = -(2**15)
SECOND = 1_000_000  # times count microseconds
MINUTE = 60 * SECOND
DAY = 86_400 * SECOND


class Kind(IntEnum):
    """Snapshots store these numbers."""

    UNREAD = 0
    OTHER = 1  # unbound, a blank node, or a literal that only the definition can read
    IRI = 2
    STRING = 3
    BOOLEAN = 4
    EXACT = 5  # integers and decimals
    FLOAT = 6
    DOUBLE = 7
    DATE = 8
    DATE_TIME = 9
    DURATION = 10  # xsd:dayTimeDuration


NUMBERS = (Kind.EXACT, Kind.FLOAT, Kind.DOUBLE)  # in the order of promotion
MOMENTS = (Kind.DATE, Kind.DATE_TIME)


@dataclass(frozen=True, eq=False)
class Values:
    """`data` is null in the rows that have no value of this kind. `detail` is None where all rows have the default.

    | kind            | data                                   | detail (default)                   |
    | IRI             | its characters                         |                                    |
    | STRING          | its text                               | its language ("")                  |
    | EXACT           | the number times 10 ** scale           | whether it is a decimal (no)       |
    | FLOAT, DOUBLE   | the number, which is finite            |                                    |
    | DATE, DATE_TIME | the instant, in microseconds from 1970 | its zone, in minutes (`NO_ZONE`)   |
    | DURATION        | microseconds                           |                                    |
    """

    kind: Kind
    data: pl.Series
    detail: pl.Series | None = None
    scale: int = 0

    @property
    def details(self) -> pl.Series:
        """With the default spelt out."""
        if self.detail is not None:
            return self.detail
        if self.kind in MOMENTS:
            return repeated(NO_ZONE, len(self.data), pl.Int64())
        return repeated("" if self.kind == Kind.STRING else False, len(self.data))

    def take(self, rows: pl.Series) -> Values:
        detail = None if self.detail is None else self.detail[rows]
        return replace(self, data=self.data[rows], detail=detail)

    def only(self, is_decided: pl.Series) -> Values:
        """Null in the other rows."""
        return replace(self, data=null_unless(is_decided, self.data))


def repeated(value: object, height: int, dtype: pl.DataType | None = None) -> pl.Series:
    return pl.Series([value], dtype=dtype).new_from_index(0, height)


def present(data: pl.Series) -> pl.Series:
    """`is_not_null`, which takes a tenth of a millisecond even where there is no null."""
    return data.is_not_null() if data.has_nulls() else repeated(True, len(data))


def null_unless(mask: pl.Series, data: pl.Series) -> pl.Series:
    return data if mask.all(ignore_nulls=False) else data.zip_with(mask, data.clear(len(data)))


class Parsed(NamedTuple):
    """For each term: its `Kind`, its value in 64 bits, and a detail.

    The detail is a moment's zone; the digits after a decimal's point, or `NO_POINT` for an integer; or the length of
    a string's language tag, unless its text is `ESCAPED`. The text of strings and IRIs is not kept here.
    """

    kinds: npt.NDArray[np.uint8]
    bits: npt.NDArray[np.int64]
    details: npt.NDArray[np.int16]

    @staticmethod
    def unread(count: int) -> Parsed:
        return Parsed(np.zeros(count, np.uint8), np.zeros(count, np.int64), np.zeros(count, np.int16))

    def take(self, rows: npt.NDArray[Any]) -> Parsed:
        return Parsed(self.kinds.take(rows), self.bits.take(rows), self.details.take(rows))

    def put(self, rows: npt.NDArray[Any], other: Parsed) -> None:
        # The kinds come last, so that another thread never meets one without its value.
        self.bits[rows], self.details[rows] = other.bits, other.details
        self.kinds[rows] = other.kinds
