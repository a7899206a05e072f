"""REGEX and REPLACE, a column at a time, on Polars' linear-time engine."""

import re
from collections.abc import Callable

import polars as pl

from mediator.errors import QueryError
from mediator.functions.regex_syntax import BackReference, Translation, translate
from mediator.functions.values import plain_string
from mediator.rdf import columns, frames
from mediator.rdf.terms import FALSE, TRUE, Term, literal

_REPLACEMENT = re.compile(r"\\([\\$])|\$([0-9]+)|([\\$])")


def _translated(pattern: Term, flags: Term) -> Translation:
    try:
        return translate(plain_string(pattern), plain_string(flags))
    except BackReference:
        raise QueryError(
            f"the regular expression {pattern} has a back-reference, which is not supported"
        ) from None


def _matches(expression: str, text: str) -> bool | None:
    """None if the expression is too large for the engine."""
    found: bool | None = pl.Series([text]).str.contains(expression, strict=False).item()
    return found


def _strings(terms: pl.Series) -> pl.Series:
    """The text of each string, with or without a language; null for other terms."""
    is_string = terms.str.starts_with('"') & ~terms.str.ends_with(">")
    return columns.texts(terms.zip_with(is_string, frames.constant(None, len(terms))))


def matches(texts: pl.Series, pattern: Term, flags: Term = '""') -> pl.Series:
    expression = _translated(pattern, flags)
    if "m" in expression.flags and not (expression.sets and _matches("|".join(expression.sets), "\n")):
        texts = texts.str.strip_suffix("\n")  # to XPath, no empty line follows the last line break
    return texts.str.contains(expression.text, strict=False)


def regex(terms: pl.Series, *settings: Term) -> pl.Series:
    found = matches(_strings(terms), *settings)
    return found.replace_strict([True, False], [TRUE, FALSE], default=None, return_dtype=pl.String)


def _replacement(text: str, groups: int) -> str:
    def translated(found: re.Match[str]) -> str:
        if found[3]:
            raise ValueError(text)
        if found[1]:
            return found[1].replace("$", "$$")
        # With fewer than 12 groups, $12 is $1 and then a 2. A group that does not exist is empty.
        digits = found[2]
        while int(digits) > max(groups, 9):
            digits = digits[:-1]
        return f"${{{int(digits)}}}{found[2][len(digits) :]}"

    return _REPLACEMENT.sub(translated, text)


def replaced(texts: pl.Series, pattern: Term, replacement: Term, flags: Term = '""') -> pl.Series:
    expression, text = _translated(pattern, flags), plain_string(replacement)
    if _matches(expression.text, "") is not False:
        raise ValueError("the pattern is too large or matches the empty string")
    text = text.replace("$", "$$") if "q" in expression.flags else _replacement(text, expression.groups)
    # In a group, because Polars takes a pattern without special characters, and its replacement, literally.
    return texts.str.replace_all(f"(?:{expression.text})", text)


def replace(terms: pl.Series, *settings: Term) -> pl.Series:
    changed = replaced(_strings(terms), *settings)
    return columns.map_distinct(changed, literal) + columns.apply(terms, columns.suffix)


FUNCTIONS: dict[str, Callable[..., pl.Series]] = {"REGEX": regex, "REPLACE": replace}
