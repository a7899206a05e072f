"""One SELECT query and its reply, by the SPARQL Protocol. What the server speaks is learnt on the way."""

from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import urlencode

import polars as pl
from yarl import URL

from mediator import algebra as al
from mediator.errors import DataError, SourceError
from mediator.execution.run import work
from mediator.languages.sparql.writer import write_select
from mediator.rdf import columns, frames
from mediator.rdf.formats import RESULT_MEDIA_TYPES
from mediator.rdf.frames import Frame
from mediator.rdf.replies import read_results
from mediator.sail import Context
from mediator.sail.requests import request

from ..http import Client, Reply, public
from ..sharing import Shared
from .settings import EndpointSettings

_WITHOUT_TSV = f"{RESULT_MEDIA_TYPES['json']}, {RESULT_MEDIA_TYPES['xml']};q=0.8"
_WITH_TSV = (
    f"{RESULT_MEDIA_TYPES['tsv']}, {RESULT_MEDIA_TYPES['json']};q=0.9, {RESULT_MEDIA_TYPES['xml']};q=0.8"
)
_MAYBE_TOO_MUCH = {400, 413, 414, 431, 500}


class Refused(SourceError):
    """The server would not run the query; it might run a smaller or plainer one."""


@dataclass(frozen=True)
class Rows:
    """`cap` is the most rows in a reply, if the server said so."""

    frame: Frame
    cap: int | None


class Connection:
    def __init__(self, settings: EndpointSettings, context: Context) -> None:
        self.client = Client(settings.url, settings, context)
        self.replies = Shared[Rows](
            context.max_staleness, settings.cache_mb * 2**20, lambda rows: rows.frame.estimated_size()
        )
        self.is_virtuoso = self.is_oxigraph = False
        self._url = URL(settings.url)
        self._graphs = [("default-graph-uri", graph) for graph in settings.default_graphs]
        self._takes_post = self._gives_tsv = True

    def require_one_scope(self, replies: Sequence[Frame], reason: str) -> None:
        """Before taking several replies as one. Only Virtuoso is known to keep its blank node labels."""
        with_blanks = sum(
            any(columns.blanks(each).any() for each in reply.get_columns() if each.dtype == pl.String)
            for reply in replies
        )
        if with_blanks > 1 and not self.is_virtuoso:
            raise self.client.failure(f"{reason}, and blank nodes cannot be matched across replies")

    async def select(self, op: al.Op) -> Rows:
        text, names = write_select(op)
        rows = await self.replies.get(text, lambda: self._select(text))
        if rows.frame.height and names and not set(rows.frame.columns) & set(names.values()):
            raise self.client.failure("its reply has none of the variables that were asked for")
        frame = frames.project(rows.frame, names.values())
        return Rows(frame.rename({there: here for here, there in names.items()}), rows.cap)

    async def _select(self, text: str) -> Rows:
        answer = await self.ask(text)
        if isinstance(answer, bool):
            raise self.client.failure("its reply is not a table of solutions")
        return answer

    async def ask(self, text: str) -> Rows | bool:
        """Send a SELECT or ASK query as it is, past the cache."""
        while True:
            by_post, with_tsv = self._takes_post, self._gives_tsv
            with request(text) as record:
                parameters, accept = (
                    [("query", text), *self._graphs],
                    {"Accept": _WITH_TSV if with_tsv else _WITHOUT_TSV},
                )
                url, form = (
                    (self._url, urlencode(parameters).encode())
                    if by_post
                    else (self._url.extend_query(parameters), None)
                )
                reply = await self.client.send(url, accept, form, record)
                server = reply.headers.get("Server", "")
                self.is_virtuoso |= server.startswith("Virtuoso")
                self.is_oxigraph |= server.startswith("Oxigraph")
                if by_post and reply.status in (405, 501):
                    self._takes_post = False
                elif with_tsv and self._is_unsound_tsv(reply):
                    self._gives_tsv = False
                else:
                    rows = await self._read(reply)
                    record.rows = 1 if isinstance(rows, bool) else rows.frame.height
                    return rows

    def _is_unsound_tsv(self, reply: Reply) -> bool:
        if reply.status != 200 or reply.media_type != RESULT_MEDIA_TYPES["tsv"]:
            return reply.status == 406
        # Virtuoso's TSV is not the W3C's. And TSV that is cut at the end of a row looks whole.
        self.is_virtuoso |= reply.body.startswith(b'"')
        return self.is_virtuoso or not reply.is_framed

    async def _read(self, reply: Reply) -> Rows | bool:
        if reply.status == 206 or reply.headers.get("X-SQL-State") == "S1TAT":
            raise self.client.failure("it ran out of time and sent only part of the answer")
        if reply.status != 200:
            error = self.client.refusal(reply)
            raise Refused(error.source, error.reason) if reply.status in _MAYBE_TOO_MUCH else error
        start = reply.body[:100].removeprefix(b"\xef\xbb\xbf").lstrip()
        if "html" in reply.media_type and not start.startswith((b"{", b"?")):
            raise self.client.failure(f"{public(self._url)} sent an HTML page, not a SPARQL result")
        format = "json" if start.startswith(b"{") else "xml" if start.startswith(b"<") else "tsv"
        try:
            result = await work(len(reply.body) // 100, read_results, reply.body, format)
            if format == "tsv" and not reply.is_framed:
                raise DataError("the reply is not a table of solutions that is known to be whole")
        except DataError as error:
            raise self.client.failure(str(error)) from None
        cap = reply.headers.get("X-SPARQL-MaxRows", "")
        return result if isinstance(result, bool) else Rows(result, int(cap) if cap.isdigit() else None)
