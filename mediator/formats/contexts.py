"""JSON-LD contexts that a document names instead of holding them.

The parser loads none, so each is put into the document first: `"@context": "terms.jsonld"` becomes the value of
`@context` in that file. Nothing is ever fetched.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urljoin, urlsplit

from mediator.errors import DataError
from mediator.rdf.text import read_text

_DEEPEST = 16  # contexts that name each other


@dataclass
class Contexts:
    """`copies` has a local file for each remote context. `read` collects the files that were used."""

    copies: Mapping[str, Path] = field(default_factory=dict)
    read: list[Path] = field(default_factory=list)

    def inlined(self, data: bytes, name: str, base: str | None) -> bytes:
        try:
            return json.dumps(self._document(_parsed(data, name), base or "", 0)).encode()
        except RecursionError:
            raise DataError(f"{name}: it is nested too deeply") from None
        except _Unreadable as error:
            raise DataError(f"{name}: {error}") from None

    def _document(self, node: Any, base: str, depth: int) -> Any:
        if isinstance(node, list):
            return [self._document(each, base, depth) for each in node]
        if not isinstance(node, dict) or "@value" in node:  # a JSON literal is no part of the document
            return node
        return {
            key: (self._context if key == "@context" else self._document)(value, base, depth)
            for key, value in node.items()
        }

    def _context(self, context: Any, base: str, depth: int) -> Any:
        if isinstance(context, str):
            return self._loaded(context, base, depth)
        if isinstance(context, list):
            parts = [self._context(each, base, depth) for each in context]
            return [each for part in parts for each in (part if isinstance(part, list) else [part])]
        own = self._document(context, base, depth)  # a term may have a context of its own
        if isinstance(own, dict) and isinstance(reference := own.get("@import"), str):
            if not isinstance(imported := self._loaded(own.pop("@import"), base, depth), dict):
                raise _Unreadable(f"the imported context {reference} is not one object")
            return imported | own
        return own

    def _loaded(self, reference: str, base: str, depth: int) -> Any:
        if depth > _DEEPEST:
            raise _Unreadable(f"the context {reference} includes itself")
        file = self._file(reference, base)
        try:
            if file.exists() and not file.is_file():
                raise DataError(f"{file} is not a file")
            document = _parsed(read_text(file), str(file))
        except DataError as error:
            raise _Unreadable(f"its context cannot be read: {error}") from None
        if not isinstance(document, dict) or "@context" not in document:
            raise _Unreadable(f"its context {file} has no key @context")
        self.read.append(file.resolve())
        return self._context(document["@context"], file.resolve().as_uri(), depth + 1)

    def _file(self, reference: str, base: str) -> Path:
        from urllib.request import url2pathname

        try:
            url, is_relative = urljoin(base, reference), not any(urlsplit(reference)[:2])
        except ValueError:
            raise _Unreadable(f"the context {reference} is not a URL") from None
        for remote, copy in self.copies.items():
            if remote.rstrip("/") == url.rstrip("/"):
                return copy
        if is_relative and url.startswith("file:"):
            return Path(url2pathname(urlsplit(url).path))
        raise _Unreadable(
            f"the JSON-LD context {reference} is never fetched; save a copy, and name it in the source's table: "
            f'contexts = {{ "{reference}" = "context.jsonld" }}'
        )


class _Unreadable(Exception):
    """Whoever knows the document's name makes it a DataError."""


def _parsed(text: str | bytes, name: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise DataError(f"{name}, line {error.lineno}: {error.msg}") from None
    except ValueError as error:
        raise DataError(f"{name}: {error}") from None
