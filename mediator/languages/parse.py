"""Query text, in any of the languages, to algebra."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from mediator import algebra as al
from mediator.errors import QueryError
from mediator.languages.sparql.nodes import Prologue
from mediator.languages.sparql.translate import translate as sparql
from mediator.languages.syntax import Misplaced, Syntax, at, parse_tree
from mediator.languages.undeclared import with_prefixes
from mediator.rdf.prefixes import Declarations
from mediator.rdf.terms import BUILT_IN_PREFIXES

if TYPE_CHECKING:
    from mediator.algebra.updates import Operation
    from mediator.languages.csparql.model import Continuous

LANGUAGES = ("serql", "sparql", "rdql", "rql")
TOO_DEEP = "the query is nested too deeply; [federation] max_depth allows more"

# The repeats are possessive (`*+`), or Python would keep some 200 bytes for each character, to backtrack into.
# A string that does not end takes the rest of the text, so that no later quote starts the same search again.
_LONG = r"QQQ(?:[^Q\\]++|\\.|Q[^Q\\]|Q\\.|QQ[^Q\\]|QQ\\.)*+(?:QQQ)?"
_SHORT = r"Q(?:[^Q\\]++|\\.)*+Q?"
_STRINGS = (each.replace("Q", quote) for each in (_LONG, _SHORT) for quote in "\"'")
_QUOTED = "|".join((*_STRINGS, r'<[^\s<>"]*>', r"#[^\r\n]*"))
_NOT_CODE = re.compile(_QUOTED, re.DOTALL)
_TELLING = 100_000  # characters
_SPARQL_MARK = re.compile(r"[?$]\w|^\s*(?!select|construct)[a-z]", re.IGNORECASE)
_CSPARQL_MARK = re.compile(
    r"(?<![?$:\w])(?:REGISTER\s+(?:QUERY|STREAM)|FROM\s+(?:NAMED\s+)?STREAM)\s", re.IGNORECASE
)
_SERQL_MARK = re.compile(r"\bFROM\s*(?:\{|CONTEXT\b)", re.IGNORECASE)
_RDQL_MARK = re.compile(r"""\bWHERE(?:\s|(?://|#).*+|/\*(?s:.{0,500}?)\*/)*+\(""", re.IGNORECASE)


class NeedsAnswer(Exception):
    """What the text means depends on whether this pattern has a match. Whoever can tell parses it again."""

    def __init__(self, pattern: al.Op) -> None:
        self.pattern = pattern


def parse(
    text: str,
    language: str | None = None,
    prefixes: Mapping[str, str] | None = None,
    base: str | None = None,
    of_files: Callable[[], Declarations] = Declarations,
    answers: Mapping[al.Op, bool] | None = None,
) -> al.Query:
    """A prefix is the text's own, or one of `prefixes`, or one that the sources' files declare, or a well-known one."""

    def holds(pattern: al.Op) -> bool:
        if pattern not in (answers or {}):
            raise NeedsAnswer(pattern)
        return bool(answers and answers[pattern])

    text, known = text.removeprefix("\ufeff"), {**BUILT_IN_PREFIXES, **(prefixes or {})}
    if language is not None and language.lower() not in LANGUAGES:
        raise QueryError(f"unknown query language '{language}'; known: {', '.join(LANGUAGES)}")
    errors: dict[str, QueryError] = {}
    for candidate in [language.lower()] if language else _likely_languages(text):
        try:
            tree = parse_tree(text, candidate)
        except QueryError as error:
            errors[candidate] = error
            continue
        if tree.data == "update":
            raise QueryError(
                "the query is empty" if len(tree.children) == 1 else "this is an update, not a query"
            )
        with _placing(text):
            return with_prefixes(partial(_translated, candidate, tree, base, holds), known, of_files)
    if is_continuous(text):
        raise QueryError(
            "this is a continuous query; follow it with mediator watch, /subscribe or subscribe()"
        )
    raise _likeliest(errors, text)


def is_continuous(text: str) -> bool:
    return _CSPARQL_MARK.search(code_of(text[:_TELLING])) is not None


def parse_continuous(
    text: str, prefixes: Mapping[str, str], base: str | None, of_files: Callable[[], Declarations]
) -> Continuous:
    from mediator.languages.csparql.translate import translate

    text = text.removeprefix("\ufeff")
    with _placing(text):
        tree = parse_tree(text, "csparql")
        known = {**BUILT_IN_PREFIXES, **prefixes}
        return with_prefixes(lambda each: translate(tree, Prologue(each, base)), known, of_files)


def _translated(
    language: str, tree: Syntax, base: str | None, holds: Callable[[al.Op], bool], prefixes: dict[str, str]
) -> al.Query:
    if language == "sparql":
        return sparql(tree, Prologue(prefixes, base))
    # The others are imported only now, so that SPARQL does not wait for them.
    if language == "rdql":
        from mediator.languages.rdql.translate import translate as rdql

        return rdql(tree, prefixes, base)
    if language == "rql":
        from mediator.languages.rql.translate import translate as rql

        return rql(tree, prefixes, base, holds)
    from mediator.languages.serql.translate import translate as serql

    return serql(tree, prefixes, base)


def _likeliest(errors: Mapping[str, QueryError], text: str) -> QueryError:
    """The language that reads furthest is the one that was meant, though SPARQL with a slip can pass for SeRQL."""
    language = max(errors, key=lambda each: (errors[each].line or 0, errors[each].column or 0))
    error = errors[language]
    if language == "rdql" and len(errors) > 1:
        return QueryError(f"{error}\nThe text was read as RDQL.", error.line, error.column)
    if language != "serql" or "sparql" not in errors or _SERQL_MARK.search(text[:_TELLING]):
        return error
    as_sparql = errors["sparql"]
    rest = text.split("\n")[(as_sparql.line or 1) - 1][(as_sparql.column or 1) - 1 :]
    advice = f"As SPARQL it fails at {str(as_sparql).partition(':')[0]}"
    if (word := re.match(r"[^\W\d]\w*+(?!:|\s*\()", rest)) and "a variable" in str(as_sparql):
        advice = f"In SPARQL, a variable starts with a question mark: ?{word[0]}"
    elif re.search(r"[?$]\w", code_of(text[:_TELLING])):  # SeRQL has no such variables
        return as_sparql
    return QueryError(f"{error}\nThe text was read as SeRQL. {advice}", error.line, error.column)


def parse_update(
    text: str,
    prefixes: Mapping[str, str] | None = None,
    base: str | None = None,
    of_files: Callable[[], Declarations] = Declarations,
) -> list[Operation]:
    from mediator.languages.sparql.update import translate_update

    text = text.removeprefix("\ufeff")
    with _placing(text):
        tree = parse_tree(text, "sparql")
        if tree.data != "update":
            raise QueryError("this is a query, not an update")
        known = {**BUILT_IN_PREFIXES, **(prefixes or {})}
        return with_prefixes(lambda each: translate_update(tree, Prologue(each, base)), known, of_files)


def code_of(text: str) -> str:
    """With a space for each string, IRI and comment."""
    return _NOT_CODE.sub(" ", text)


def _likely_languages(text: str) -> tuple[str, ...]:
    # The start of a long text tells as much as all of it, and the other language is still tried.
    code = code_of(text[:_TELLING])
    usual = ("sparql", "serql") if _SPARQL_MARK.search(code) or not code.strip() else ("serql", "sparql")
    # RQL looks too much like SeRQL to be recognised.
    return (*usual, "rdql") if _RDQL_MARK.search(text[:_TELLING]) else usual


def language_of(file_name: str) -> str | None:
    """The one that a file's extension names, where the text may not tell."""
    return {"rql": "rql", "rdql": "rdql"}.get(file_name.rpartition(".")[2].lower())


@contextmanager
def _placing(text: str) -> Iterator[None]:
    try:
        yield
    except Misplaced as error:
        raise at(text, error.position, str(error)) from None
    except RecursionError:
        raise QueryError(TOO_DEEP) from None
