"""Columns of terms as columns of numbers, booleans, dates or text. A column gets a type only if every cell fits it."""

import polars as pl

from mediator.rdf import columns
from mediator.rdf.frames import Frame
from mediator.rdf.terms import XSD

_INTEGERS = {
    XSD[name]
    for name in [
        "integer",
        "int",
        "long",
        "short",
        "byte",
        "nonNegativeInteger",
        "positiveInteger",
        "unsignedInt",
    ]
}
_NUMBERS = _INTEGERS | {XSD.decimal, XSD.double, XSD.float}
_ZONE = r"(Z|[+-]\d\d:\d\d)$"


def with_values(frame: Frame, dates: bool = False) -> pl.DataFrame:
    return (
        pl.DataFrame([_values(column, dates) for column in frame.get_columns()])
        if frame.width
        else frame.clone()
    )


def _values(terms: pl.Series, dates: bool) -> pl.Series:
    texts = terms.zip_with(columns.blanks(terms), columns.texts(terms))
    suffixes = columns.apply(terms.drop_nulls(), columns.suffix).unique().to_list()
    datatypes = {each and each.removeprefix("^^") for each in suffixes}
    if datatypes == {XSD.boolean}:
        typed = texts.replace_strict({"true": True, "1": True, "false": False, "0": False}, default=None)
    elif datatypes and datatypes <= _NUMBERS:
        typed = texts.cast(pl.Int64 if datatypes <= _INTEGERS else pl.Float64, strict=False)
    elif dates and datatypes == {XSD.date}:
        typed = texts.str.replace(_ZONE, "").str.to_date("%Y-%m-%d", strict=False)
    elif dates and datatypes and datatypes <= {XSD.dateTime, XSD.dateTimeStamp}:
        typed = _moments(texts)
    else:
        return texts
    return typed if typed.null_count() == texts.null_count() else texts


def _moments(texts: pl.Series) -> pl.Series:
    """In UTC if they have time zones. Where only some have one, no zone is assumed, and they stay text."""
    is_zoned = texts.str.contains(_ZONE)
    if is_zoned.any() and not is_zoned.all():
        return texts
    if not is_zoned.any():
        return texts.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit="us", strict=False)
    offsets = texts.str.replace("Z$", "+00:00")
    return offsets.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f%:z", time_unit="us", time_zone="UTC", strict=False)
