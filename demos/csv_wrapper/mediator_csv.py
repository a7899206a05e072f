"""A CSV file as a source: the first column names the subject, and each other column is a predicate."""

import csv
from urllib.parse import quote

from mediator.sail import Sail, SourceSettings, iri, literal, matches


class CsvSettings(SourceSettings):
    file: str
    base: str


class CsvSail(Sail):
    Settings = CsvSettings

    async def start(self):
        def name(text):
            return iri(self.settings.base + quote(text))

        with (self.context.directory / self.settings.file).open(encoding="utf-8-sig", newline="") as file:
            headings, *rows = csv.reader(file)
        self.triples = [
            (name(row[0]), name(heading), literal(cell))
            for row in rows
            for heading, cell in zip(headings[1:], row[1:], strict=True)
            if cell
        ]

    async def match(self, pattern, bindings):
        return matches(pattern, self.triples)
