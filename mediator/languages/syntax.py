"""What the grammars share: building a parser, and errors that point into the text."""

import difflib
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache
from typing import Any, Protocol

from lark import Lark, Token, UnexpectedCharacters, UnexpectedInput, UnexpectedToken
from lark.lark import PostLex
from lark.lexer import PatternStr

from mediator.errors import QueryError
from mediator.languages.parsers import parser_for
from mediator.rdf.text import pasted_character
from mediator.runtime import budget


class Syntax(Protocol):
    """A node of Lark's tree. What its children are follows from the grammar, which types cannot see."""

    @property
    def data(self) -> str: ...

    @property
    def children(self) -> list[Any]: ...

    def scan_values(self, pred: Callable[[Any], bool]) -> Iterator[Any]: ...


_DESCRIPTIONS = {
    "$END": "the end of the query",
    "NAME": "a name",
    "VAR": "a variable",
    "IRI": "an IRI",
    "PREFIXED_NAME": "a prefixed name",
    "BLANK": "a blank node",
    "STRING": "a string",
    "NUMBER": "a number",
    "SIGNED_NUMBER": "a number",
    "LANGUAGE": "a language tag",
    "FUNCTION": "a function",
    "AGGREGATE": "an aggregate",
    "QUERY_UNION": "UNION",
    "A": "'a'",
    "DURATION": "a duration such as 10s",
    "GRAPH_IRI": "an IRI",
    "BARE_IRI": "an IRI",
    "BOOLEAN": "true, false",
    "MATCH": "'=~'",
    "CLASS_VARIABLE": "a class variable",
    "PROPERTY_VARIABLE": "a property variable",
    "_REIFIED": "'<<'",
}
_WORD = re.compile(r"(?<![\w?$:@])[^\W\d]\w*+(?!:)")
_ALIKE = 0.75  # how much of a word must agree with a keyword
_WIDTH = 100
_TOKEN_BYTES = 400  # with its share of the tree, beside its text
_TOKENS_A_CHECK = 256


class Misplaced(Exception):
    """A fault at a token; whoever holds the text makes it a QueryError with `at`."""

    def __init__(self, where: Syntax | Token, message: str) -> None:
        super().__init__(message)
        tokens = [where] if isinstance(where, Token) else where.scan_values(lambda each: each is not None)
        self.position = min((token.start_pos or 0 for token in tokens), default=0)


class _Meter(PostLex):
    """Stands between the lexer and the parser, and keeps them to the query's budget."""

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        with budget.holding("parsing the text") as held:
            size = 0
            for count, token in enumerate(stream, 1):
                size += len(token)
                if not count % _TOKENS_A_CHECK:
                    budget.check()
                    held.resize(count * _TOKEN_BYTES + size)
                # Errors need only where a token starts. Its other numbers and its second copy are half of a tree.
                token.line = token.column = token.end_line = token.end_column = token.end_pos = None
                token.value = ""
                yield token


@cache
def _parser(language: str) -> Lark:
    return parser_for(language, _Meter())


def parse_tree(text: str, language: str) -> Syntax:
    """Programs send the same text again and again, with other bindings. Nobody may change the tree."""
    return (_remembered if len(text) <= _SHORT else _parsed)(text, language)


def _parsed(text: str, language: str) -> Syntax:
    parser = _parser(language)
    if broken := re.search("[\ud800-\udfff]", text):
        raise at(text, broken.start(), "this is half of a character; the text was decoded wrongly")
    try:
        return parser.parse(text)
    except UnexpectedInput as error:
        raise _explained(error, text, parser) from None


_SHORT = 5_000  # characters
_remembered = lru_cache(maxsize=128)(_parsed)


def _explained(error: UnexpectedInput, text: str, parser: Lark) -> QueryError:
    names: Iterable[str] = ()
    position, found = error.pos_in_stream or 0, ""
    if isinstance(error, UnexpectedToken):
        names, found = error.accepts or error.expected, str(error.token)
    elif isinstance(error, UnexpectedCharacters):
        names, found = error.interactive_parser.accepts(), error.char  # type: ignore[no-untyped-call]
    if not found:
        position = len(text.rstrip())
    elif cause := pasted_character(found):
        return at(text, position, cause)
    elif scheme := re.search(r"\bhttps?:/?$", text[max(0, position - 8) : position]):
        return at(text, position - len(scheme[0]), "write an IRI between < and >")
    elif found in ("'", '"'):
        return at(text, position, "this string does not end")
    choices = sorted(
        {_describe(name, parser) for name in names if name != "INDEX"},
        key=lambda each: (each[0] == "'", each),
    )
    start, word = _word_at(text, position) if found else (position, "")
    if keyword := _misspelt(word, text[start:position], choices):
        return at(text, start, f"found {word!r}; did you mean {keyword}?")
    if len(found) == 1 and word and start == position:  # the lexer gave up at its first letter
        found = word
    wanted = " or ".join(filter(None, (", ".join(choices[:-1]), *choices[-1:])))
    shown = repr(found[:40]) if found else "the end of the query"
    habit = _habit(
        text[max(0, position - _WIDTH) : position], found, text[position : position + _WIDTH], choices
    )
    return at(text, position, f"expected {wanted}, found {shown}{habit}")


def _word_at(text: str, position: int) -> tuple[int, str]:
    """The bare word in which the position lies, and where it starts."""
    nearby = _WORD.finditer(text, max(0, position - _WIDTH), position + _WIDTH)
    return next(
        ((each.start(), each[0]) for each in nearby if each.start() <= position < each.end()), (position, "")
    )


def _misspelt(word: str, read: str, choices: list[str]) -> str | None:
    """The keyword that was meant. The word's start may have been `read` as one, as that of SELECTT is."""
    keywords = [read.upper()] if read else [each for each in choices if each.isupper()]
    keywords = [each for each in keywords if each.isalpha()]
    found = difflib.get_close_matches(word.upper(), keywords, 1, _ALIKE)
    return found[0] if found and found[0] != word.upper() else None


def _habit(before: str, found: str, rest: str, choices: list[str]) -> str:
    """Advice where the text looks like SQL or Python. `rest` starts with what was `found`."""
    if not found[:1].isascii() and re.search(r"(?<![^\s(,;/|^])[\w\-]*:[\w.%\-]*$", before):
        return "; a prefixed name cannot hold that character, so write the whole IRI between < and >"
    if found == "=" and before.endswith("="):
        return "; compare with a single ="
    if found == "," and "a variable" in choices and "WHERE" in choices:
        return "; columns have no commas between them, and a computed one is written as (… AS ?name)"
    is_among_columns = "a variable" in choices and re.search(r"\bSELECT\b[^{}]*$", before, re.IGNORECASE)
    is_computed = found.upper() in ("AS", "+", "-", "*", "/") or re.match(r"[\w:]+\s*\(", rest)
    if is_among_columns and is_computed and ("WHERE" in choices or "'*'" in choices):
        return "; a computed column is written as (… AS ?name), as in (SUM(?n) AS ?total)"
    if re.search(r"\b(FILTER|HAVING)\s*$", before, re.IGNORECASE) and "'('" in choices:
        return "; put the condition between ( and )"
    if found.upper() in ("AND", "OR") and "'&&'" in choices:
        return "; write && for AND, and || for OR"
    if found.startswith("?") and "'.'" in choices and "';'" in choices:
        return "; end each triple pattern with a full stop"
    return ""


def _describe(terminal: str, parser: Lark) -> str:
    if terminal in _DESCRIPTIONS:
        return _DESCRIPTIONS[terminal]
    pattern = parser.get_terminal(terminal).pattern
    if isinstance(pattern, PatternStr) and not pattern.value.isalpha():
        return f"'{pattern.value}'"
    if isinstance(pattern, PatternStr):
        return pattern.value.upper()
    return terminal.replace("_", " ").strip()


def at(text: str, position: int, message: str) -> QueryError:
    """An error that shows the line, with a caret under the place."""
    start = text.rfind("\n", 0, position) + 1
    line, column = text.count("\n", 0, position) + 1, position - start + 1
    start = max(start, position - _WIDTH)
    shown = text[start : position + _WIDTH].partition("\n")[0].rstrip()
    shown = "".join(character if character.isprintable() else " " for character in shown)
    caret = " " * (position - start) + "^"
    return QueryError(f"line {line}, column {column}: {message}\n  {shown}\n  {caret}", line, column)


def query_form(text: str) -> str:
    """SELECT, ASK, CONSTRUCT, DESCRIBE or UPDATE, by SPARQL's grammar alone: prefixes need not be declared."""
    tree = parse_tree(text, "sparql")
    return str(tree.children[1].data).upper() if tree.data == "query" else "UPDATE"
