"""Text, Markdown, HTML and JSON Lines files as triples to index."""

import json
import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import quote

from mediator.errors import DataError
from mediator.sail import Context, Term, iri, literal
from mediator.sail.files import decode, find_files, read_text
from mediator.sail.messages import counted, failing_as, pasted_character
from mediator.sail.terms import is_absolute_iri

from .patterns import LUCENE
from .settings import KeywordSettings

_BY_LINE = (".jsonl", ".ndjson")
_EXTENSIONS = (".txt", ".md", ".markdown", ".html", ".htm", *_BY_LINE)
_CHARSET = re.compile(rb"""<meta[^>]*charset=["']?([\w\-]+)""", re.IGNORECASE)
_INLINE = {"a", "b", "i", "u", "em", "strong", "span", "code", "small", "sub", "sup", "mark"}


_log = logging.getLogger("mediator")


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
    chosen: Sequence[Path], settings: KeywordSettings, fields: Mapping[str, Term], context: Context
) -> list[tuple[Term, Term, Term]]:
    """It warns of what no search will find."""
    triples, blank = [], []
    for file in chosen:
        for subject, values in _records(file, settings, context):
            own = [
                (subject, fields.get(name) or LUCENE[quote(name)], text)
                for name, value in values.items()
                for text in _texts(value)
            ]
            triples += own
            if not own:
                blank.append(f"{subject} in {file}" if file.suffix.lower() in _BY_LINE else str(file))
    everything = find_files(settings.documents, context.directory, lambda name: True)
    home, taken = (context.directory / settings.index).resolve(), set(chosen)
    others = [str(each) for each in everything if each not in taken and home not in each.resolve().parents]
    _warn(context.name, others, "file", f"it reads only {', '.join(_EXTENSIONS)}")
    _warn(context.name, blank, "document", "there is no text")
    return triples


def _texts(value: object) -> Iterator[Term]:
    for each in value if isinstance(value, list) else [value]:
        if isinstance(each, str | int | float) and str(each).strip():
            yield literal(str(each).encode(errors="replace").decode())


def _warn(source: str, left_out: Sequence[str], noun: str, reason: str) -> None:
    if left_out:
        some = ", ".join(left_out[:3]) + ", …" * (len(left_out) > 3)
        _log.warning(
            "the index '%s' leaves out %s (%s): %s", source, counted(len(left_out), noun), some, reason
        )


def _records(
    file: Path, settings: KeywordSettings, context: Context
) -> Iterator[tuple[Term, Mapping[str, object]]]:
    extension = file.suffix.lower()
    if extension in _BY_LINE:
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
