"""What every command shares: finding the federation, reading input and writing output."""

import asyncio
import itertools
import logging
import os
import re
import sys
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import typer

from mediator.cli.progress import Bars
from mediator.cli.terminal import printable
from mediator.config.configuration import Configuration, Origin, configure, read_tables
from mediator.config.shorthand import is_url, source_table
from mediator.engine.engine import Engine
from mediator.errors import ConfigError, DataError, QueryError
from mediator.formats.files import written
from mediator.languages.size import too_large
from mediator.rdf.text import decode
from mediator.runtime.memory import MEGABYTE

_DEFAULT_CONFIG = Path("federation.toml")


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"{record.levelname.lower()}: {self.format(record)}")


def _name_of(url: str) -> str:
    host = re.split("[/?#]", url.partition("//")[2])[0].rpartition("@")[2]
    return re.sub(r"[^\w\-]+", "-", host).strip("-") or "url"


def _configuration(
    file: Path | None, sources: Sequence[str], overrides: Mapping[str, str | None]
) -> Configuration:
    if file is None and not sources and not _DEFAULT_CONFIG.exists():
        raise ConfigError(
            f"there is no {_DEFAULT_CONFIG} here; name a configuration with -c, or sources with -s"
        )
    tables, origin = read_tables(file or _DEFAULT_CONFIG) if file or not sources else ({}, Origin())
    if not all(isinstance(tables.setdefault(key, {}), dict) for key in ("sources", "federation")):
        return configure(tables, origin)  # which says what is wrong
    files = [
        str(Path(each).expanduser().absolute()) if file else each for each in sources if not is_url(each)
    ]
    given: list[tuple[str, Any]] = [("files", files)] if files else []
    given += [(_name_of(url), url) for url in dict.fromkeys(sources) if is_url(url)]
    for stem, source in given:
        names = (stem if number == 1 else f"{stem}-{number}" for number in itertools.count(1))
        name = next(each for each in names if each not in tables["sources"])
        tables["sources"][name] = source_table(name, source)
    tables["federation"] |= {key: str(value) for key, value in overrides.items() if value}
    return configure(tables, origin)


def run(
    file: Path | None,
    sources: Sequence[str] | None,
    command: Callable[[Engine], Awaitable[int | None]],
    **overrides: str | None,
) -> None:
    """The command returns its exit status. `overrides` are the flags that stand for keys of `[federation]`."""

    async def main() -> int | None:
        engine = Engine(_configuration(file, sources or (), overrides), Bars())
        try:
            return await command(engine)
        finally:
            await engine.close()

    logging.getLogger("mediator").addHandler(_Warnings())
    logging.getLogger("mediator").propagate = False
    raise typer.Exit(asyncio.run(main()) or 0)


def given_text(text: str | None, file: Path | None, megabytes: float) -> tuple[str, str | None]:
    """A query or update from wherever it was given, and its base IRI."""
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


def report_missing(missing: Mapping[str, str]) -> int:
    for source, reason in missing.items():
        tell(f"warning: the answer is partial, without source '{source}': {reason}")
    return 3 if missing else 0
