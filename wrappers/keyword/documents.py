"""Text, Markdown, HTML and JSON Lines files as triples to index."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import quote

from mediator.errors import DataError
from mediator.sail import Context, Term, iri, literal
from mediator.sail.files import decode, find_files, read_text
from mediator.sail.messages import failing_as, pasted_character
from mediator.sail.terms import is_absolute_iri

from .patterns import LUCENE
from .settings import KeywordSettings

_EXTENSIONS = (".txt", ".md", ".markdown", ".html", ".htm", ".jsonl", ".ndjson")
_CHARSET = re.compile(rb"""<meta[^>]*charset=["']?([\w\-]+)""", re.IGNORECASE)
_INLINE = {"a", "b", "i", "u", "em", "strong", "span", "code", "small", "sub", "sup", "mark"}


def files(settings: KeywordSettings, context: Context) -> list[Path]:
    return find_files(settings.documents, context.directory, lambda name: name.lower().endswith(_EXTENSIONS))


def subject_for(name: str, base: str | None) -> Term:
    """An identifier as an IRI: itself if it is one, else under `base`."""
    if is_absolute_iri(name):
        return iri(name)
    if base is None:
        raise DataError(f"the identifier '{name[:80]}' is not an IRI; set 'base'")
    return iri(base + quote(name))


def read(
    file: Path, settings: KeywordSettings, fields: Mapping[str, Term], context: Context
) -> Iterator[tuple[Term, Term, Term]]:
    for subject, values in _records(file, settings, context):
        for name, value in values.items():
            predicate = fields.get(name) or LUCENE[quote(name)]
            for each in value if isinstance(value, list) else [value]:
                if isinstance(each, str | int | float) and str(each).strip():
                    yield subject, predicate, literal(str(each).encode(errors="replace").decode())


def _records(
    file: Path, settings: KeywordSettings, context: Context
) -> Iterator[tuple[Term, Mapping[str, object]]]:
    extension = file.suffix.lower()
    if extension in (".jsonl", ".ndjson"):
        for number, line in enumerate(read_text(file).split("\n"), 1):
            try:
                if line.strip():
                    record = json.loads(line)
                    yield subject_for(str(record.pop(settings.id_field)), settings.base), record
            except json.JSONDecodeError as error:
                cause = pasted_character(line[error.pos : error.pos + 1]) or error.msg
                raise DataError(
                    f"{file}, line {number}, column {error.colno}: {cause}; each line must be one JSON object"
                ) from None
            except (ValueError, DataError, RecursionError) as error:
                raise DataError(f"{file}, line {number}: {error}") from None
            except (LookupError, AttributeError, TypeError):
                raise DataError(
                    f"{file}, line {number}: expected an object with the key '{settings.id_field}'"
                ) from None
        return
    path = Path(os.path.relpath(file, context.directory)).as_posix()
    subject = iri(settings.base + quote(path) if settings.base else file.resolve().as_uri())
    if extension in (".html", ".htm"):
        page = _Page()
        with failing_as(str(file)):  # HTMLParser meets some broken markup with an AssertionError
            data = file.read_bytes()
            declared = _CHARSET.search(data[:2048])
            page.feed(decode(data, str(file), declared and declared[1].decode()))
            page.close()
        yield subject, {name: " ".join("".join(parts).split()) for name, parts in page.parts.items()}
    else:
        text = read_text(file)
        heading = re.search(r"^#+ +(.+)", text, re.MULTILINE) if extension != ".txt" else None
        yield subject, {"title": heading and heading[1], "text": text}


class _Page(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.parts: dict[str, list[str]] = {"title": [], "text": []}
        self._into: str | None = "text"

    def handle_starttag(self, tag: str, attrs: object) -> None:
        self.handle_endtag(tag)
        self._into = {"title": "title", "script": None, "style": None}.get(tag, self._into)

    def handle_endtag(self, tag: str) -> None:
        if tag not in _INLINE:
            self._into = "text"
            self.parts["text"].append(" ")

    def handle_data(self, data: str) -> None:
        if self._into:
            self.parts[self._into].append(data)
