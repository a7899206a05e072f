"""The query interface of `Mediator`, against a server."""

from __future__ import annotations

import asyncio
import io
import json
import time
from typing import Any, Self, Unpack

import httpx

from mediator.api.federation import QueryOptions, bound_terms, check_options
from mediator.engine.explain import plan_text
from mediator.engine.results import Result, Statistics
from mediator.errors import (
    ClusterError,
    DataError,
    InternalError,
    LimitError,
    MediatorError,
    QueryError,
    QueryTimeout,
    SourceError,
    UpdateError,
)
from mediator.formats.names import GRAPH_FORMATS, RESULT_MEDIA_TYPES
from mediator.formats.reading import Reader
from mediator.formats.replies import read_results
from mediator.rdf.frames import Frame
from mediator.rdf.terms import BUILT_IN_PREFIXES

_FORMATS = {RESULT_MEDIA_TYPES[name]: name for name in ("tsv", "json")} | {
    GRAPH_FORMATS["nt"].media_type: "nt"
}
_ERRORS = {each.__name__: each for each in (ClusterError, QueryTimeout, LimitError, DataError, UpdateError)}


class Client:
    def __init__(self, url: str, token: str | None = None) -> None:
        self._root = url.rstrip("/").removesuffix("/sparql")
        self._name = self._root.rpartition("@")[2]
        headers = {"Accept": ", ".join(_FORMATS), **({"Authorization": f"Bearer {token}"} if token else {})}
        # The server keeps the query's deadline.
        self._http = httpx.Client(headers=headers, timeout=httpx.Timeout(None, connect=10))

    def query(self, text: str, **options: Unpack[QueryOptions]) -> Result:
        started, reply = time.perf_counter(), self._post("/sparql", text, options, {})
        format = _FORMATS.get(reply.headers.get("Content-Type", "").partition(";")[0].strip())
        value: Frame | bool
        try:
            if format is None:
                raise DataError("the reply is not a query result")
            if format == "nt":
                value = Reader(label=None).read(io.BytesIO(reply.content), "the reply", "nt").drop("graph")
            else:
                value = read_results(reply.content, format)
        except DataError as error:
            raise SourceError(self._name, str(error)) from None
        rows = int(value) if isinstance(value, bool) else value.height
        age = reply.headers.get("Mediator-Knowledge-Age", "")
        knowledge_age = float(age) if age.replace(".", "", 1).isdecimal() else None
        statistics = Statistics(
            rows, time.perf_counter() - started, 1, rows, len(reply.content), knowledge_age
        )
        return Result(
            value,
            format == "nt",
            BUILT_IN_PREFIXES,
            json.loads(reply.headers.get("Mediator-Missing", "{}")),
            statistics,
        )

    async def aquery(self, text: str, **options: Unpack[QueryOptions]) -> Result:
        return await asyncio.to_thread(lambda: self.query(text, **options))

    def explain(self, text: str, *, analyze: bool = False, **options: Unpack[QueryOptions]) -> str:
        return plan_text(self._post("/explain", text, options, {"analyze": analyze}).json())

    def _post(self, route: str, text: str, options: QueryOptions, more: dict[str, Any]) -> httpx.Response:
        check_options(options)
        form = {
            "query": text,
            "queryLn": options.get("language"),
            "baseURI": options.get("base"),
            "timeout": options.get("timeout"),
            "partial": options.get("allow_partial"),
            "infer": options.get("infer"),
            "prefix": [f"{name}={base}" for name, base in (options.get("prefixes") or {}).items()],
            **{f"${name}": term for name, term in bound_terms(options.get("bindings")).items()},
            **more,
        }
        try:
            reply = self._http.post(
                self._root + route, data={key: each for key, each in form.items() if each is not None}
            )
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
        kind, message = details.get("type", ""), reply.text.rstrip()
        if kind == "QueryError":
            return QueryError(message, details.get("line"), details.get("column"))
        if kind == "SourceError":
            return SourceError(details["source"], message.partition("': ")[2])
        if kind == "InternalError":
            return InternalError(message.partition(": ")[2])
        if kind in _ERRORS:
            return _ERRORS[kind](message)
        return SourceError(self._name, f"answered {reply.status_code}: {' '.join(message.split())[:300]}")

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()


def connect(url: str, *, token: str | None = None) -> Client:
    """`url` is where `mediator serve` listens, with or without `/sparql`."""
    return Client(url, token)
