"""Reading the values of terms: many by the column, and a few by the definition."""

from __future__ import annotations

import math
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any

import numpy as np
import numpy.typing as npt
import polars as pl

from mediator.functions import comparison, moments
from mediator.functions import values as definition
from mediator.functions.typed.numbers import MOST_DIGITS, largest
from mediator.functions.typed.values import (
    MINUTE,
    MOMENTS,
    NO_ZONE,
    SECOND,
    Kind,
    Parsed,
    Values,
    null_unless,
    repeated,
)
from mediator.rdf import columns
from mediator.rdf.terms import XSD, Term, is_iri, is_literal, split_literal

EPOCH = moments.day_number(1970, 1, 1) * moments.DAY  # in the definition's seconds
NO_POINT = ESCAPED = -1

_MOST_DECIMALS = 18  # after a decimal's point
_FEW = 60  # terms of one datatype; fewer are quicker one by one
_LONGEST_TAG = 100
_MOST_DATATYPES = 24  # in one column; terms of further ones are left to the definition
_ZONE = r"(?:Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))?"
_DATE = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
_TIME = r"T(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](?:\.[0-9]{1,6})?"
_LONG_DECIMAL = r'^"-?[0-9]+(?:\.[0-9]+)?'
_FLOATING = r"^[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?$"


def parse(terms: pl.Series) -> Parsed:
    parsed = Parsed.unread(len(terms))
    is_iri, is_literal, is_closed = (
        each.fill_null(False).to_numpy()
        for each in (columns.iris(terms), terms.str.starts_with('"'), terms.str.ends_with(">"))
    )
    parsed.kinds[:] = Kind.OTHER
    parsed.kinds[is_iri] = Kind.IRI
    parsed.kinds[is_literal & ~is_closed] = Kind.STRING
    if len(strings := np.flatnonzero(is_literal & ~is_closed)):
        parsed.details[strings] = _tag_lengths(terms if len(strings) == len(terms) else terms[strings])
    waiting = np.flatnonzero(is_literal & is_closed)
    typed = terms if len(waiting) == len(terms) else terms[waiting]
    for _ in range(_MOST_DATATYPES):
        if not len(waiting):
            break
        datatype = typed[0].rpartition('"^^')[2]
        is_own = typed.str.ends_with(f'"^^{datatype}')
        parsed.put(waiting[is_own.to_numpy()], _of_one_datatype(typed.filter(is_own), datatype))
        waiting, typed = waiting[~is_own.to_numpy()], typed.filter(~is_own)
    return parsed


def _tag_lengths(strings: pl.Series) -> npt.NDArray[np.int16]:
    is_escaped = strings.str.contains("\\", literal=True).to_numpy()
    lengths = np.zeros(len(strings), np.int64)
    if not strings.str.ends_with('"').all():
        quotes = strings.str.slice(1).str.find('"', literal=True)
        lengths = np.maximum(strings.str.len_bytes().cast(pl.Int64).to_numpy() - quotes.to_numpy() - 3, 0)
    return np.where(is_escaped | (lengths > _LONGEST_TAG), ESCAPED, lengths).astype(np.int16)


def _of_one_datatype(terms: pl.Series, datatype: Term) -> Parsed:
    if len(terms) > _FEW and datatype in _READERS:
        kind, read = _READERS[datatype]
        bits, details = read(terms.str.strip_prefix('"').str.strip_suffix(f'"^^{datatype}'))
        kinds = np.where(bits.is_null().to_numpy(), Kind.OTHER, kind).astype(np.uint8)
        return Parsed(kinds, bits.fill_null(0).to_numpy(), details.fill_null(0).cast(pl.Int16).to_numpy())
    if not datatype.startswith(XSD.base, 1):
        return Parsed.unread(len(terms))._replace(kinds=np.full(len(terms), Kind.OTHER, np.uint8))
    distinct = terms.unique()
    found = np.array([parse_one(term) for term in distinct.to_list()], np.int64)
    rows = terms.replace_strict(distinct, pl.int_range(len(distinct), eager=True)).to_numpy()
    return Parsed(found[rows, 0].astype(np.uint8), found[rows, 1], found[rows, 2].astype(np.int16))


@lru_cache(maxsize=1024)
def parse_one(term: Term) -> tuple[Kind, int, int]:
    if not is_literal(term):
        return Kind.IRI if is_iri(term) else Kind.OTHER, 0, 0
    if term[-1] != ">":
        return Kind.STRING, 0, 0
    try:
        kind, bits, detail = _by_definition(term)
    except ValueError:
        return Kind.OTHER, 0, 0
    return (kind, bits, detail) if abs(bits) < 2**63 else (Kind.OTHER, 0, 0)


def _by_definition(term: Term) -> tuple[Kind, int, int]:
    family, given = comparison.valued(term)
    if family == "boolean":
        return Kind.BOOLEAN, int(given), 0
    if family == "number" and given.type == definition.INTEGER:
        return Kind.EXACT, int(given.value), NO_POINT
    if family == "number" and given.type == definition.DECIMAL:
        digits = min(-given.value.as_tuple().exponent, _MOST_DECIMALS)
        return Kind.EXACT, _whole(moments.EXACT.scaleb(given.value, digits)), digits
    if family == "number" and math.isfinite(given.value):
        kind = Kind.FLOAT if given.type == definition.FLOAT else Kind.DOUBLE
        return kind, int(np.float64(given.value).view(np.int64)), 0
    if family == "duration" and given.datatype == XSD.dayTimeDuration and abs(given.seconds) < 10**12:
        return Kind.DURATION, _whole(moments.EXACT.multiply(given.seconds, SECOND)), 0
    if family in ("date", "dateTime") and 0 <= given.year <= 9999:
        instant = _whole(moments.EXACT.multiply(moments.EXACT.subtract(given.instant, EPOCH), SECOND))
        return (
            Kind.DATE if family == "date" else Kind.DATE_TIME,
            instant,
            given.offset if given.zone else NO_ZONE,
        )
    raise ValueError(term)


def _whole(number: Decimal) -> int:
    if number != number.to_integral_value():
        raise ValueError(number)
    return int(number)


# A reader takes lexical forms, and gives their bits and details. The bits are null for a form that it does not know.


def _integers(least: float, most: float, texts: pl.Series) -> tuple[pl.Series, pl.Series]:
    numbers = texts.cast(pl.Int64, strict=False)
    in_range = numbers.is_between(int(max(least, 1 - 2**63)), int(min(most, 2**63 - 1)))
    return null_unless(in_range, numbers), pl.repeat(NO_POINT, len(texts), eager=True)


def _decimals(texts: pl.Series) -> tuple[pl.Series, pl.Series]:
    whole, fraction = texts.str.splitn(".", 2).struct.unnest()
    fraction = fraction.fill_null("")
    numbers, digits = (whole + fraction).cast(pl.Int64, strict=False), fraction.str.len_bytes()
    # Without a digit or a sign before the point, ".-5" would pass for -5.
    return null_unless(
        (whole != "") & (digits <= _MOST_DECIMALS) & (numbers > -(2**63)), numbers
    ), digits.clip(0, _MOST_DECIMALS)


def _floating(precision: type[pl.DataType], texts: pl.Series) -> tuple[pl.Series, pl.Series]:
    numbers = texts.cast(pl.Float64, strict=False).cast(precision).cast(pl.Float64)
    bits = pl.Series(numbers.to_numpy().view(np.int64))
    return null_unless(texts.str.contains(_FLOATING) & numbers.is_finite(), bits), pl.zeros(
        len(texts), pl.Int16, eager=True
    )


def _moments(form: str, layout: str, texts: pl.Series) -> tuple[pl.Series, pl.Series]:
    zones = pl.repeat(NO_ZONE, len(texts), eager=True).set(texts.str.ends_with("Z"), 0)
    local = texts.str.strip_suffix("Z")
    is_plain = texts.str.contains(f"^{form}Z?$")
    is_valid = is_plain if is_plain.all() else texts.str.contains(f"^{form}{_ZONE}$")
    if (has_offset := is_valid & ~is_plain).any():
        written = texts.str.tail(6)
        hours, minutes = (written.str.slice(start, 2).cast(pl.Int32, strict=False) for start in (1, 4))
        offsets = (hours * 60 + minutes) * (1 - 2 * written.str.starts_with("-").cast(pl.Int32))
        zones, local = offsets.zip_with(has_offset, zones), texts.str.head(-6).zip_with(has_offset, local)
    clocks = local.str.to_datetime(layout, time_unit="us", strict=False, cache=False).cast(pl.Int64)
    return null_unless(is_valid, clocks - zones.set(zones == NO_ZONE, 0).cast(pl.Int64) * MINUTE), zones


_READERS: dict[Term, tuple[Kind, Callable[[pl.Series], tuple[pl.Series, pl.Series]]]] = {
    **{datatype: (Kind.EXACT, partial(_integers, *ends)) for datatype, ends in definition.RANGES.items()},
    XSD.decimal: (Kind.EXACT, _decimals),
    XSD.float: (Kind.FLOAT, partial(_floating, pl.Float32)),
    XSD.double: (Kind.DOUBLE, partial(_floating, pl.Float64)),
    XSD.date: (Kind.DATE, partial(_moments, _DATE, "%Y-%m-%d")),
    XSD.dateTime: (Kind.DATE_TIME, partial(_moments, _DATE + _TIME, "%Y-%m-%dT%H:%M:%S%.f")),
}


def commonest(parsed: Parsed, terms: Callable[[], pl.Series]) -> Values | None:
    """The values of the kind that most rows have. `terms` is called only for strings and IRIs."""
    kinds = parsed.kinds
    if not len(kinds) or (highest := int(kinds.max())) <= Kind.OTHER:
        return None
    is_uniform = kinds.min() == highest
    kind = Kind(highest if is_uniform else Kind.IRI + int(np.bincount(kinds)[Kind.IRI :].argmax()))
    is_own = kinds == kind.value
    if kind == Kind.IRI:
        values = Values(kind, terms().str.strip_prefix("<").str.strip_suffix(">"))
    elif kind == Kind.STRING:
        values = _strings(terms(), parsed.details[is_own])
    else:
        bits, details = (each if is_uniform else each * is_own for each in parsed[1:])
        values = _of_bits(kind, bits, details, is_own)
    return values if is_uniform else values.only(pl.Series(is_own))


def _strings(terms: pl.Series, tag_lengths: npt.NDArray[np.int16]) -> Values:
    """Where nothing is escaped and all tags are as long, cutting at fixed places is enough."""
    if (length := int(tag_lengths.min())) == tag_lengths.max() != ESCAPED:
        if not length:
            return Values(Kind.STRING, terms.str.slice(1).str.head(-1))
        term = pl.first()
        texts, tags = terms.to_frame().select(
            text=term.str.slice(1).str.head(-length - 2), tag=term.str.tail(length)
        )
        return Values(Kind.STRING, texts, tags)
    texts, suffixes = columns.literal_parts(terms)
    return Values(Kind.STRING, texts, suffixes.str.strip_prefix("@") if (suffixes != "").any() else None)


def long_decimals(terms: pl.Series) -> Values | None:
    """A column of only decimals that need 128 bits, as quotients and averages do."""
    ending = f'"^^{XSD.decimal}'
    if not terms.count() or not terms.str.contains(_LONG_DECIMAL + pl.escape_regex(ending) + "$").all():
        return None
    whole, fraction = terms.str.strip_prefix('"').str.strip_suffix(ending).str.splitn(".", 2).struct.unnest()
    fraction = fraction.fill_null("")
    scale = largest(fraction.str.len_bytes())
    if scale + largest(whole.str.len_bytes()) > MOST_DIGITS:
        return None
    scaled = (whole + fraction.str.pad_end(scale, "0")).cast(pl.Int128)
    return Values(Kind.EXACT, scaled, repeated(True, len(terms)), scale)


def value_of(term: Term) -> Values | None:
    """As a column of one row."""
    parsed = Parsed.unread(1)
    parsed.kinds[0], parsed.bits[0], parsed.details[0] = parse_one(term)
    if parsed.kinds[0] != Kind.STRING:
        return commonest(parsed, lambda: pl.Series([term]))
    text, _, language = split_literal(term)
    return Values(Kind.STRING, pl.Series([text]), pl.Series([language]) if language else None)


def _of_bits(
    kind: Kind, bits: npt.NDArray[Any], details: npt.NDArray[Any], is_own: npt.NDArray[Any]
) -> Values:
    if kind == Kind.EXACT:
        if (scale := int(details.min())) == details.max() and is_own.all():  # as in most columns of prices
            are_decimals = None if scale == NO_POINT else repeated(True, len(bits))
            return Values(kind, pl.Series(bits), are_decimals, max(scale, 0))
        is_decimal = (details != NO_POINT) & is_own
        if not is_decimal.any():
            return Values(kind, pl.Series(bits))
        digits = np.maximum(details, 0)
        scale = int(digits.max())
        factors = (10 ** np.arange(scale, -1, -1)).take(digits)
        fits = max(int(bits.max()), -int(bits.min())) * int(factors.max()) < 2**63
        scaled = pl.Series(bits * factors) if fits else pl.Series(bits).cast(pl.Int128) * pl.Series(factors)
        return Values(kind, scaled, pl.Series(is_decimal), scale)
    if kind in (Kind.FLOAT, Kind.DOUBLE):
        return Values(
            kind, pl.Series(bits.view(np.float64)).cast(pl.Float32 if kind == Kind.FLOAT else pl.Float64)
        )
    if kind in MOMENTS and ((details != NO_ZONE) & is_own).any():
        return Values(kind, pl.Series(bits), pl.Series(details.astype(np.int64)))
    return Values(kind, pl.Series(bits != 0 if kind == Kind.BOOLEAN else bits))
