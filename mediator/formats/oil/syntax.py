"""Parsing OIL, with errors that give the line and the column."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

from lark import Lark, Token, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from mediator.errors import DataError

#: A node of Lark's tree. What its children are follows from the grammar, which types cannot see.
Tree: TypeAlias = Any

_DESCRIPTIONS = {
    "NAME": "a name",
    "IRI": "a name",
    "STRING": "a string",
    "NUMBER": "a number",
    "$END": "the end",
}


class Fault(Exception):
    def __init__(self, where: Tree | Token, message: str) -> None:
        super().__init__(message)
        self.token = where if isinstance(where, Token) else next(where.scan_values(bool))


@cache
def _parser() -> Lark:
    grammar = (Path(__file__).parent / "grammar.lark").read_text("utf-8")
    return Lark(grammar, parser="lalr", maybe_placeholders=True, start=["ontology", "expression"])


def parsed(text: str, start: str) -> Tree:
    return _parser().parse(text, start)


@contextmanager
def placing(text: str, name: str) -> Iterator[None]:
    def error(position: int, message: str) -> DataError:
        line, column = text.count("\n", 0, position) + 1, position - text.rfind("\n", 0, position)
        return DataError(f"{name}, line {line}, column {column}: {message}")

    try:
        yield
    except Fault as fault:
        raise error(fault.token.start_pos or 0, str(fault)) from None
    except UnexpectedInput as unexpected:
        position, message = _explained(unexpected)
        raise error(len(text.rstrip()) if position is None else position, message) from None
    except RecursionError:
        raise DataError(f"{name}: an expression is nested too deeply") from None


def _explained(error: UnexpectedInput) -> tuple[int | None, str]:
    if isinstance(error, UnexpectedCharacters):
        is_quote = error.char in '"\u201c\u201d'
        return (
            error.pos_in_stream,
            "this string does not end" if is_quote else f"{error.char!r} has no meaning here",
        )
    assert isinstance(error, UnexpectedToken)
    names = set(error.accepts or error.expected) - {"LEFT_OUT"}
    wanted = sorted(
        {_DESCRIPTIONS.get(each) or f"'{_parser().get_terminal(each).pattern.value}'" for each in names}
    )
    choices = " or ".join(filter(None, (", ".join(wanted[:-1]), *wanted[-1:])))
    if error.token.type == "$END":
        return None, f"expected {choices}, found the end"
    return error.token.start_pos, f"expected {choices}, found {error.token[:40]!r}"
