"""Reading the RDF that a write brings: a request's body, files, or a URL. Each reading has its own blank nodes."""

import asyncio
import io
import logging
import math
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, TypeVar
from urllib.parse import urlsplit

from mediator.engine.engine import Engine
from mediator.errors import DataError
from mediator.formats.binary_rdf import as_nquads
from mediator.formats.files import stamps
from mediator.formats.names import GRAPH_FORMATS
from mediator.formats.pipes import name_of
from mediator.formats.reading import Reader
from mediator.rdf import frames
from mediator.rdf.frames import QUAD, Frame
from mediator.rdf.terms import Term
from mediator.runtime import budget
from mediator.sail.contract import Context

T = TypeVar("T")

_PIECE = 2**16  # bytes of a document that are read at a time

_log = logging.getLogger("mediator")


async def read_upload(
    engine: Engine, data: bytes, base: str | None, format: str, keeps_labels: bool = False
) -> Frame:
    """The quads of a request's body, within the pool and without a deadline. `format` may also be "binary"."""

    def read() -> Frame:
        reader = Reader(base, None) if keeps_labels else new_reader(base)
        if format == "binary":
            return _read(reader, io.BytesIO(as_nquads(data, "the request")), "the request", "nq")
        return _read(reader, io.BytesIO(data), "the request", format)

    async with budget.spending(math.inf, engine.pool):
        return await asyncio.to_thread(read)


def read_quads(
    data: IO[bytes], name: str, base: str | None, graph: Term | None, format: str | None = None
) -> Frame:
    """With new blank nodes. `graph`, if given, takes the triples that have none."""
    return _placed(_read(new_reader(base), data, name, format), graph)


def _read(reader: Reader, data: IO[bytes], name: str, format: str | None) -> Frame:
    with data, budget.holding(f"reading {name}") as held:
        return frames.concat(reader.chunks(data, name, lambda chunk: charged(chunk, held), format), QUAD)


def read_files(
    files: Sequence[Path],
    graph: Term | None,
    context: Context,
    reader_for: Callable[[str], Reader],
    convert: Callable[[Frame], T],
) -> list[T]:
    """As `read_quads` does, but each chunk is converted as it is read."""
    converted: list[T] = []
    reported = 0  # bytes of the file that is being read

    def take(chunk: Frame) -> T:
        nonlocal reported
        advance(data.tell() - reported)
        reported = data.tell()
        return convert(_placed(chunk, graph))

    total = sum(size for _, size, _ in stamps(files))
    with context.progress(f"reading into {context.name}", total) as advance:
        for file in files:
            uri, reported = file.resolve().as_uri(), 0
            reader = reader_for(uri)
            with opened(uri) as data:
                converted += reader.chunks(data, name_of(file), take)
            for warning in reader.warnings:
                _log.warning("%s", warning)
    return converted


def new_reader(base: str | None) -> Reader:
    return Reader(base, f"n{uuid.uuid4().hex[:12]}_")


def charged(chunk: Frame, held: budget.Holding) -> Frame:
    budget.check()
    held.grow(frames.size(chunk))
    return chunk


def _placed(quads: Frame, graph: Term | None) -> Frame:
    return quads.with_columns(quads["graph"].fill_null(graph)) if graph else quads


def opened(url: str) -> IO[bytes]:
    import urllib.request  # here, since it is slow to import and few need it
    from http.client import HTTPException

    try:
        if url.startswith("file:"):
            return Path(urllib.request.url2pathname(urlsplit(url).path)).open("rb")
        if not url.startswith(("http://", "https://")):
            raise DataError(f"{url}: only file and http(s) URLs can be loaded")
        accept = {"Accept": ", ".join(each.media_type for each in GRAPH_FORMATS.values())}
        request, data = urllib.request.Request(url, headers=accept), io.BytesIO()
        patience = min(60, max(budget.time_left(), 0.001))
        with (
            urllib.request.urlopen(request, timeout=patience) as reply,
            budget.holding(f"reading {url}") as held,
        ):
            while piece := reply.read1(_PIECE):
                budget.check()
                held.grow(data.write(piece))
            if reply.length:
                raise DataError(f"{url}: cannot be read: the reply ended {reply.length:,} bytes early")
        data.seek(0)
        return data
    except (OSError, ValueError, HTTPException) as error:
        raise DataError(f"{url}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
