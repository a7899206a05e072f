"""Values to their canonical lexical forms, by the column, and lexical forms back to values."""

import datetime
import math
import re
from contextlib import suppress
from decimal import Decimal
from typing import Any
from urllib.parse import quote

import polars as pl

from mediator.sail import Term, literal
from mediator.sail.frames import map_where, texts
from mediator.sail.terms import XSD

from .shapes import DATATYPES

_NOT_FINITE = {"NaN": "NaN", "Infinity": "INF", "-Infinity": "-INF"}
_FORMATS = {"date": "%Y-%m-%d", "time": "%H:%M:%S%.9f", "datetime": "%Y-%m-%dT%H:%M:%S%.9f"}
_UNSAFE = {
    "iri": r"[^A-Za-z0-9_.~\-\xa0-\ud7ff\uf900-\ufdcf\ufdf0-\uffef\U00010000-\U000efffd]",
    "uri": r"[^A-Za-z0-9_.~\-]",
}
_NEEDS_ESCAPE = r'[\x00-\x1f\x7f"\\\uFFFE\uFFFF]'


def escaped(text: str, how: str = "iri") -> str:
    return re.sub(_UNSAFE[how], lambda found: quote(found[0], safe=""), text) if how else text


def percent_encoded(values: pl.Series, how: str) -> pl.Series:
    return map_where(values, values.str.contains(_UNSAFE[how]), lambda text: escaped(text, how))


def double_text(value: float) -> str:
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "INF" if value > 0 else "-INF"
    mantissa, _, exponent = f"{Decimal(repr(value)).normalize():E}".partition("E")
    return f"{mantissa if '.' in mantissa else mantissa + '.0'}E{int(exponent)}"


def decimal_text(value: Decimal) -> str:
    whole, _, fraction = f"{value or Decimal(0):f}".partition(".")
    return f"{whole}.{fraction.rstrip('0') or '0'}"


def without_trailing_zeros(values: pl.Series) -> pl.Series:
    return values.str.replace(r"\.0*$|(\.[0-9]*[1-9])0+$", "${1}")


def lexical(values: pl.Series, kind: str) -> pl.Series:
    """A source gives a decimal, a date or a time either in Polars' type or as text, and a mixed value as its term."""
    if kind == "mixed":
        return texts(values)
    if kind == "binary":
        return values.bin.encode("hex").str.to_uppercase()
    if kind == "double":
        plain = values.cast(pl.String)
        return map_where(plain, plain.is_not_null(), lambda text: double_text(float(text)))
    if kind == "decimal":
        plain = without_trailing_zeros(values.cast(pl.String))
        return plain.str.replace(r"^(-?[0-9]+)$", "${1}.0").replace(_NOT_FINITE)
    if kind in ("date", "time", "datetime", "instant"):
        if values.dtype != pl.String:
            values = values.dt.to_string(_FORMATS.get(kind, _FORMATS["datetime"])).str.strip_prefix("+")
        plain = without_trailing_zeros(values.str.replace(" ", "T", literal=True))
        return plain + "Z" if kind == "instant" else plain
    return values.cast(pl.String)


def quoted(values: pl.Series) -> pl.Series:
    return '"' + map_where(values, values.str.contains(_NEEDS_ESCAPE), lambda text: literal(text)[1:-1]) + '"'


def literals(values: pl.Series, kind: str) -> pl.Series:
    """The natural RDF literals."""
    if kind == "mixed":
        return values
    if kind == "text":
        return quoted(values)
    spelled = lexical(values, kind)
    terms = '"' + spelled + f'"^^{DATATYPES[kind]}'
    if kind == "decimal":  # no xsd:decimal is infinite
        is_odd = spelled.is_in(list(_NOT_FINITE.values()))
        return map_where(terms, is_odd, lambda term: term.replace(XSD.decimal, XSD.double))
    return terms


def value_of(text: str, kind: str) -> Any:
    """The value of this kind whose canonical form the text is; None if there is none. Raises OverflowError if Python
    has no type for it."""
    if kind == "text":
        return text
    if kind in ("date", "datetime", "instant") and re.match(r"-[0-9]{4,}-|[0-9]{5,}-|0000-", text):
        raise OverflowError
    if kind == "decimal" and re.fullmatch(r"-?INF|NaN", text):
        raise OverflowError
    with suppress(ValueError, ArithmeticError):
        match kind:
            case "integer" if re.fullmatch(r"0|-?[1-9][0-9]*", text):
                return int(text)
            case "decimal" if re.fullmatch(r"-?[0-9]+\.[0-9]+", text) and decimal_text(Decimal(text)) == text:
                return Decimal(text)
            case "boolean":
                return {"true": True, "false": False}.get(text)
            case "binary" if bytes.fromhex(text).hex().upper() == text:
                return bytes.fromhex(text)
            case "date" if datetime.date.fromisoformat(text).isoformat() == text:
                return datetime.date.fromisoformat(text)
            case "datetime" | "instant":
                moment = datetime.datetime.fromisoformat(text)
                is_right_zone = text.endswith("Z") if kind == "instant" else moment.tzinfo is None
                return moment if is_right_zone and moment_text(moment) == text else None
    if kind in ("double", "time"):
        raise OverflowError
    return None


def moment_text(moment: datetime.datetime | datetime.time) -> str:
    """Without trailing zeros, and with `Z` for UTC."""
    return re.sub(r"(\.[0-9]*[1-9])0+(?![0-9])", r"\1", moment.isoformat()).replace("+00:00", "Z")


def term_of(value: Any, declared: str) -> Term | None:
    """The natural literal of one value of a mixed column. The value has the last word, not the column's type."""
    if value is None:
        return None
    if isinstance(value, str):
        return _from_text(value, declared)
    if isinstance(value, bool) or (declared == "boolean" and value in (0, 1)):
        return literal("true" if value else "false", XSD.boolean)
    if isinstance(value, int | float | Decimal):
        if (declared == "decimal" or isinstance(value, Decimal)) and Decimal(value).is_finite():
            return literal(decimal_text(Decimal(str(value))), XSD.decimal)
        if isinstance(value, int):
            return literal(str(value), XSD.integer)
        return literal(double_text(float(value)), XSD.double)
    if isinstance(value, bytes | memoryview):
        return literal(bytes(value).hex().upper(), XSD.hexBinary)
    if isinstance(value, datetime.datetime | datetime.time):
        return literal(moment_text(value), XSD.time if isinstance(value, datetime.time) else XSD.dateTime)
    return literal(str(value), XSD.date if isinstance(value, datetime.date) else None)


_CLOCK = r"(?P<clock>[0-9]{2}:[0-9]{2})(?P<second>:[0-9]{2})?(?P<fraction>\.[0-9]+)? ?(?P<zone>Z|[+-][0-9]{2}(?::?[0-5][0-9])?)?"
_DAY = r"(?P<day>[0-9]{4}-[0-9]{2}-[0-9]{2})"
_MOMENTS = {"date": _DAY, "time": _CLOCK, "datetime": f"{_DAY}(?:[T ]{_CLOCK})?"}


def _from_text(text: str, declared: str) -> Term:
    """Text that is no value of its column's type is a string."""
    if declared == "interval":
        return _duration(text)
    if declared not in _MOMENTS or not (found := re.fullmatch(_MOMENTS[declared], text)):
        return literal(text)
    parts = {name: part or "" for name, part in found.groupdict().items()}
    day, zone = parts.get("day"), parts.get("zone", "")
    clock = (parts.get("clock") or "00:00") + (parts.get("second") or ":00")
    if len(zone) > 1:
        zone = f"{zone[:3]}:{zone[3:].lstrip(':') or '00'}"
    try:
        datetime.datetime.fromisoformat(f"{day or '2000-01-01'}T{clock}")
    except ValueError:
        return literal(text)
    if zone[1:] > "14:00" or (parts.get("fraction") and not parts["second"]):
        return literal(text)
    clock += parts.get("fraction", "").rstrip("0").rstrip(".") + ("Z" if zone[1:] == "00:00" else zone)
    return literal({"date": text, "time": clock}.get(declared, f"{day}T{clock}"), DATATYPES[declared])


def _duration(text: str) -> Term:
    """ISO 8601 gives each part its own sign, and an xsd:duration has one for all."""
    signs = re.findall(r"(-?)[0-9][0-9.]*", text)
    if not text.startswith("P") or len(set(signs)) != 1:
        return literal(text)
    return literal(signs[0] + text.replace("-", ""), XSD.duration)
