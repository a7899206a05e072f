"""`query` and `explain`."""

import itertools
import json
import shutil
import sys
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import aclosing
from dataclasses import dataclass
from pathlib import Path

from rich.cells import cell_len, chop_cells, set_cell_size

from mediator import algebra as al
from mediator.cli import session
from mediator.cli.terminal import printable
from mediator.engine.answers import Answer
from mediator.engine.engine import Engine
from mediator.engine.explain import plan_text
from mediator.engine.preparation import Options
from mediator.engine.results import Result, Statistics
from mediator.errors import ConfigError
from mediator.formats.names import GRAPH_FORMATS, TABLE_FORMATS, format_for
from mediator.languages.sparql.writer import write_query
from mediator.rdf.terms import RDF, XSD, Term, abbreviate, is_literal, split_literal
from mediator.rdf.text import counted, suggestion
from mediator.runtime.tasks import on_thread

_SELF_EVIDENT = {
    XSD[name] for name in ("string", "integer", "decimal", "double", "boolean", "date", "dateTime")
}
_NARROWEST = 12


@dataclass(frozen=True)
class Question:
    text: str | None
    file: Path | None
    language: str | None
    timeout: float | None
    allow_partial: bool
    infer: bool

    async def read(self, engine: Engine) -> tuple[al.Query, Options]:
        text, base = session.given_text(self.text, self.file, engine.config.federation.max_query_mb)
        options = Options(timeout=self.timeout, allow_partial=self.allow_partial, infer=self.infer)
        with session.naming(self.file):
            return await engine.read(text, options, self.language, base)


def _format(form: str, given: str | None, output: Path | None) -> str:
    is_graph = form in ("CONSTRUCT", "DESCRIBE")
    known = ["table", *TABLE_FORMATS, *(GRAPH_FORMATS if is_graph else ())]
    if given == "parquet" and output is None and sys.stdout.isatty():
        raise ConfigError("--format: Parquet is not text; name a file with -o")
    if given is not None:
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
    parsed, options = await question.read(engine)
    format = _format(parsed.form, format, output)
    found: Result | Answer
    if format == "table" and parsed.form != "ASK":  # its columns are as wide as all their rows need
        found = await engine.query(parsed, options)
        width = shutil.get_terminal_size().columns if output is None and sys.stdout.isatty() else None
        session.write((f"{line}\n".encode() for line in _table(found, dict(parsed.prefixes), width)), output)
    else:
        # A partial query may start again without a slow source, whose rows must not have been written by then.
        async with engine.stream(parsed, options, options.allow_partial) as found:
            await _write(found, "tsv" if format == "table" else format, output)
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


def _cell(term: Term | None, prefixes: dict[str, str]) -> str:
    if term and is_literal(term):
        lexical, datatype, language = split_literal(term)
        if datatype in _SELF_EVIDENT or datatype == RDF.langString:
            return printable(lexical + (f" @{language}" if language else "")).replace("\n", "\\n")
    return printable(abbreviate(term, prefixes)) if term else ""


def _table(result: Result, prefixes: Mapping[str, str], room: int | None) -> Iterator[str]:
    """Cells wrap where the terminal is too narrow; nothing is cut."""
    known = dict(prefixes)
    rows = [list(map(printable, result.variables))]
    rows += [[_cell(term, known) for term in row] for row in result.to_polars(terms=True).iter_rows()]
    widths = [max(cell_len(row[i]) for row in rows) for i in range(len(rows[0]))]
    while room and sum(widths) + 2 * (len(widths) - 1) > room and max(widths) > _NARROWEST:
        excess, widest = sum(widths) + 2 * (len(widths) - 1) - room, widths.index(max(widths))
        widths[widest] -= max(1, min(excess, widths[widest] // 10))
    rows.insert(1, ["─" * width for width in widths])
    for row in rows:
        cells = [
            [cell] if cell_len(cell) <= width else _wrapped(cell, width)
            for cell, width in zip(row, widths, strict=True)
        ]
        for line in itertools.zip_longest(*cells, fillvalue=""):
            yield "  ".join(map(set_cell_size, line, widths)).rstrip()
    yield counted(len(result), "row")


def _wrapped(cell: str, width: int) -> list[str]:
    return [part for line in textwrap.wrap(cell, width) for part in chop_cells(line, width)]


async def explain(engine: Engine, question: Question, format: str, output: Path | None, analyze: bool) -> int:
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
