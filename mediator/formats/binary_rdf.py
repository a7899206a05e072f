"""Reading RDF4J's binary RDF, in which its Java client sends every statement that it adds or removes.

A document is `BRDF`, a version, and records that each start with a byte for their kind. A value may be declared under a
number and referred to later. Version 1 has four-byte numbers and UTF-16; version 2 has numbers of seven bits a byte,
and names its encoding.
"""

import io
import re
from collections.abc import Iterator

from mediator.errors import DataError
from mediator.rdf.terms import Term, iri, is_absolute_iri, is_language_tag, literal, triple
from mediator.runtime import budget

MEDIA_TYPE = "application/x-binary-rdf"

_NAMESPACE, _STATEMENT, _COMMENT, _DECLARATION, _END = 0, 1, 2, 3, 127
_NULL, _IRI, _BLANK, _STRING, _TAGGED, _TYPED, _REFERENCE, _TRIPLE = range(8)


def as_nquads(data: bytes, name: str) -> bytes:
    reader, lines = _Reader(data), []
    try:
        # A reference takes two bytes and may stand for a long text, so the request's size is no bound.
        with budget.holding(f"reading {name}") as held:
            for statement in reader.statements():
                budget.check()
                lines.append(f"{' '.join(statement)} .\n".encode())
                held.grow(len(lines[-1]))
    except (ValueError, LookupError, RecursionError) as error:
        raise DataError(
            f"{name}: this is not binary RDF, at byte {reader.stream.tell():,}: {error}"
        ) from None
    return b"".join(lines)


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.stream = io.BytesIO(data)
        self._declared: dict[int, Term | None] = {}
        self._version, self._encoding = 1, "utf-16-be"

    def statements(self) -> Iterator[list[Term]]:
        if self._bytes(4) != b"BRDF" or (version := self._number()) not in (1, 2):
            raise ValueError("it has another start or version")
        if version == 2:
            self._version, self._encoding = 2, "latin-1"
            self._encoding = self._text().replace("\0", "").lstrip("\xfe\xff")  # which is written in itself
        while (kind := self._bytes(1)[0]) != _END:
            if kind == _STATEMENT:
                yield [self._term(), self._term(), self._term(), *filter(None, [self._value()])]
            elif kind == _DECLARATION:
                number = self._number()
                self._declared[number] = self._value()
            elif kind in (_NAMESPACE, _COMMENT):
                for _ in range(2 if kind == _NAMESPACE else 1):
                    self._text()
            else:
                raise ValueError(f"no record is of the kind {kind}")

    def _term(self) -> Term:
        if (term := self._value()) is None:
            raise ValueError("a statement lacks a part")
        return term

    def _value(self) -> Term | None:
        kind = self._bytes(1)[0]
        if kind in (_NULL, _REFERENCE):
            return self._declared[self._number()] if kind == _REFERENCE else None
        if kind == _TRIPLE:
            return triple(self._term(), self._term(), self._term())
        text = self._text()
        if kind == _BLANK:
            return "_:" + (
                text if re.fullmatch(r"\w(?:[\w.\-]*\w)?", text, re.ASCII) else f"x{text.encode().hex()}"
            )
        if kind == _TAGGED:
            if not is_language_tag((language := self._text()).replace("--", "-")):
                raise ValueError(f"{language!r} is not a language tag")
            return literal(text, language=language)
        if kind not in (_IRI, _STRING, _TYPED):
            raise ValueError(f"no value is of the kind {kind}")
        return _iri(text) if kind == _IRI else literal(text, _iri(self._text()) if kind == _TYPED else None)

    def _text(self) -> str:
        return self._bytes(self._number() * (2 if self._version == 1 else 1)).decode(self._encoding)

    def _number(self) -> int:
        if self._version == 1:
            return int.from_bytes(self._bytes(4))
        number = 0
        for shift in range(0, 35, 7):
            byte = self._bytes(1)[0]
            number |= (byte & 0x7F) << shift
            if byte < 0x80:
                return number
        raise ValueError("a number is too long")

    def _bytes(self, count: int) -> bytes:
        if len(found := self.stream.read(count)) < count:
            raise ValueError("it ends too early")
        return found


def _iri(text: str) -> Term:
    if not is_absolute_iri(text):
        raise ValueError(f"{text[:80]!r} is not an absolute IRI")
    return iri(text)
