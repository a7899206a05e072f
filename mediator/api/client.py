"""The query interface of `Mediator`, against a server."""

from __future__ import annotations

import asyncio
import io
import itertools
import json
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any, Self, Unpack
from urllib.parse import quote

import httpx
import polars as pl

from mediator.api.arguments import QueryOptions, Text, as_quads, bound_terms, checked
from mediator.api.failures import KNOWN_TYPES, rebuilt
from mediator.api.streams import ResultStream
from mediator.api.subscription import Subscription
from mediator.engine.explain import plan_text
from mediator.engine.notebooks import PlanText
from mediator.engine.results import Result, Statistics
from mediator.errors import (
    ConfigError,
    DataError,
    InternalError,
    MediatorError,
    QueryError,
    SourceError,
)
from mediator.formats.names import GRAPH_FORMATS, RESULT_MEDIA_TYPES
from mediator.formats.reading import Reader
from mediator.formats.replies import read_results
from mediator.formats.reply_pieces import Pieces
from mediator.formats.writing import write_graph
from mediator.rdf.frames import Frame
from mediator.rdf.terms import BUILT_IN_PREFIXES
from mediator.runtime.loop import LoopThread

_FORMATS = {RESULT_MEDIA_TYPES[name]: name for name in ("tsv", "json")} | {
    GRAPH_FORMATS["nt"].media_type: "nt"
}


class Client:
    def __init__(self, url: str, token: str | None = None) -> None:
        if not isinstance(url, str):
            raise ConfigError(f"expected the server's URL, not {type(url).__name__}")
        self._root = url.rstrip("/").removesuffix("/sparql").removesuffix("/query")
        self._name = self._root.rpartition("@")[2]
        headers = {"Accept": ", ".join(_FORMATS), **({"Authorization": f"Bearer {token}"} if token else {})}
        # The server keeps the query's deadline.
        self._http = httpx.Client(headers=headers, timeout=httpx.Timeout(None, connect=10))
        self._loop: LoopThread | None = None  # for subscriptions

    def query(self, text: Text, **options: Unpack[QueryOptions]) -> Result:
        started, reply = time.perf_counter(), self._post("/sparql", text, options, {})
        format = _format_of(reply)
        value: Frame | bool
        try:
            if format is None:
                raise DataError("the reply is not a query result")
            value = _triples(reply.content) if format == "nt" else read_results(reply.content, format)
        except DataError as error:
            raise SourceError(self._name, str(error)) from None
        rows = int(value) if isinstance(value, bool) else value.height
        statistics = _statistics(reply, rows, started, len(reply.content))
        return Result(
            value,
            format == "nt",
            BUILT_IN_PREFIXES,
            _missing(reply),
            statistics,
            _notes(reply),
        )

    async def aquery(self, text: Text, **options: Unpack[QueryOptions]) -> Result:
        return await asyncio.to_thread(lambda: self.query(text, **options))

    def stream(self, text: Text, **options: Unpack[QueryOptions]) -> ResultStream:
        return _ServersStream(lambda: self._post("/sparql", text, options, {}, is_streamed=True), self._name)

    def subscribe(
        self,
        text: Text | None = None,
        *,
        name: str | None = None,
        poll: float | None = None,
        **options: Unpack[QueryOptions],
    ) -> Subscription:
        """A connection that breaks raises a SourceError in the loop. A new subscription starts over."""
        from mediator.api.servers_feed import following

        form = _form("" if text is None else text, options, {"poll": poll, "name": name})
        request = self._http.build_request("POST", self._root + "/subscribe", data=form)
        self._loop = self._loop or LoopThread()
        return Subscription(self._loop, lambda: following(request, self._name, self._error))

    def push(self, name: str, triples: Iterable[Sequence[object]], time: object = None) -> None:
        """As `Mediator.push`, but a blank node belongs to one call."""
        body = b"".join(write_graph(as_quads(triples), "nq", {}))
        given = {} if time is None else {"time": _time_text(time)}
        url, headers = (
            f"{self._root}/streams/{quote(str(name), safe='')}",
            {"Content-Type": "application/n-quads"},
        )
        try:
            reply = self._http.post(url, params=given, content=body, headers=headers)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise SourceError(self._name, f"the request failed: {error or type(error).__name__}") from None
        if reply.status_code != 204:
            raise self._error(reply)

    def explain(self, text: Text, *, analyze: bool = False, **options: Unpack[QueryOptions]) -> str:
        return PlanText(plan_text(self._post("/explain", text, options, {"analyze": analyze}).json()))

    def _post(
        self, route: str, text: Text, options: QueryOptions, more: dict[str, Any], is_streamed: bool = False
    ) -> httpx.Response:
        given = _form(text, options, more)
        try:
            reply = self._http.send(
                self._http.build_request("POST", self._root + route, data=given), stream=is_streamed
            )
            if reply.status_code != 200:
                reply.read()
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise SourceError(self._name, f"the request failed: {error or type(error).__name__}") from None
        if reply.status_code != 200:
            raise self._error(reply)
        return reply

    def _error(self, reply: httpx.Response) -> MediatorError | InternalError:
        try:
            details = dict(json.loads(reply.headers["Mediator-Error"]))
        except (LookupError, ValueError, TypeError):
            details = {}
        message = reply.text.rstrip()
        if details.get("type") in KNOWN_TYPES:
            return rebuilt(details, message)
        return SourceError(self._name, f"answered {reply.status_code}: {' '.join(message.split())[:300]}")

    def close(self) -> None:
        self._http.close()
        if self._loop and not self._loop.is_closed:
            self._loop.close(asyncio.sleep(0))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()


def _time_text(time: object) -> str | None:
    return None if time is None else time.isoformat() if isinstance(time, date) else str(time)


def _form(text: Text, options: QueryOptions, more: Mapping[str, Any]) -> dict[str, Any]:
    text, options = checked(text, options)
    if options.get("over"):
        raise QueryError("over: a server's client cannot give this; use SERVICE <source:NAME> { … }")
    single, several = bound_terms(options.get("bindings"))
    form = {
        "query": text,
        "queryLn": options.get("language"),
        "baseURI": options.get("base"),
        "timeout": options.get("timeout"),
        "partial": options.get("allow_partial"),
        "infer": options.get("infer"),
        "as_of": _time_text(options.get("as_of")),
        "identity": options.get("identity"),
        "prefix": [f"{name}={base}" for name, base in (options.get("prefixes") or {}).items()],
        **{f"${name}": term for name, term in single.items()},
        **{f"${name}": terms or "()" for name, terms in several.items()},
        **more,
    }
    return {key: each for key, each in form.items() if each is not None}


class _ServersStream(ResultStream):
    def __init__(self, post: Callable[[], httpx.Response], name: str) -> None:
        self._post, self._name = post, name
        self._ended: Statistics | None = None

    @property
    def missing(self) -> Mapping[str, str]:
        return _missing(self._reply)

    @property
    def notes(self) -> list[str]:
        return _notes(self._reply)

    @property
    def statistics(self) -> Statistics | None:
        return self._ended

    def _open(self) -> None:
        self._started, self._reply = time.perf_counter(), self._post()
        self.kind = "graph" if _format_of(self._reply) == "nt" else "table"
        batches = self._batches()
        try:
            first = next(batches)
        except BaseException:
            self._reply.close()
            raise
        self.variables = first.columns
        self._unread = (each for each in itertools.chain([first], batches) if each.height)

    def _batches(self) -> Iterator[Frame]:
        """At least one, which may be empty."""
        format, rows = _format_of(self._reply), 0
        try:
            if format is None:
                raise DataError("the reply is not a query result")
            for batch in (_triples_in if format == "nt" else self._solutions_in)(
                self._reply.iter_bytes(), format
            ):
                rows += batch.height
                yield batch
        except DataError as error:
            raise SourceError(self._name, str(error)) from None
        except httpx.HTTPError as error:
            raise SourceError(
                self._name, f"the answer broke off, so it is not whole ({type(error).__name__})"
            ) from None
        self._ended = _statistics(self._reply, rows, self._started, self._reply.num_bytes_downloaded)

    def _solutions_in(self, chunks: Iterator[bytes], format: str) -> Iterator[Frame]:
        pieces = Pieces(format)
        for chunk in chunks:
            pieces.unread += chunk
            if (batch := pieces.rows_so_far()) is not None:
                yield batch
        if isinstance(last := pieces.last_rows(), bool):
            self.kind, last = "boolean", pl.DataFrame(height=int(last))
        yield last

    def _next(self) -> Frame | None:
        return next(self._unread, None)

    def _close(self) -> None:
        self._reply.close()

    async def _aopen(self) -> None:
        await asyncio.to_thread(self._open)

    async def _anext(self) -> Frame | None:
        return await asyncio.to_thread(self._next)

    async def _aclose(self) -> None:
        self._close()


def _format_of(reply: httpx.Response) -> str | None:
    return _FORMATS.get(reply.headers.get("Content-Type", "").partition(";")[0].strip())


def _missing(reply: httpx.Response) -> dict[str, str]:
    return dict(json.loads(reply.headers.get("Mediator-Missing", "{}")))


def _notes(reply: httpx.Response) -> list[str]:
    return list(json.loads(reply.headers.get("Mediator-Notes", "[]")))


def _statistics(reply: httpx.Response, rows: int, started: float, size: int) -> Statistics:
    age = reply.headers.get("Mediator-Knowledge-Age", "")
    knowledge_age = float(age) if age.replace(".", "", 1).isdecimal() else None
    return Statistics(rows, time.perf_counter() - started, 1, rows, size, knowledge_age)


def _triples(lines: bytes) -> Frame:
    return Reader(label=None).read(io.BytesIO(lines), "the reply", "nt").drop("graph")


def _triples_in(chunks: Iterator[bytes], format: str) -> Iterator[Frame]:
    unread = bytearray()
    for chunk in chunks:
        unread += chunk
        if b"\n" in chunk:
            end = unread.rindex(b"\n") + 1
            yield _triples(bytes(unread[:end]))
            del unread[:end]
    yield _triples(bytes(unread))


def connect(url: str, *, token: str | None = None) -> Client:
    """`url` is where `mediator serve` listens, with or without `/sparql`."""
    return Client(url, token)
