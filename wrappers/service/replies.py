"""A reply as triples, one to one: an object is a node, a key a predicate, and an array several values."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote
from xml.etree import ElementTree

from mediator.errors import DataError
from mediator.sail import Term, iri, literal
from mediator.sail.terms import FALSE, TRUE, XSD

from .settings import ServiceSettings


class _Number(str):
    """As the reply spells it."""


def parse(body: bytes) -> Any:
    try:
        if not body.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<"):
            return json.loads(body, parse_int=_Number, parse_float=_Number, parse_constant=str)
        if b"<!ENTITY" in body or b"<html" in body[:1000].lower():
            raise ValueError("it is an HTML page, or declares entities")
        return _element(ElementTree.fromstring(body))
    except (ValueError, SyntaxError, LookupError, RecursionError) as error:
        raise DataError(f"its reply is neither JSON nor XML: {error}") from None


def _element(element: ElementTree.Element) -> Any:
    """Attributes and children alike are keys, by their local names."""
    text = "".join([element.text or "", *(child.tail or "" for child in element)]).strip()
    if not element.attrib and not len(element):
        return text
    found: dict[str, list[Any]] = {"text": [text]} if text else {}
    for name, value in (*element.attrib.items(), *((child.tag, _element(child)) for child in element)):
        found.setdefault(name.rpartition("}")[2], []).append(value)
    return {name: values[0] if len(values) == 1 else values for name, values in found.items()}


def at(document: Any, path: str) -> Any:
    """The value under keys that dots separate; None if there is none."""
    for key in path.split("."):
        document = document.get(key) if isinstance(document, dict) else None
    return document


@dataclass
class Reply:
    """What all pages of one call said: for each node and each key that it had, the values, maybe none."""

    root: Term
    settings: ServiceSettings
    said: dict[Term, dict[Term, dict[Term, None]]] = field(default_factory=dict)
    size: int = 0

    def add(self, document: Any, subject: Term | None = None) -> None:
        keys = self.said.setdefault(subject or self.root, {})
        for key, value in (document if isinstance(document, dict) else {"item": document}).items():
            keys.setdefault(iri(self.settings.base + quote(key, errors="replace")), {}).update(
                dict.fromkeys(self._terms(value))
            )

    def _terms(self, value: Any) -> Iterator[Term]:
        if isinstance(value, list):
            for each in value:
                yield from self._terms([{"item": each}] if isinstance(each, list) else each)
        elif isinstance(value, dict):
            name, base = value.get(self.settings.id_key), self.settings.id_base
            node = (
                iri(base + quote(name, "", errors="replace"))
                if base and isinstance(name, str)
                else f"{self.root}_{len(self.said)}"
            )
            self.add(value, node)
            yield node
        elif isinstance(value, _Number):
            yield literal(
                value, XSD.double if "e" in value.lower() else XSD.decimal if "." in value else XSD.integer
            )
        elif isinstance(value, bool):
            yield TRUE if value else FALSE
        elif value is not None:
            yield literal(value.encode(errors="replace").decode())
