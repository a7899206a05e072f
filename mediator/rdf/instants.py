"""Points in time as people give them. One without a time zone is taken to be in UTC."""

import math
import numbers
from datetime import UTC, date, datetime, timedelta

from mediator.rdf.terms import XSD, Term, literal

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def instant(given: object) -> datetime:
    """From a `datetime`, a `date`, text in ISO 8601, or seconds since 1970. Raises ValueError."""
    try:
        return _read(given)
    except (ValueError, OverflowError):
        raise ValueError(f"expected a time such as 2021-03-31T12:00:00Z, not {str(given)[:60]!r}") from None


def _read(given: object) -> datetime:
    if isinstance(given, str):
        text = given.strip()
        if text.lstrip("-").replace(".", "", 1).isdecimal():
            return _read(float(text))
        given = datetime.fromisoformat(_with_time(text))
    if isinstance(given, datetime):
        moment = given if given.tzinfo else given.replace(tzinfo=UTC)
        if not 1 < moment.year < 9000:  # so that there is room for a zone, a window or a duration
            raise ValueError
        return moment
    if isinstance(given, date):
        return _read(datetime(given.year, given.month, given.day))
    if isinstance(given, numbers.Real) and not isinstance(given, bool) and math.isfinite(given):
        return _read(EPOCH + timedelta(seconds=float(given)))
    raise ValueError


def _with_time(text: str) -> str:
    """Python would read the zone of a date, as in `2021-03-31+02:00`, as a time of day."""
    return f"{text[:10]}T00:00{text[10:]}" if text[10:11] in ("Z", "+", "-") and text[7:8] == "-" else text


def milliseconds(moment: datetime) -> int:
    return (moment - EPOCH) // timedelta(milliseconds=1)


def of_milliseconds(count: int) -> datetime:
    return EPOCH + timedelta(milliseconds=count)


def instant_text(moment: datetime) -> str:
    text = moment.astimezone(UTC).replace(tzinfo=None).isoformat()
    return (text.rstrip("0") if moment.microsecond else text) + "Z"


def instant_term(moment: datetime) -> Term:
    return literal(instant_text(moment), XSD.dateTime)
