"""Points in time, durations, and the clock."""

import calendar
from datetime import datetime, timedelta

from mediator.functions.durations import Duration, duration
from mediator.rdf.instants import instant, instant_text
from mediator.rdf.terms import XSD, literal
from mediator.runtime import clock

__all__ = ["Duration", "after", "clock", "instant", "instant_text", "read_duration"]


def read_duration(text: str) -> Duration:
    """Of a text such as `P5M`. Raises ValueError."""
    return duration(literal(text, XSD.duration))


def after(start: datetime, length: Duration) -> float:
    """In seconds since 1970. Months are counted in the start's own zone, and one after 31 January ends with February."""
    years, month = divmod(start.month - 1 + length.months, 12)
    try:
        day = min(start.day, calendar.monthrange(start.year + years, month + 1)[1])
        moved = start.replace(year=start.year + years, month=month + 1, day=day)
        return (moved + timedelta(seconds=float(length.seconds))).timestamp()
    except (ValueError, OverflowError):  # past the end of the calendar
        return float("inf")
