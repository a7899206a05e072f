"""Query text, in either language, to algebra."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from mediator import algebra as al
from mediator.algebra.updates import Operation
from mediator.errors import QueryError
from mediator.languages.serql.translate import translate as serql
from mediator.languages.sparql.nodes import Prologue
from mediator.languages.sparql.translate import translate as sparql
from mediator.languages.sparql.update import translate_update
from mediator.languages.syntax import Misplaced, Syntax, at, parse_tree
from mediator.rdf.terms import BUILT_IN_PREFIXES, unescape
from mediator.runtime import budget

LANGUAGES = ("serql", "sparql")
TOO_DEEP = "the query is nested too deeply; [federation] max_depth allows more"

# The repeats are possessive (`*+`), or Python would keep some 200 bytes for each character, to backtrack into.
# A string that does not end takes the rest of the text, so that no later quote starts the same search again.
_LONG = r"QQQ(?:[^Q\\]++|\\.|Q[^Q\\]|Q\\.|QQ[^Q\\]|QQ\\.)*+(?:QQQ)?"
_SHORT = r"Q(?:[^Q\\]++|\\.)*+Q?"
_STRINGS = (each.replace("Q", quote) for each in (_LONG, _SHORT) for quote in "\"'")
_QUOTED = "|".join((*_STRINGS, r'<[^\s<>"]*>', r"#[^\r\n]*"))
_NOT_CODE = re.compile(_QUOTED, re.DOTALL)
_CODE_POINT = re.compile(_QUOTED + r"|(\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8})", re.DOTALL)
_TELLING = 100_000  # characters
_SPARQL_MARK = re.compile(r"[?$]\w|^\s*(?!select|construct)[a-z]", re.IGNORECASE)


def parse(
    text: str, language: str | None = None, prefixes: Mapping[str, str] | None = None, base: str | None = None
) -> al.Query:
    text, known = text.removeprefix("\ufeff"), {**BUILT_IN_PREFIXES, **(prefixes or {})}
    if language is not None and language.lower() not in LANGUAGES:
        raise QueryError(f"unknown query language '{language}'; known: serql, sparql")
    errors = []
    for candidate in [language.lower()] if language else _likely_languages(text):
        try:
            tree = parse_tree(text, "serql") if candidate == "serql" else _sparql_tree(text)
        except QueryError as error:
            errors.append(error)
            continue
        if tree.data == "update":
            raise QueryError(
                "the query is empty" if len(tree.children) == 1 else "this is an update, not a query"
            )
        with _placing(text):
            return serql(tree, known, base) if candidate == "serql" else sparql(tree, Prologue(known, base))
    # The language that reads furthest is the one that was meant.
    raise max(errors, key=lambda error: (error.line or 0, error.column or 0))


def parse_update(
    text: str, prefixes: Mapping[str, str] | None = None, base: str | None = None
) -> list[Operation]:
    text = text.removeprefix("\ufeff")
    with _placing(text):
        tree = _sparql_tree(text)
        if tree.data != "update":
            raise QueryError("this is a query, not an update")
        return translate_update(tree, Prologue({**BUILT_IN_PREFIXES, **(prefixes or {})}, base))


def _likely_languages(text: str) -> tuple[str, ...]:
    # The start of a long text tells as much as all of it, and the other language is still tried.
    code = _NOT_CODE.sub(" ", text[:_TELLING])
    return ("sparql", "serql") if _SPARQL_MARK.search(code) or not code.strip() else LANGUAGES


def _sparql_tree(text: str) -> Syntax:
    def resolved(found: re.Match[str]) -> str:
        budget.check()
        try:
            return unescape(found[1]) if found[1] else found[0]
        except ValueError:
            return found[0]

    return parse_tree(_CODE_POINT.sub(resolved, text) if "\\u" in text or "\\U" in text else text, "sparql")


@contextmanager
def _placing(text: str) -> Iterator[None]:
    try:
        yield
    except Misplaced as error:
        raise at(text, error.position, str(error)) from None
    except RecursionError:
        raise QueryError(TOO_DEEP) from None
