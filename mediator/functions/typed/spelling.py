"""The terms of computed values, in the canonical spelling that the definition gives them."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import polars as pl

from mediator.functions import moments
from mediator.functions import values as definition
from mediator.functions.durations import Duration, duration_term
from mediator.functions.typed.numbers import power_of_ten
from mediator.functions.typed.parsing import EPOCH
from mediator.functions.typed.values import NO_ZONE, Kind, Values
from mediator.rdf import columns
from mediator.rdf.terms import FALSE, TRUE, XSD, Term, literal
from mediator.runtime import budget

_ESCAPED = r'[\x00-\x1f"\\\x7f\x{FFFE}\x{FFFF}]'


def terms_of(values: Values) -> pl.Series:
    data = values.data
    match values.kind:
        case Kind.IRI:
            return "<" + data + ">"
        case Kind.STRING:
            return _strings(values)
        case Kind.BOOLEAN:
            return pl.Series([FALSE, TRUE])[data.cast(pl.UInt32)]
        case Kind.EXACT:
            return _exact(values)
        case Kind.FLOAT | Kind.DOUBLE:
            wanted = definition.FLOAT if values.kind == Kind.FLOAT else definition.DOUBLE

            def floating(text: str) -> Term:
                return definition.number_term(definition.Number(wanted, float(text)))

            # As text, since Polars takes 0 and -0 for one value.
            return columns.map_distinct(data.cast(pl.Float64).cast(pl.String), floating)
        case Kind.DURATION:
            return _one_by_one(
                values, lambda length, _: duration_term(Duration(0, _seconds(length), XSD.dayTimeDuration))
            )
    kind = "date" if values.kind == Kind.DATE else "dateTime"
    return _one_by_one(values, lambda instant, zone: _moment(instant, zone, kind))


def _strings(values: Values) -> pl.Series:
    texts = values.data
    escaped = columns.map_where(texts, texts.str.contains(_ESCAPED), lambda text: literal(text)[1:-1])
    quoted = '"' + escaped + '"'
    return (
        quoted
        if values.detail is None
        else quoted.zip_with(values.detail == "", quoted + "@" + values.detail)
    )


def _exact(values: Values) -> pl.Series:
    """As one expression, since each step of its own would cost as much as a thousand rows."""
    scaled = pl.lit(values.data)
    digits = _decimal_digits(scaled, values.scale) if values.scale else scaled.cast(pl.String)
    endings = pl.Series([f'"^^{XSD.integer}', f'"^^{XSD.decimal}'])
    ending = endings[0] if values.detail is None else endings[values.detail.cast(pl.UInt32)]
    return pl.select(pl.concat_str(pl.lit('"'), digits, pl.lit(ending))).to_series()


def _decimal_digits(scaled: pl.Expr, scale: int) -> pl.Expr:
    size, unit = scaled.abs().cast(pl.Int128), pl.lit(power_of_ten(scale)).first()
    whole, fraction = (size // unit).cast(pl.String), (size % unit).cast(pl.String).str.zfill(scale)
    sign = pl.when(scaled < 0).then(pl.lit("-")).otherwise(pl.lit(""))
    return pl.concat_str(sign, whole, pl.lit("."), fraction.str.strip_chars_end("0")).str.strip_suffix(".")


def _seconds(microseconds: int) -> Decimal:
    return moments.EXACT.scaleb(microseconds, -6)


def _moment(instant: int, zone: int, kind: str) -> Term:
    offset, text = (0, "") if zone == NO_ZONE else (zone * 60, moments.zone_text(zone))
    return moments.moment_term(moments.at(moments.EXACT.add(_seconds(instant), EPOCH + offset), text, kind))


def _one_by_one(values: Values, term: Callable[[Any, Any], Term]) -> pl.Series:
    rows = pl.DataFrame({"data": values.data, "detail": values.details})
    cases, terms = rows.drop_nulls().unique(), []
    for data, detail in cases.iter_rows():
        budget.check()
        terms.append(term(data, detail))
    cases = cases.with_columns(term=pl.Series(terms, dtype=pl.String))
    return rows.join(cases, on=rows.columns, how="left", maintain_order="left")["term"]
