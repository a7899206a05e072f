"""Query text, in either language, to algebra."""

from collections.abc import Mapping

from mediator import algebra as al
from mediator.errors import QueryError
from mediator.languages.serql.translate import translate as serql
from mediator.languages.syntax import Misplaced, at, parse_tree
from mediator.rdf.terms import BUILT_IN_PREFIXES


def parse(
    text: str, language: str | None = None, prefixes: Mapping[str, str] | None = None, base: str | None = None
) -> al.Query:
    text = text.removeprefix("\ufeff")
    try:
        return serql(parse_tree(text, "serql"), {**BUILT_IN_PREFIXES, **(prefixes or {})}, base)
    except Misplaced as error:
        raise at(text, error.position, str(error)) from None
    except RecursionError:
        raise QueryError("the query is nested too deeply") from None
