"""Giving each column of text its type, from all its cells.

`03/04/2021` has two readings, and so has `1,000`. One cell that fits only one of them settles its column, and one such
column settles the file. A column that stays open is not guessed at: a query that reads it fails, and names the key.
"""

import logging
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import polars as pl

from mediator.errors import DataError

from . import prices, values
from .cells import Cells, is_figure
from .settings import TableSettings, TypeName

_GLANCE = 100  # cells, which show most types to be out of the question
_LONGEST_NUMBER = 15  # digits; a spreadsheet keeps no more, so a longer one is an identifier
_CODE = re.compile(
    r"(?:^|[^a-z])(?:zip|zip.?code|post.?code|postal.?code|plz|(?:tele)?phone)$", re.IGNORECASE
)
_PLACEHOLDER = (
    r"^(?i:n/?a|n\.a\.|null|none|nil|nan|-?inf(?:inity)?|unknown|[-?.\u2013\u2014]+|\\N|#[A-Z/0-9]+[!?]?)$"
)
_NUMBERS = ("integer", "decimal", "double")
_CONVENTIONS = {"decimal_mark": (".", ","), "date_order": ("dmy", "mdy")}
_log = logging.getLogger("mediator")


@dataclass(frozen=True)
class Readings:
    """The values of a column under each convention that fits it. `key` is the one that chooses."""

    found: dict[str, pl.Series]
    key: str = ""
    are_prices: bool = False


def typed(table: str, cells: Cells, settings: TableSettings) -> tuple[pl.DataFrame, dict[str, str]]:
    """The columns with their types; and for each ambiguous one, which stays text, what to tell its reader."""
    _note_total(cells.frame, cells)
    texts = {
        each.name: _trimmed(each, settings.type_of(table, each.name), cells, settings.empty)
        for each in cells.frame.get_columns()
    }
    readings = {
        name: _readings(each, settings.type_of(table, name), cells, settings) for name, each in texts.items()
    }
    columns, doubts = {}, {}
    for name, own in readings.items():
        chosen = _chosen(own, readings.values(), texts[name], cells.likely_mark)
        if chosen is None:
            doubts[name] = _doubt(own, texts[name], cells)
        columns[name] = texts[name] if chosen is None else chosen
    with_types = [name for name, each in columns.items() if each.dtype != pl.String]
    if settings.header is None and with_types and all(map(is_figure, with_types)):
        _log.warning(
            "%s: the heading '%s' looks like data; if it is, set header = 0", cells.origin, with_types[0]
        )
    return pl.DataFrame(columns), doubts


def _trimmed(texts: pl.Series, told: TypeName | None, cells: Cells, empty: tuple[str, ...]) -> pl.Series:
    """Spaces around a cell are layout, unless it is known to be text."""
    bare = texts.str.strip_chars()
    kept = texts if told == "text" or texts.name in cells.are_strings else bare
    return kept.set(bare.is_in(empty), None) if empty else kept


def _note_total(frame: pl.DataFrame, cells: Cells) -> None:
    first = next(filter(None, frame.row(-1)), "") if frame.height > 1 else ""
    if re.fullmatch(r"(?:grand )?totals?:?|sum", first.strip(), re.IGNORECASE):
        where = f"{cells.origin}, {cells.place(frame.height - 1)}"
        _log.warning("%s looks like a total, but is read as a row like the others", where)


def _readings(texts: pl.Series, told: TypeName | None, cells: Cells, settings: TableSettings) -> Readings:
    as_text = Readings({"": texts})
    if told == "text" or (not told and (not texts.count() or _CODE.search(texts.name))):
        return as_text
    bare, nearest = (texts.str.strip_chars() if texts.name in cells.are_strings else texts), None
    are_prices = told in _NUMBERS and prices.has_signs(bare)
    written, bare = bare, prices.amounts(bare, cells) if are_prices else bare
    # A price is text that a person wrote, so it need not have the decimal mark of its file's format.
    mark = None if are_prices else cells.mark
    glance = bare.drop_nulls().head(_GLANCE)
    for key, kind, read in _readers(texts.name, told, cells, settings):
        given = (mark if key == "decimal_mark" else None) or getattr(settings, key, None)
        conventions = (given,) if given else _CONVENTIONS.get(key, ("",))
        likely = [each for each in conventions if told or read(glance, each).count()]
        if key == "decimal_mark" and not bare.str.contains("[.,]").any():
            likely, key = likely[:1], ""
        found = {each: read(bare, each) for each in likely}
        if whole := {name: each for name, each in found.items() if each.count() == bare.count()}:
            return Readings(whole, key, are_prices)
        for each in found.values():
            nearest = (kind, each) if nearest is None or each.count() > nearest[1].count() else nearest
    if not told and prices.warn_if_prices(glance, cells):
        return as_text
    if nearest:
        _report_misfit(written, *nearest, told, cells)
    return as_text


def _readers(
    name: str, told: TypeName | None, cells: Cells, settings: TableSettings
) -> list[tuple[str, str, Callable[[pl.Series, str], pl.Series]]]:
    """For each type that the column may have: the key that has a say in it, its name, and how it is read."""
    has_short_years = bool(told or settings.date_order)
    readers: dict[str, tuple[str, Callable[[pl.Series, str], pl.Series]]] = {
        "number": ("decimal_mark", partial(_numbers, told=told, are_numbers=name in cells.are_numbers)),
        "boolean": ("", lambda texts, _: values.booleans(texts, bool(told))),
        "date": ("date_order", lambda texts, order: _moments(texts, order, told, has_short_years)),
        "time": ("", lambda texts, _: values.times(texts)),
    }
    kinds = ["date", "time"] if name in cells.are_strings else list(readers)
    if told:
        kinds = [told if told in readers else "date" if told == "datetime" else "number"]
    return [(readers[kind][0], kind, readers[kind][1]) for kind in kinds]


def _numbers(texts: pl.Series, mark: str, told: TypeName | None, are_numbers: bool) -> pl.Series:
    numbers = values.plain_numbers(texts, mark, bool(told))
    has_exponent = numbers.str.contains("[eE]")
    # 12E3 alone is more often a code than a number.
    is_double = has_exponent.any() and (are_numbers or numbers.str.contains(r"\.|[eE][-+]").any())
    if told == "double" or (is_double and not told):
        return (numbers.fill_null(texts) if told and mark == "." else numbers).cast(pl.Float64, strict=False)
    numbers = numbers.set(has_exponent, None) if has_exponent.any() else numbers
    if told == "decimal" or (not told and numbers.str.contains(".", literal=True).any()):
        return values.decimals(numbers)
    is_identifier = numbers.str.strip_prefix("-").str.len_bytes() > _LONGEST_NUMBER
    return values.integers(numbers if told or are_numbers else numbers.set(is_identifier, None))


def _moments(texts: pl.Series, order: str, told: TypeName | None, has_short_years: bool) -> pl.Series:
    found = values.moments(texts, order, has_short_years)
    if told == "date" and found.dtype != pl.Date:
        return found.dt.date().set(found.dt.time().cast(pl.Int64) != 0, None)
    return found.cast(pl.Datetime("us")) if told == "datetime" and found.dtype == pl.Date else found


def _report_misfit(
    texts: pl.Series, kind: str, found: pl.Series, told: TypeName | None, cells: Cells
) -> None:
    """A column that is text for the sake of a few cells would make a comparison find nothing, without a word."""
    is_misfit = found.is_null() & texts.is_not_null()
    row, misfits = is_misfit.arg_true()[0], texts.filter(is_misfit)
    where = f"{cells.origin}, {cells.place(row)}: '{texts[row]}' in column '{texts.name}'"
    if told:
        raise DataError(f"{where} is no {told}; if it stands for an empty cell, list it in the key 'empty'")
    are_codes = kind == "number" and misfits.str.contains(r"^\+?[0-9]+$").all()
    if not are_codes and (found.count() >= 3 * len(misfits) or misfits.str.contains(_PLACEHOLDER).all()):
        _log.warning(
            "%s is no %s, so the column is text; the keys 'empty' and 'types' can change that", where, kind
        )


def _chosen(
    own: Readings, others: Iterable[Readings], texts: pl.Series, likely_mark: str | None
) -> pl.Series | None:
    first, *rest = own.found.values()
    if all(first.dtype == each.dtype and first.equals(each) for each in rest):
        return first
    shown = {name for each in others if each.key == own.key and len(each.found) == 1 for name in each.found}
    if len(shown) == 1:
        return own.found[shown.pop()]
    if own.are_prices:  # €1.200 is hardly 1.2, whatever the separator suggests
        return None
    if own.key == "decimal_mark" and likely_mark and not texts.str.contains(",", literal=True).any():
        return own.found[likely_mark]
    return None


def _doubt(own: Readings, texts: pl.Series, cells: Cells) -> str:
    one, other = (each.cast(pl.String) for each in own.found.values())
    row = (one != other).fill_null(False).arg_true()[0]
    choices = " or ".join(f'{own.key} = "{each}"' for each in own.found)
    return (
        f"{cells.origin}, {cells.place(row)}: '{texts[row]}' in column '{texts.name}' "
        f"may be {one[row]} or {other[row]}; set {choices}"
    )
