"""Prefixes that a text uses but does not declare."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import TypeVar

from mediator.languages.syntax import Misplaced
from mediator.languages.tokens import Undeclared
from mediator.rdf.prefixes import WELL_KNOWN_PREFIXES, Declarations
from mediator.rdf.text import suggestion

T = TypeVar("T")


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
    advice = suggestion(prefix, [*missing.known, *declarations.names(), *WELL_KNOWN_PREFIXES])
    if missing.token.startswith(("http://", "https://")) or prefix in ("http", "https", "urn", "mailto"):
        advice = "; write an IRI between < and >"
    raise Misplaced(missing.token, f"{missing}{advice or f'; declare it, as in PREFIX {prefix}: <http://…>'}")
