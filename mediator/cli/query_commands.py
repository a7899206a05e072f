"""`query` and `explain`."""

import itertools
import json
import shutil
import sys
from collections.abc import Sequence
from contextlib import aclosing
from dataclasses import dataclass
from pathlib import Path

from mediator import algebra as al
from mediator.cli import session
from mediator.cli.terminal import printable
from mediator.engine.answers import Answer
from mediator.engine.engine import Engine
from mediator.engine.preparation import Options, time_asked_for
from mediator.engine.results import Result, Statistics
from mediator.errors import ConfigError
from mediator.formats.names import GRAPH_FORMATS, OTHER_NAMES, TABLE_FORMATS, format_for
from mediator.languages.parse import language_of
from mediator.rdf.text import counted, suggestion
from mediator.runtime.tasks import on_thread


@dataclass(frozen=True)
class Question:
    text: str | None
    file: Path | None
    language: str | None
    timeout: float | None
    allow_partial: bool
    infer: bool
    over: Sequence[str] | None
    as_of: str | None

    @property
    def options(self) -> Options:
        return Options(
            timeout=self.timeout,
            allow_partial=self.allow_partial,
            infer=self.infer,
            scope=tuple(self.over or ()) or None,
            as_of=time_asked_for(self.as_of),
        )

    @property
    def named_language(self) -> str | None:
        return self.language or (language_of(self.file.name) if self.file else None)

    async def read(self, engine: Engine) -> tuple[al.Query, Options]:
        text, base = session.given_text(self.text, self.file, engine.config.federation.max_query_mb)
        with session.naming(self.file):
            return await engine.read(text, self.options, self.named_language, base)


def _format(form: str, given: str | None, output: Path | None) -> str:
    is_graph = form in ("CONSTRUCT", "DESCRIBE")
    known = ["table", *TABLE_FORMATS, *(GRAPH_FORMATS if is_graph else ())]
    if given == "parquet" and output is None and sys.stdout.isatty():
        raise ConfigError("--format: Parquet is not text; name a file with -o")
    if given is not None:
        given = OTHER_NAMES.get(given, given)
        if given not in known:
            raise ConfigError(
                f"--format: a {form} query cannot be written as '{given}'{suggestion(given, known)}"
            )
        return given
    if output is None:
        return "ttl" if is_graph else "table" if sys.stdout.isatty() else "tsv"
    return format_for(output.name, is_graph)


async def query(
    engine: Engine, question: Question, format: str | None, output: Path | None, stats: bool
) -> int:
    return await answer(engine, *await question.read(engine), format, output, stats)


async def answer(
    engine: Engine,
    parsed: al.Query,
    options: Options,
    format: str | None,
    output: Path | None,
    stats: bool = False,
) -> int:
    format = _format(parsed.form, format, output)
    found: Result | Answer
    if format == "table" and parsed.form != "ASK":  # its columns are as wide as all their rows need
        from mediator.cli.tables import table_lines

        found = await engine.query(parsed, options)
        width = shutil.get_terminal_size().columns if output is None and sys.stdout.isatty() else None
        lines = table_lines(found.to_polars(terms=True), dict(parsed.prefixes), width)
        session.write(
            (f"{line}\n".encode() for line in itertools.chain(lines, [counted(len(found), "row")])), output
        )
        session.report_notes(found.notes)
    else:
        # A partial query may start again without a slow source, whose rows must not have been written by then.
        async with engine.stream(parsed, options, options.allow_partial) as found:
            await _write(found, "tsv" if format == "table" else format, output)
            session.report_notes(await found.notes())
    if stats:
        session.tell(str(found.statistics))
    return session.report_missing(found.missing)


async def _write(answer: Answer, format: str, output: Path | None) -> None:
    """On a thread, since the deadline must hold while a full pipe holds up the writing."""
    with session.opened(output) as stream:

        def write(chunk: bytes) -> None:
            stream.write(chunk)
            if output is None:
                stream.flush()

        async with aclosing(answer.written(format)) as chunks:
            async for chunk in chunks:
                await answer.unless_it_fails(on_thread(write, chunk))


async def explain(engine: Engine, question: Question, format: str, output: Path | None, analyze: bool) -> int:
    from mediator.engine.explain import plan_text
    from mediator.languages.sparql.writer import write_query

    if format not in ("text", "json", "sparql"):
        raise ConfigError(f"--format: expected text, json or sparql, not '{format}'")
    parsed, options = await question.read(engine)
    if format == "sparql":
        session.write([f"{write_query(parsed)}\n".encode()], output)
        return 0
    found = await engine.explain(parsed, options, analyze)
    totals = f"\n\n{Statistics(**found['statistics'])}" if analyze else ""
    text = json.dumps(found, indent=2) if format == "json" else printable(plan_text(found) + totals)
    session.write([f"{text}\n".encode()], output)
    return session.report_missing(found["missing"])
