"""Reading a column of text as values of one type. Each function gives null for a cell that is no such value."""

import re
from typing import TypeAlias

import polars as pl

MOST_DIGITS = 38

#: How a column may be written: its decimal mark, or its order of day and month.
Convention: TypeAlias = str

_GROUPING = {".": ",", ",": "."}
_SPACES = " '\u00a0\u202f\u2019"
_EXPONENT = "(?:[eE][-+]?[0-9]{1,3})?"
_TRUTHS = {"true": True, "false": False}
_OTHER_TRUTHS = {
    "yes": True,
    "no": False,
    "y": True,
    "n": False,
    "t": True,
    "f": False,
    "1": True,
    "0": False,
}

_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_MONTH_NUMBERS = {name: str(i) for i, full in enumerate(_MONTHS, 1) for name in (full, full[:3])} | {
    "sept": "9"
}
_CLOCK = r"(?P<H>[0-9]{1,2}):(?P<M>[0-5][0-9])(?::(?P<S>[0-5][0-9])(?:[.,](?P<f>[0-9]{1,6})0*)?)?(?: ?(?P<half>[AaPp])[Mm])?"
_ZONE = r" ?(?P<zone>Z|UTC|[+-](?:0[0-9]|1[0-4])(?::?[0-5][0-9])?)"
_DAYS = {
    "ymd": r"(?P<y>[0-9]{4})[-/.](?P<m>[0-9]{1,2})[-/.](?P<d>[0-9]{1,2})",
    "dmy": r"(?P<d>[0-9]{1,2})[-/.](?P<m>[0-9]{1,2})[-/.](?P<y>YEAR)",
    "mdy": r"(?P<m>[0-9]{1,2})[-/](?P<d>[0-9]{1,2})[-/](?P<y>YEAR)",
    "d name y": r"(?P<d>[0-9]{1,2})[- ](?P<m>[A-Za-z]{3,9})\.?[- ](?P<y>YEAR)",
    "name d y": r"(?P<m>[A-Za-z]{3,9})\.? (?P<d>[0-9]{1,2}),? (?P<y>YEAR)",
}


def plain_numbers(texts: pl.Series, mark: Convention, is_told: bool = False) -> pl.Series:
    """As text with a point and no grouping. Unless it `is_told` that they are numbers, `007` and `+31` are none."""
    point, group = re.escape(mark), f"[{_GROUPING[mark]}{_SPACES}]"
    whole = f"[0-9]+|[0-9]{{1,3}}(?:{group}[0-9]{{2,3}})*{group}[0-9]{{3}}"
    if not is_told:
        whole = f"0|[1-9][0-9]*|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+"
    sign = "[-+\u2212]?" if is_told else "[-\u2212]?"
    is_number = texts.str.contains(f"^{sign}(?:(?:{whole})(?:{point}[0-9]+)?|{point}[0-9]+){_EXPONENT}$")
    numbers = texts if is_number.all() else texts.set(~is_number, None)
    if not numbers.str.contains(f"{group}|[,\u2212]").any():
        return numbers
    return numbers.str.replace_all(group, "").str.replace_many([",", "\u2212"], [".", "-"])


def digits(numbers: pl.Series) -> tuple[pl.Series, pl.Series]:
    """How many each has before its point, and after it."""
    bare = numbers.str.strip_chars_start("+-")
    length = bare.str.len_bytes().cast(pl.Int64)
    before = bare.str.find(".", literal=True).cast(pl.Int64).fill_null(length)
    return before, (length - before - 1).clip(0)


def largest(counts: pl.Series) -> int:
    return int(str(counts.max() or 0))


def integers(numbers: pl.Series) -> pl.Series:
    size = largest(numbers.str.len_bytes())
    return numbers.cast(pl.Int64 if size < 19 else pl.Int128, strict=False)


def decimals(numbers: pl.Series) -> pl.Series:
    before, after = digits(numbers)
    scale = min(largest(after), MOST_DIGITS)
    is_too_long = (after > scale) | (before + scale > MOST_DIGITS)
    return numbers.set(is_too_long, None).cast(pl.Decimal(MOST_DIGITS, scale), strict=False)


def booleans(texts: pl.Series, is_told: bool = False) -> pl.Series:
    known = _TRUTHS | (_OTHER_TRUTHS if is_told else {})
    return texts.str.to_lowercase().replace_strict(known, default=None, return_dtype=pl.Boolean)


def _microseconds() -> pl.Expr:
    """Since midnight, from the groups of `_CLOCK`."""
    hour, half = pl.col("H").cast(pl.Int64), pl.col("half").str.to_lowercase()
    hour = pl.when(half.is_null()).then(hour).when(hour <= 12).then(hour % 12 + 12 * (half == "p"))
    seconds = (pl.when(hour < 24).then(hour) * 60 + pl.col("M").cast(pl.Int64)) * 60 + pl.col("S").cast(
        pl.Int64
    ).fill_null(0)
    return seconds * 10**6 + pl.col("f").str.pad_end(6, "0").cast(pl.Int64).fill_null(0)


def times(texts: pl.Series) -> pl.Series:
    parts = texts.str.extract_groups(f"^{_CLOCK}$").struct.unnest()
    return parts.select((_microseconds() * 1000).cast(pl.Time)).to_series()


def moments(texts: pl.Series, order: Convention, with_short_years: bool = False) -> pl.Series:
    """Dates; or, if any has a time of day, datetimes, which are in UTC if they have zones."""
    if texts.str.contains(r"^[0-9]{4}-[0-9]{2}-[0-9]{2}$").all():
        return texts.str.to_date("%Y-%m-%d", strict=False)
    distinct, year = texts.unique(), "[0-9]{4}" + "|[0-9]{2}" * with_short_years
    found = []
    for layout in ("ymd", order, "d name y", "name d y"):
        pattern = f"^{_DAYS[layout].replace('YEAR', year)}(?:(?:T|,? +){_CLOCK}(?:{_ZONE})?)?$"
        fitting = distinct.filter(distinct.str.contains(pattern))
        parts = fitting.str.extract_groups(pattern).struct.unnest()
        found.append(parts.select(sorted(parts.columns)).with_columns(text=fitting))
    parts = pl.concat(found)
    values = parts.select(_moment(parts["H"].count() > 0, parts["zone"].count() > 0)).to_series()
    return texts.replace_strict(parts["text"], values, default=None, return_dtype=values.dtype)


def _moment(has_clock: bool, has_zone: bool) -> pl.Expr:
    year, month = pl.col("y"), pl.col("m").str.to_lowercase().replace(_MONTH_NUMBERS)
    century = (
        pl.when(year.str.len_bytes() > 2)
        .then(pl.lit(""))
        .when(year < "69")
        .then(pl.lit("20"))
        .otherwise(pl.lit("19"))
    )
    day = pl.concat_str(century + year, month, "d", separator="-").str.to_date("%Y-%m-%d", strict=False)
    if not has_clock:
        return day
    clock = pl.when(pl.col("H").is_null()).then(0).otherwise(_microseconds())
    microseconds = day.cast(pl.Int64) * 86_400 * 10**6 + clock
    if not has_zone:
        return microseconds.cast(pl.Datetime("us"))
    zone = pl.col("zone").str.replace("Z|UTC", "+00").str.replace(":", "").str.pad_end(5, "0").cast(pl.Int64)
    minutes = zone.sign() * (zone.abs() // 100 * 60 + zone.abs() % 100)
    return (microseconds - minutes * 60 * 10**6).cast(pl.Datetime("us", "UTC"))
