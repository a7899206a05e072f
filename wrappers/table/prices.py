"""Cells with a currency sign, such as `€4.00`, `-$1,200.50` and `4,00 €`.

To drop the sign loses what the numbers count, so it is done only in a column that is declared to hold numbers.
"""

import json
import logging
import re

import polars as pl

from mediator.errors import DataError

from . import values
from .cells import Cells

_CODES = "AUD|BRL|CAD|CHF|CNY|CZK|DKK|EUR|GBP|INR|JPY|NOK|NZD|PLN|SEK|USD|kr\\.?|zł|Kč"
_SIGN = rf"[A-Z]{{0,2}}\p{{Sc}}|{_CODES}"
_MINUS = "[-+\u2212]?"
_AMOUNT = rf"{_MINUS}[0-9.,](?:.*[0-9])?"
_SIGN_FIRST = rf"^({_MINUS})\s*({_SIGN})\s*({_AMOUNT})$"
_SIGN_LAST = rf"^({_AMOUNT})\s*({_SIGN})$"
_log = logging.getLogger("mediator")


def has_signs(texts: pl.Series) -> bool:
    return bool(texts.str.contains(f"{_SIGN_FIRST}|{_SIGN_LAST}").any())


def amounts(texts: pl.Series, cells: Cells) -> pl.Series:
    """The cells without their sign, which must be the same in all that have one."""
    signs = texts.str.extract(_SIGN_FIRST, 2).fill_null(texts.str.extract(_SIGN_LAST, 2))
    first = signs.is_not_null().arg_true()[0]
    if len(others := (signs != signs[first]).arg_true()):
        raise DataError(
            f"{cells.origin}, {cells.place(others[0])}: '{texts[others[0]]}' in column '{texts.name}' has another "
            f"currency sign than '{texts[first]}' in {cells.place(first)}; give each currency a column of its own, "
            "or the currency one and the amount another"
        )
    return _without_signs(texts)


def _without_signs(texts: pl.Series) -> pl.Series:
    return texts.str.replace(_SIGN_FIRST, "${1}${3}").str.replace(_SIGN_LAST, "${1}")


def warn_if_prices(glance: pl.Series, cells: Cells) -> bool:
    """For the first cells of a column that stays text. Whether most of them are prices."""
    if not has_signs(glance):
        return False
    bare = _without_signs(glance)
    is_number = (
        values.plain_numbers(bare, ".", True).is_not_null()
        | values.plain_numbers(bare, ",", True).is_not_null()
    )
    prices = glance.filter(is_number & (bare != glance))
    if not len(prices) or 2 * is_number.sum() <= len(glance):
        return False
    key = (
        glance.name
        if re.fullmatch(r"[\w\-]+", glance.name, re.ASCII)
        else json.dumps(glance.name, ensure_ascii=False)
    )
    _log.warning(
        "%s: column '%s' is text, since '%s' has a currency sign; for numbers, set types.%s = \"decimal\" "
        "for the table in the configuration, which `mediator init` writes",
        cells.origin,
        glance.name,
        prices[0],
        key,
    )
    return True
