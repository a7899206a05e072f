"""Prefixes that a text uses but does not declare."""

import difflib
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import TypeVar

from mediator.languages.syntax import Misplaced
from mediator.languages.tokens import Undeclared
from mediator.rdf.prefixes import WELL_KNOWN_PREFIXES, Declarations

T = TypeVar("T")

_ALIKE, _VERY_ALIKE = 0.6, 0.7  # how much of two names must agree


def with_prefixes(
    translate: Callable[[dict[str, str]], T], known: Mapping[str, str], of_files: Callable[[], Declarations]
) -> T:
    """Translate, and start again with each prefix that turns out to be missing.

    So the sources' files are looked at only for a text that needs them, and a query keeps just the prefixes it uses.
    """
    found: dict[str, str] = {}
    declarations = cache(of_files)
    while True:
        try:
            return translate({**found, **known})
        except Undeclared as missing:
            if missing.prefix in (*found, *known):  # it stands where no prefix holds, as in a declaration
                raise
            found[missing.prefix] = _namespace(missing, declarations())


def _namespace(missing: Undeclared, declarations: Declarations) -> str:
    prefix, meanings = missing.prefix, declarations.meanings(missing.prefix)
    if len(meanings) > 1:
        both = " and ".join(f"<{base}> in {file}" for base, file in list(meanings.items())[:2])
        raise Misplaced(missing.token, f"the prefix '{prefix}' is {both}; declare the one that you mean")
    if namespace := next(iter(meanings), WELL_KNOWN_PREFIXES.get(prefix)):
        return namespace
    if missing.may_be_scheme:
        return f"{prefix}:"
    if declarations.failure:
        raise declarations.failure
    meant = _likely_meant(prefix, sorted({*missing.known, *declarations.names()}))
    advice = "" if meant is None else f"; did you mean '{meant}'?"
    if missing.token.startswith(("http://", "https://")) or prefix in ("http", "https", "urn", "mailto"):
        advice = "; write an IRI between < and >"
    raise Misplaced(missing.token, f"{missing}{advice or f'; declare it, as in PREFIX {prefix}: <http://…>'}")


def _likely_meant(prefix: str, own: Sequence[str]) -> str | None:
    """One word of a long name stands for it, as `orders` does for a table's `Tea_Orders_2026`.

    There are so many well-known prefixes that most words resemble one, so those must be more alike than the user's `own`.
    """
    words = {
        word.lower(): name for name in own for word in re.findall(r"[A-Z]?[^\W\d_A-Z]{3,}|[A-Z]{3,}", name)
    }
    names = {name.lower(): name for name in own}
    for known, least in (
        (words | {name: name for name in WELL_KNOWN_PREFIXES} | names, _VERY_ALIKE),
        (names, _ALIKE),
    ):
        if found := difflib.get_close_matches(prefix.lower(), known, 1, least):
            return known[found[0]]
    return None
