"""An open index, ours or someone else's, in terms of subjects and properties."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import unquote

from whoosh.index import EmptyIndexError

from mediator.errors import DataError
from mediator.sail import Term
from mediator.sail.messages import failing_as, suggestion
from mediator.sail.terms import text_of

from . import analysis
from .documents import subject_for
from .engines import Guarded, Reader, engine
from .folder import Manifest
from .on_whoosh import WhooshReader
from .settings import KeywordSettings

#: A property, the text of one of its values, and that text's language.
Value = tuple[Term, str, str]


class Corpus(Protocol):
    properties: Sequence[Term]
    languages: Sequence[str]

    @property
    def reader(self) -> Reader: ...

    def place(self, predicate: Term) -> tuple[str, str]:
        """The engine's field for it, and what its tokens start with there."""

    def tokens(self, predicate: Term, text: str, language: str) -> list[str]: ...

    def identifiers(self, subjects: Collection[Term]) -> Collection[str]: ...

    def subject(self, stored: Mapping[str, Any]) -> Term: ...

    def values(self, stored: Mapping[str, Any]) -> Iterator[Value]: ...


class Own:
    def __init__(self, home: Path, manifest: Manifest, settings: KeywordSettings) -> None:
        failure = f"{home}: the index cannot be read; delete that folder to have it built again"
        with failing_as(failure):
            self.reader = Guarded(engine(settings.engine).open(home / manifest.folder), failure)
        self.properties: Sequence[Term] = manifest.properties
        self.languages: Sequence[str] = manifest.languages

    def place(self, predicate: Term) -> tuple[str, str]:
        return "text", f"{self.properties.index(predicate)}:"

    def tokens(self, predicate: Term, text: str, language: str) -> list[str]:
        return analysis.tokens(text, language)

    def identifiers(self, subjects: Collection[Term]) -> Collection[str]:
        return subjects

    def subject(self, stored: Mapping[str, Any]) -> Term:
        return str(stored["id"])

    def values(self, stored: Mapping[str, Any]) -> Iterator[Value]:
        return (
            (self.properties[place], text, language)
            for place, text, language in json.loads(stored["stored"])
            if place < len(self.properties)
        )


class External:
    """Searched with its own analysers."""

    def __init__(self, home: Path, fields: Mapping[str, Term], settings: KeywordSettings) -> None:
        failure = f"{home}: the index cannot be read"
        with failing_as(failure):
            try:
                reader = WhooshReader(home, settings.id_field)
            except (OSError, EmptyIndexError):
                raise DataError(f"{home}: there is no Whoosh index") from None
        self.reader, self._schema = Guarded(reader, failure), reader.schema
        for name in (settings.id_field, *fields):
            if name not in self._schema:
                raise DataError(
                    f"{home}: the index has no field '{name}'{suggestion(name, self._schema.names())}"
                )
        self._settings, self._fields = settings, {predicate: name for name, predicate in fields.items()}
        self.properties: Sequence[Term] = list(self._fields)
        self.languages: Sequence[str] = [""]

    def place(self, predicate: Term) -> tuple[str, str]:
        return self._fields[predicate], ""

    def tokens(self, predicate: Term, text: str, language: str) -> list[str]:
        field = self._schema[self._fields[predicate]]
        with failing_as(f"the field '{self._fields[predicate]}' cannot be searched"):
            return list(field.process_text(text, mode="query"))

    def identifiers(self, subjects: Collection[Term]) -> Collection[str]:
        texts = [text_of(each) for each in subjects]
        return {*texts, *(unquote(each.removeprefix(self._settings.base or "")) for each in texts)}

    def subject(self, stored: Mapping[str, Any]) -> Term:
        if self._settings.id_field not in stored:
            raise DataError(f"a document has no stored '{self._settings.id_field}'")
        return subject_for(str(stored[self._settings.id_field]), self._settings.base)

    def values(self, stored: Mapping[str, Any]) -> Iterator[Value]:
        return (
            (predicate, str(stored[name]), "") for predicate, name in self._fields.items() if name in stored
        )
