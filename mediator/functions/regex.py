"""REGEX and REPLACE, a column at a time, on Polars' linear-time engine."""

import re
from collections.abc import Callable

import polars as pl

from mediator.errors import QueryError
from mediator.functions.values import plain_string
from mediator.rdf import columns, frames
from mediator.rdf.terms import FALSE, TRUE, Term, literal

_BACK_REFERENCE = re.compile(r"(?<!\\)(?:\\\\)*\\[1-9]")
_CLASS_OR_SPACE = re.compile(r"(\\.|\[[^\]\\]*+(?:\\.[^\]\\]*+)*+\])|[ \t\r\n]")
_REPLACEMENT = re.compile(r"\\([\\$])|\$([0-9])|([\\$])")


def _compiled(pattern: Term, flags: Term) -> str:
    text, letters = plain_string(pattern), set(plain_string(flags))
    if not letters <= set("smixq"):
        raise ValueError(flags)
    if "q" in letters:
        text, letters = pl.escape_regex(text), letters & {"i"}
    elif "x" in letters:
        text = _CLASS_OR_SPACE.sub(lambda found: found[1] or "", text)
    if _BACK_REFERENCE.search(text):
        raise QueryError(f"the regular expression {pattern} has a back-reference, which is not supported")
    inline = "".join(sorted(letters - {"x"}))
    return f"(?{inline}){text}" if inline else text


def _strings(terms: pl.Series) -> pl.Series:
    """The text of each string, with or without a language; null for other terms."""
    is_string = terms.str.starts_with('"') & ~terms.str.ends_with(">")
    return columns.texts(terms.zip_with(is_string, frames.constant(None, len(terms))))


def regex(terms: pl.Series, pattern: Term, flags: Term = '""') -> pl.Series:
    found = _strings(terms).str.contains(_compiled(pattern, flags), strict=False)
    return found.replace_strict([True, False], [TRUE, FALSE], default=None, return_dtype=pl.String)


def replace(terms: pl.Series, pattern: Term, replacement: Term, flags: Term = '""') -> pl.Series:
    def translated(found: re.Match[str]) -> str:
        if found[3]:
            raise ValueError(replacement)
        return f"${{{found[2]}}}" if found[2] else found[1].replace("$", "$$")

    expression, text = _compiled(pattern, flags), plain_string(replacement)
    if pl.Series([""]).str.contains(expression, strict=False).item() is not False:
        raise ValueError("the pattern is invalid or matches the empty string")
    text = text.replace("$", "$$") if "q" in flags else _REPLACEMENT.sub(translated, text)
    # In a group, because Polars takes a pattern without special characters, and its replacement, literally.
    changed = _strings(terms).str.replace_all(f"(?:{expression})", text)
    return columns.map_distinct(changed, literal) + columns.apply(terms, columns.suffix)


FUNCTIONS: dict[str, Callable[..., pl.Series]] = {"REGEX": regex, "REPLACE": replace}
