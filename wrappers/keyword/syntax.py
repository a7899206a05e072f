"""Search texts in Lucene's syntax."""

from __future__ import annotations

import glob
import re
from dataclasses import dataclass, replace

from mediator.errors import QueryError

_TOKEN = re.compile(
    r'\s*(?:(?P<sign>[()+\-!]|&&|\|\||(?:AND|OR|NOT)(?![^\s("]))|"(?P<phrase>(?:[^"\\]++|\\.)*+)"'
    r'|(?P<word>(?:[^\s()"^~:\\\[\]{}]++|\\.)++)(?P<colon>:)?|(?P<mark>[~^])(?P<number>[0-9]*\.?[0-9]+)?|(?P<other>\S))',
    re.DOTALL,
)
_SIGNS = {"&&": "AND", "||": "OR", "!": "NOT"}
_DEEPEST = 50


@dataclass(frozen=True)
class Words:
    """A word or a phrase. With wildcards it has a `pattern`, for `fnmatch`; `fuzz` is edits or slop."""

    text: str
    field: str | None = None
    is_phrase: bool = False
    pattern: str | None = None
    fuzz: int = 0
    boost: float = 1


@dataclass(frozen=True)
class Clauses:
    """Where there is a `must`, `should` only adds to the score."""

    must: tuple[Search, ...] = ()
    should: tuple[Search, ...] = ()
    must_not: tuple[Search, ...] = ()
    boost: float = 1


Search = Words | Clauses


def parse_search(text: str, default_operator: str) -> Search:
    """NOT binds tightest, then AND, then OR."""
    parser = _Parser(text, default_operator == "and")
    search = parser.alternatives(None, 0)
    if parser.tokens:
        raise parser.error("a ) closes nothing")
    return search


def _is_punctuation(token: re.Match[str], text: str) -> bool:
    """A sign counts only where it touches its word, so that a pasted title such as `known - mail` excludes nothing."""
    return token["sign"] in ("-", "+", "!") and not text[token.end() : token.end() + 1].strip(" \t\r\n\xa0-")


class _Parser:
    def __init__(self, text: str, needs_all: bool) -> None:
        self._text, self._needs_all = text, needs_all
        self.tokens = [each for each in _TOKEN.finditer(text) if not _is_punctuation(each, text)][::-1]

    def error(self, reason: str) -> QueryError:
        return QueryError(f"the search text {self._text[:200]!r} cannot be read: {reason}")

    def _next(self) -> str | None:
        sign = self.tokens[-1]["sign"] if self.tokens else ")"
        return _SIGNS.get(sign, sign)

    def _take(self, *signs: str) -> str | None:
        sign = self._next()
        return sign if self.tokens and sign in signs and self.tokens.pop() else None

    def alternatives(self, field: str | None, depth: int) -> Search:
        if depth > _DEEPEST:
            raise self.error("it is nested too deeply")
        parts: dict[str, list[Search]] = {"+": [], "": [], "-": []}
        while self._next() != ")":
            is_explicit = any(parts.values()) and self._take("OR")
            together = [self._signed(field, depth)]
            while self._take("AND") or (self._needs_all and self._next() not in (")", "OR")):
                together.append(self._signed(field, depth))
            sign, search = together[0]
            if len(together) > 1 or (is_explicit and sign == "-"):
                must, must_not = (
                    tuple(each for own, each in together if (own == "-") == is_not)
                    for is_not in (False, True)
                )
                sign, search = "", Clauses(must, (), must_not)
            parts[sign].append(search)
        return Clauses(tuple(parts["+"]), tuple(parts[""]), tuple(parts["-"]))

    def _signed(self, field: str | None, depth: int) -> tuple[str, Search]:
        sign = self._take("+", "-", "NOT") or ""
        if self.tokens and self.tokens[-1]["colon"]:
            field = _unescaped(self.tokens.pop()["word"])
        search = self._primary(field, depth)
        while self.tokens and self.tokens[-1]["mark"]:
            mark, number = self.tokens.pop().group("mark", "number")
            if mark == "^" and number:
                search = replace(search, boost=min(float(number), 1e6))
            elif mark == "~" and isinstance(search, Words):
                search = replace(search, fuzz=int(min(float(number or 2), 100 if search.is_phrase else 2)))
            else:
                raise self.error(f"{mark} stands where it has no meaning")
        return "-" if sign == "NOT" else sign, search

    def _primary(self, field: str | None, depth: int) -> Search:
        if self._take("("):
            inner = self.alternatives(field, depth + 1)
            if not self._take(")"):
                raise self.error("a ( is not closed")
            return inner
        if not self.tokens:
            raise self.error("it ends where a word should follow")
        token = self.tokens.pop()
        if token["phrase"] is not None:
            return Words(_unescaped(token["phrase"]), field, is_phrase=True)
        if not token["word"] or token["colon"]:
            raise self.error(f"expected a word, found {token[0].strip()}; a backslash makes it plain text")
        parts = re.findall(r"\\.|.", token["word"], re.DOTALL)
        pattern = "".join(each if len(each) == 1 else glob.escape(each[1]) for each in parts)
        return Words(_unescaped(token["word"]), field, pattern=pattern if {"*", "?"} & set(parts) else None)


def _unescaped(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text)
