"""`watch`."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING

import polars as pl

from mediator.api import events
from mediator.api.standing import Asked, Feed, Standing
from mediator.cli import session
from mediator.cli.query_commands import Question
from mediator.engine.engine import Engine
from mediator.engine.results import Result
from mediator.errors import ConfigError, DataError
from mediator.formats.names import COMPRESSED, format_for
from mediator.formats.writing import write_solutions
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.rdf.instants import instant_term, instant_text
from mediator.rdf.terms import Term, literal
from mediator.rdf.text import counted
from mediator.runtime.tasks import on_thread
from mediator.subscriptions.changes import Change

if TYPE_CHECKING:
    from mediator.api.standing import Event
    from mediator.streams.reports import Report

_FORMATS = ("tsv", "csv", "excel", "table", "json")


@dataclass(frozen=True)
class Watching:
    question: Question
    name: str | None
    poll: float | None
    count: int | None
    format: str | None
    output: Path | None
    stats: bool

    async def run(self, engine: Engine) -> int:
        format = self.format or (format_for(self.output.name, False) if self.output else "tsv")
        if format not in _FORMATS:
            raise ConfigError(f"--format: watch writes {', '.join(_FORMATS)}, not '{format}'")
        question = self.question
        text, base = None, None
        if self.name is None or question.text or question.file:
            text, base = session.given_text(
                question.text, question.file, engine.config.federation.max_query_mb
            )
        asked = Asked(text, question.options, question.named_language, base, poll=self.poll, name=self.name)
        async with AsyncExitStack() as stack:
            standing = Standing(engine, takes_posts=False)
            stack.push_async_callback(standing.close)
            with session.naming(question.file):
                feed = await stack.enter_async_context(standing.follow(asked))
            writer = _Writer(stack.enter_context(_opened(self.output)), format, engine.sources.prefixes(True))
            return await self._show(feed, writer)

    async def _show(self, feed: Feed, writer: _Writer) -> int:
        shown, status, event = 0, 0, None
        while shown != self.count and (event := await feed.next()):
            if not isinstance(event, Change):
                _tell_losses(event)
            if event.error:
                session.tell(f"error: {event.error}")
                status = 1
                continue
            await on_thread(writer.write, event)  # a full pipe must not hold up the evaluations
            result = events.results_of(event)[0]
            session.report_notes(result.notes)
            status = session.report_missing(result.missing) or status
            if self.stats:
                session.tell(str(result.statistics))
            shown += 1
        # A later change makes up for an error, but nothing makes up for a report.
        return 0 if isinstance(event, Change) else status


def _tell_losses(report: Report) -> None:
    losses = [f"{counted(report.late, 'triple')} came late"] * bool(report.late)
    losses += [f"{counted(report.skipped, 'report')} skipped"] * bool(report.skipped)
    losses += [f"{counted(count, 'message')} dropped: {cause}" for cause, count in report.bad.items()]
    for each in losses:
        session.tell(f"warning: before {instant_text(report.time)}, {each}")


@contextmanager
def _opened(output: Path | None) -> Iterator[IO[bytes]]:
    """Unlike a query's file, it is written in place, since a watch has no end at which to replace it."""
    if output is None or str(output) == "-":
        yield sys.stdout.buffer
        return
    if output.name.lower().endswith(COMPRESSED):
        raise ConfigError(f"{output}: watch does not compress")
    session.write([], output)  # which refuses what must not be written over
    try:
        with output.open("ab") as stream:
            yield stream
    except OSError as error:
        raise DataError(f"{output}: {error.strerror}") from None


@dataclass
class _Writer:
    stream: IO[bytes]
    format: str
    prefixes: dict[str, str]
    has_begun: bool = False

    def write(self, event: Event) -> None:
        self.stream.writelines(
            [events.written(event)[1], b"\n"] if self.format == "json" else self._lines(event)
        )
        self.stream.flush()
        self.has_begun = True

    def _lines(self, event: Event) -> Iterator[bytes]:
        rows = self._rows(event)
        if self.format == "table":
            from mediator.cli.tables import table_lines

            room = shutil.get_terminal_size().columns if self.stream.isatty() else None
            yield "".join(f"{line}\n" for line in (*table_lines(rows, self.prefixes, room), "")).encode()
            return
        chunks = write_solutions(rows, self.format)
        headings = next(chunks)
        if not self.has_begun:
            yield headings
        yield from chunks

    def _rows(self, event: Event) -> Frame:
        if not isinstance(event, Change):
            time = literal(instant_text(event.time)) if self.format == "table" else instant_term(event.time)
            return self._led_by("time", time, event.result)
        removed, added = (
            self._led_by("change", self._cell(x), y) for x, y in (("-", event.removed), ("+", event.added))
        )
        return added if event.added.kind == "boolean" else pl.concat([removed, added])

    def _led_by(self, heading: str, cell: Term, result: Result) -> Frame:
        rows = result.to_polars(terms=True)
        if result.kind == "boolean":
            rows = frames.from_rows(["answer"], [[self._cell(str(bool(result)).lower())]])
        while heading in rows.columns:
            heading = f"_{heading}"
        return pl.DataFrame([frames.constant(cell, rows.height, heading), *rows.get_columns()])

    def _cell(self, word: str) -> Term:
        """What is written as just this word."""
        return word if self.format == "tsv" else literal(word)
