"""The prefixes that an RDF file declares, found without loading it.

A query is parsed before any source is read, and a large store is opened from its snapshot, so this must be quick.
It looks at the start of a file, and parses that only as far as the last declaration.
"""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyoxigraph as ox

from mediator.errors import DataError
from mediator.formats.files import unpacked
from mediator.formats.reading import JSON_START, XML_START
from mediator.rdf.terms import is_absolute_iri
from mediator.rdf.text import marked_encoding

_HEAD = 4 * 2**20  # bytes
_DECLARATION = re.compile(rb"prefix\s+[^\s:<]*:\s*<[^<>]*>\s*\.?")
_NAME = re.compile(r"(?:[^\W\d_][\w.\-]*)?")


def prefixes_in(file: Path) -> dict[str, str]:
    """What is wrong with the file is left for its loading to report."""
    found: dict[str, str] = {}
    with suppress(OSError, DataError), file.open("rb") as raw, unpacked(raw, str(file)) as streams:
        for _, stream in streams:
            head = stream.read(_HEAD)
            if encoding := marked_encoding(head):
                head = head.decode(encoding, "ignore").encode()
            read = _of_xml if XML_START.match(head) else _of_json if JSON_START.match(head) else _of_turtle
            found = read(head, file.resolve().as_uri()) | found
    return {name: base for name, base in found.items() if _NAME.fullmatch(name) and is_absolute_iri(base)}


def _of_turtle(head: bytes, base: str) -> dict[str, str]:
    # A string may hold what looks like a declaration, so the parser has the last word.
    end = max((each.end() for each in _DECLARATION.finditer(head.lower())), default=0)
    parser = ox.parse(head[:end], ox.RdfFormat.TRIG, base_iri=base, lenient=True)
    with suppress(SyntaxError):
        for _ in parser:
            pass
    return dict(parser.prefixes)


def _of_xml(head: bytes, base: str) -> dict[str, str]:
    """Those that are in force at the first triple."""
    parser = ox.parse(re.sub(rb"\A\s*<\?xml[^>]*>", b"", head), ox.RdfFormat.RDF_XML, base_iri=base)
    with suppress(SyntaxError):
        next(parser, None)
    return dict(parser.prefixes)


def _of_json(head: bytes, base: str) -> dict[str, str]:
    """Of the first context in it."""
    text = head.decode(errors="ignore")
    context: Any = None
    if start := re.search(r'"@context"\s*:\s*', text):
        with suppress(ValueError, RecursionError):
            context, _ = json.JSONDecoder().raw_decode(text, start.end())
    parts = [each for each in (context if isinstance(context, list) else [context]) if isinstance(each, dict)]
    return {
        name: value
        for part in parts
        for name, value in part.items()
        if isinstance(value, str) and value.endswith(("/", "#", ":"))
    }
