"""The parts of dates and times, and their differences."""

from collections.abc import Callable

import polars as pl

from mediator.functions.typed.numbers import Undecided, largest
from mediator.functions.typed.values import DAY, MINUTE, MOMENTS, NO_ZONE, Kind, Values, repeated

_LATEST = 10**18  # microseconds, which are about 30,000 years; beyond that the definition takes over


def _offsets(moments: Values) -> pl.Series | int:
    zones = moments.detail
    return 0 if zones is None else zones.set(zones == NO_ZONE, 0) * MINUTE


def _clocks(moments: Values, kinds: tuple[Kind, ...] = MOMENTS) -> pl.Series:
    """What a clock in its own zone shows."""
    if moments.kind not in kinds:
        raise Undecided
    return moments.data + _offsets(moments)


def calendar_part(name: str) -> Callable[[Values], Values]:
    def part(moments: Values) -> Values:
        days = (_clocks(moments) // DAY).cast(pl.Int32).cast(pl.Date)
        return Values(Kind.EXACT, getattr(days.dt, name)().cast(pl.Int64))

    return part


def hours(moments: Values) -> Values:
    return Values(Kind.EXACT, _clocks(moments, (Kind.DATE_TIME,)) // (60 * MINUTE) % 24)


def minutes(moments: Values) -> Values:
    return Values(Kind.EXACT, _clocks(moments, (Kind.DATE_TIME,)) // MINUTE % 60)


def seconds(moments: Values) -> Values:
    within = _clocks(moments, (Kind.DATE_TIME,)) % MINUTE
    return Values(Kind.EXACT, within, repeated(True, len(within)), scale=6)


def as_date(moments: Values) -> Values:
    return Values(Kind.DATE, _clocks(moments) // DAY * DAY - _offsets(moments), moments.detail)


def add(left: Values, right: Values) -> Values:
    if right.kind != Kind.DURATION:
        left, right = right, left
    is_movable = left.kind in (*MOMENTS, Kind.DURATION) and right.kind == Kind.DURATION
    if not is_movable or largest(left.data) + largest(right.data) > _LATEST:
        raise Undecided
    moved = Values(left.kind, left.data + right.data, left.detail)
    return as_date(moved) if left.kind == Kind.DATE else moved


def subtract(left: Values, right: Values) -> Values:
    if right.kind == Kind.DURATION:
        return add(left, Values(Kind.DURATION, -right.data))
    if left.kind != right.kind or left.kind not in MOMENTS:
        raise Undecided
    return Values(Kind.DURATION, left.data - right.data).only(are_zoned_alike(left, right))


def are_zoned_alike(left: Values, right: Values) -> pl.Series:
    return (left.details == NO_ZONE) == (right.details == NO_ZONE)
