"""What every command shares: finding the federation, reading input and writing output."""

import asyncio
import logging
import os
import re
import sys
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import typer

from mediator.cli import process
from mediator.cli.interrupts import interrupting_at_once
from mediator.cli.progress import Bars
from mediator.cli.terminal import printable
from mediator.config.configuration import Configuration, Origin, configure, read_tables
from mediator.config.naming import named
from mediator.config.shorthand import is_database_url, is_url
from mediator.engine.engine import Engine
from mediator.errors import ConfigError, DataError, QueryError
from mediator.formats.files import written
from mediator.formats.pipes import copy_of_pipe, is_input_taken
from mediator.languages.size import too_large
from mediator.rdf.text import decode
from mediator.runtime.memory import MEGABYTE

_DEFAULT_CONFIG = Path("federation.toml")


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"{record.levelname.lower()}: {self.format(record)}")


def _configuration(
    file: Path | None, sources: Sequence[str], on_error: str | None, overrides: Mapping[str, str | None]
) -> Configuration:
    if file is None and not sources and not _DEFAULT_CONFIG.exists():
        raise ConfigError(
            f"there is no {_DEFAULT_CONFIG} here; name sources with -s, or write one with: mediator init SOURCE…"
        )
    tables, origin = read_tables(file or _DEFAULT_CONFIG) if file or not sources else ({}, Origin())
    if not all(isinstance(tables.setdefault(key, {}), dict) for key in ("sources", "federation")):
        return configure(tables, origin)  # which says what is wrong
    given = [_as_configured(each, is_beside_file=file is not None) for each in sources]
    tables["sources"] = with_on_error(tables["sources"] | named(given, tables["sources"]), on_error)
    tables["federation"] |= {key: str(value) for key, value in overrides.items() if value}
    return configure(tables, origin)


def _as_configured(source: str, is_beside_file: bool) -> str:
    """A configuration's paths start at its own folder. A pipe is copied now, so that a server's workers find it too."""
    if is_url(source) or is_database_url(source) or not source:
        return source
    if copy := copy_of_pipe(source, Path()):
        return str(copy)
    return str(Path(source).expanduser().absolute()) if is_beside_file else source


def with_on_error(sources: Mapping[str, Any], on_error: str | None) -> dict[str, Any]:
    """The flag stands for the key of every `memory` source."""

    def is_memory(table: object) -> bool:
        return isinstance(table, Mapping) and table.get("type") == "memory"

    key = {"on_error": str(on_error)} if on_error else {}
    return {name: {**table, **key} if is_memory(table) else table for name, table in sources.items()}


def run(
    file: Path | None,
    sources: Sequence[str] | None,
    command: Callable[[Engine], Awaitable[int | None]],
    on_error: str | None = None,
    **overrides: str | None,
) -> None:
    """The command returns its exit status. `overrides` are the flags that stand for keys of `[federation]`."""
    run_on(lambda: _configuration(file, sources or (), on_error, overrides), command)


def run_on(
    configuration: Callable[[], Configuration], command: Callable[[Engine], Awaitable[int | None]]
) -> None:
    async def main() -> int | None:
        with interrupting_at_once():
            engine = Engine(configuration(), Bars())
            process.settle()
            try:
                return await command(engine)
            finally:
                await engine.close()

    logging.getLogger("mediator").addHandler(_Warnings())
    logging.getLogger("mediator").propagate = False
    raise typer.Exit(asyncio.run(main()) or 0)


def given_text(text: str | None, file: Path | None, megabytes: float) -> tuple[str, str | None]:
    """A query or update from wherever it was given, and its base IRI."""
    if text is not None and file is not None and not file.suffix and not file.exists():
        raise ConfigError(
            f"-f names a file that holds the text; for the answer's format, write --format {file}"
        )
    if (text is None) == (file is None):
        raise ConfigError("give the text, or -f FILE, or - for standard input; exactly one of them")
    if text and re.fullmatch(r"[^\s{<]{1,200}\.\w+", text):
        raise ConfigError(f"'{text}' looks like a file's name; give that with -f")
    try:
        if file is not None and str(file) != "-":
            with file.open("rb") as stream:
                content = decode(_at_most(megabytes, stream, str(file)), str(file))
            return content.replace("\r\n", "\n").replace("\r", "\n"), file.resolve().as_uri()
        is_piped = text in (None, "-")
        if is_piped and is_input_taken():
            raise ConfigError(
                "standard input holds the data, so give the query as an argument or with -f FILE"
            )
        data = _at_most(megabytes, sys.stdin.buffer, "the text") if is_piped else os.fsencode(text or "")
        return decode(data, "the text"), None
    except OSError as error:
        raise ConfigError(f"{file or 'standard input'}: {error.strerror}") from None
    except DataError as error:
        raise ConfigError(str(error)) from None


def _at_most(megabytes: float, stream: IO[bytes], name: str) -> bytes:
    """All of the stream. One that is too long is refused without being read to its end."""
    data = bytearray()
    while piece := stream.read(MEGABYTE):
        data += piece
        if len(data) > megabytes * MEGABYTE:
            raise too_large(name, megabytes)
    return bytes(data)


@contextmanager
def naming(file: Path | None) -> Iterator[None]:
    """An error at a line of the text says which file that is in."""
    try:
        yield
    except QueryError as error:
        if file is None or error.line is None:
            raise
        raise QueryError(f"{file}, {error}", error.line, error.column) from None


@contextmanager
def opened(output: Path | None) -> Iterator[IO[bytes]]:
    if output is None or str(output) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with written(output) as stream:
            yield stream


def write(chunks: Iterable[bytes], output: Path | None) -> None:
    with opened(output) as stream:
        stream.writelines(chunks)


def report_notes(notes: Iterable[str]) -> None:
    for note in notes:
        tell(f"note: {note}")


def report_missing(missing: Mapping[str, str]) -> int:
    for source, reason in missing.items():
        tell(f"warning: the answer is partial, without source '{source}': {reason}")
    return 3 if missing else 0
