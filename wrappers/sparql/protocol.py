"""One query and its reply, by the SPARQL Protocol. What the server speaks is learnt on the way.

The first request is the query itself, by POST and for JSON, which nearly every server takes. Anything else is tried
only when a reply gives a reason: GET after a refusal, and TSV after a large answer.
"""

import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache

import polars as pl
from yarl import URL

from mediator import algebra as al
from mediator.errors import DataError, SourceError
from mediator.sail import Context, Frame, frames
from mediator.sail.running import Request, request, work
from mediator.sail.sparql import RESULT_MEDIA_TYPES, read_results, write_select

from ..http import Client, Reply, TooLong, Unavailable, public
from ..sharing import Shared
from . import refusals, tsv_check
from .long_replies import LongReply, OpenReply, are_welcome, renamed, welcoming_long_replies
from .refusals import Refused, TimedOut, TooLarge
from .settings import EndpointSettings

_JSON, _XML, _TSV = (RESULT_MEDIA_TYPES[each] for each in ("json", "xml", "tsv"))
_ACCEPT = {"json": f"{_JSON}, {_XML};q=0.8", "xml": _XML, "tsv": f"{_TSV}, {_JSON};q=0.9, {_XML};q=0.8"}
_LARGE_REPLY = 500_000  # bytes of JSON, from which on TSV would have saved more than checking it costs
_LONGEST_URL = 8_000  # what common web servers take
_GET_AGE = 600  # seconds after which POST is tried again, since its refusal may have been an accident
_SMALLEST_QUERY = "ASK {}"
_VIRTUOSO_MARK = re.compile(
    rb'\AVirtuoso \w+ Error|\A"|"distinct": false, "ordered": true|<results distinct="false" ordered="true"'
    rb'|"type"\s*:\s*"typed-literal"'
)
_VIRTUOSO_BLANK = "_:_" + b"nodeID://".hex()

_can_shrink = ContextVar("can shrink", default=False)
_is_learning = ContextVar("is learning", default=False)


@contextmanager
def giving_up_at_time_outs(is_wanted: bool = True) -> Iterator[None]:
    """For a caller that has something better to do after a time-out than to send the same again."""
    token = _can_shrink.set(is_wanted)
    try:
        yield
    finally:
        _can_shrink.reset(token)


@contextmanager
def learning() -> Iterator[None]:
    """For a request that the user did not write, whose answer is kept as a fact of this moment.

    It is not worth a second time-out. Nor may it come from the reply cache, or the fact would be older than it says.
    """
    token = _is_learning.set(True)
    try:
        with giving_up_at_time_outs():
            yield
    finally:
        _is_learning.reset(token)


def is_learning() -> bool:
    return _is_learning.get()


_written_probe = lru_cache(maxsize=32)(write_select)  # most sources are asked the same


@dataclass(frozen=True)
class Rows:
    """`cap` is the most rows in a reply, if the server said so. A `long` reply has yet to be read."""

    frame: Frame
    cap: int | None
    long: OpenReply | None = None


class _FormatFailed(SourceError):
    """It has no such format, or sent TSV that cannot be relied on."""


class Connection:
    def __init__(self, settings: EndpointSettings, context: Context) -> None:
        self.client = Client(settings.url, settings, context)
        self.replies = Shared[Rows](
            context.max_staleness, settings.cache_mb * 2**20, lambda rows: rows.frame.estimated_size()
        )
        self._under_way = Shared[Rows](0, 0, lambda rows: 0)
        self.is_virtuoso = self.is_oxigraph = False
        self.max_rows = context.max_rows
        self._settings, self._url = settings, URL(settings.url)
        self._graphs = [("default-graph-uri", graph) for graph in settings.default_graphs]
        self._takes_post = settings.method == "post"
        self._get_until = float("inf") if settings.method == "get" else -float("inf")
        self._format = "json" if settings.format == "auto" else settings.format
        self._has_checked_tsv, self._would_gain_by_tsv = settings.format != "auto", False

    @property
    def uses_get(self) -> bool:
        return time.monotonic() < self._get_until

    def share_that_fits(self, op: al.Op) -> float:
        """How much of the query's text one request can carry; 1 or more for all of it."""
        return _LONGEST_URL / len(str(self._url_for(write_select(op)[0]))) if self.uses_get else 1

    def require_one_scope(self, replies: Sequence[Frame], reason: str) -> None:
        """Before taking several replies as one. Only Virtuoso is known to keep its blank node labels."""
        labels = [found for found in map(_blank_nodes, replies) if len(found)]
        # Older servers share some of its marks, but not its labels.
        are_kept = self.is_virtuoso and all(each.str.starts_with(_VIRTUOSO_BLANK).all() for each in labels)
        if len(labels) > 1 and not are_kept:
            raise self.client.failure(f"{reason}, and blank nodes cannot be matched across replies")

    async def select(self, op: al.Op, may_be_long: bool = False) -> Rows:
        """With `may_be_long`, it may raise LongReply."""
        text, names = (_written_probe if is_learning() else write_select)(op)
        shared = self._under_way if is_learning() else self.replies
        may_be_long &= not self._settings.cache_mb and not self._settings.max_rows
        rows = await shared.get(text + " " * may_be_long, lambda: self.table(text, may_be_long))
        if rows.long and rows.long.is_claimed:  # by another query that shared the request
            rows = await self.table(text, may_be_long)
        if rows.long:
            rows.long.is_claimed, rows.long.names = True, names
            raise LongReply(rows.long, op)
        return Rows(renamed(rows.frame, names, self.client), rows.cap)

    async def table(self, text: str, may_be_long: bool = False) -> Rows:
        """Send a SELECT query as it is, past the cache."""
        with welcoming_long_replies(may_be_long):
            answer = await self._ask(text)
        if isinstance(answer, bool):
            raise self.client.failure("its reply is not a table of solutions")
        return answer

    # The format

    async def ask(self, text: str) -> Rows | bool:
        """Send a SELECT or ASK query as it is, past the cache."""
        with welcoming_long_replies(False):
            return await self._ask(text)

    async def _ask(self, text: str) -> Rows | bool:
        if self._would_gain_by_tsv:
            await self.try_tsv()
        format = self._format
        try:
            return await self._by_any_method(text, format)
        except _FormatFailed:
            if self._settings.format != "auto":
                raise
            if format == "json" and not await self._has_sound_tsv(has_json=False):
                raise
        self._format, self._has_checked_tsv = "tsv" if format == "json" else "json", True
        return await self._by_any_method(text, self._format)

    async def try_tsv(self) -> bool:
        """Whether replies come as TSV from now on. The server is tested once."""
        if not self._has_checked_tsv:
            self._has_checked_tsv = True
            if not self.is_virtuoso and await self._has_sound_tsv(has_json=True):
                self._format = "tsv"
        return self._format == "tsv"

    def settle_format(self, has_sound_tsv: bool) -> None:
        """By an earlier test, unless the format is settled already."""
        if not self._has_checked_tsv:
            self._format, self._has_checked_tsv = "tsv" if has_sound_tsv else "json", True

    async def _has_sound_tsv(self, has_json: bool) -> bool:
        with suppress(SourceError), giving_up_at_time_outs(), welcoming_long_replies(False):
            tsv = await self._by_any_method(tsv_check.QUERY, "tsv")
            json = await self._by_any_method(tsv_check.QUERY, "json") if has_json else None
            if isinstance(tsv, Rows) and not isinstance(json, bool):
                return tsv_check.is_sound(tsv.frame, json.frame if json else None)
        return False

    # The method

    async def _by_any_method(self, text: str, format: str) -> Rows | bool:
        if self.uses_get:
            return await self._exchange(text, format, by_post=False)
        try:
            return await self._exchange(text, format, by_post=True)
        except (Unavailable, TooLong, TimedOut, _FormatFailed):
            raise
        except SourceError as error:
            if self._takes_post:
                raise
            return await self._by_get_instead(text, format, error)

    async def _by_get_instead(self, text: str, format: str, refusal: SourceError) -> Rows | bool:
        """After a POST failed that may have failed for being a POST: servers have no one status for that."""
        is_smallest = text == _SMALLEST_QUERY
        if is_smallest or len(str(self._url_for(text))) <= _LONGEST_URL:
            try:
                answer = await self._exchange(text, format, by_post=False)
            except SourceError as error:
                if is_smallest or not isinstance(error, TooLarge):
                    raise self._refused_both_ways(refusal, error) from None
            else:
                self._get_until = time.monotonic() + _GET_AGE
                return answer
        # This query is too long to tell by, so a short one must.
        with suppress(SourceError), welcoming_long_replies(False):
            await self._by_any_method(_SMALLEST_QUERY, "json")
        if not self.uses_get:
            raise refusal
        return await self._exchange(text, format, by_post=False)

    def _refused_both_ways(self, by_post: SourceError, by_get: SourceError) -> SourceError:
        if by_post.reason == by_get.reason:
            # The same complaint about the query itself shows that it arrived both times.
            self._takes_post |= isinstance(by_post, Refused) and by_post.status == 400
            return by_post
        error = by_get if isinstance(by_get, Refused | _FormatFailed) else by_post
        error.reason = f"{by_post.reason}; and by GET: {by_get.reason}"
        error.args = error.source, error.reason
        return error

    def _url_for(self, text: str) -> URL:
        return self._url.extend_query([("query", text), *self._graphs])

    # One request

    async def _exchange(self, text: str, format: str, by_post: bool) -> Rows | bool:
        url = self._url if by_post else self._url_for(text)
        form = (
            URL.build(query=[("query", text), *self._graphs]).raw_query_string.encode() if by_post else None
        )
        is_final = refusals.may_be_out_of_time if _can_shrink.get() else refusals.says_out_of_time
        with request(text) as record:
            takes_rest = self._can_be_read_in_pieces if are_welcome() else None
            reply = await self.client.send(
                url, {"Accept": _ACCEPT[format]}, form, record, is_final, takes_rest
            )
            self._recognise(reply)
            if by_post and (_is_result(reply) or refusals.repeats_query(reply, text)):
                self._takes_post = True
            answer = self._opened(reply, record) if reply.rest else await self._read(reply, format)
            self._takes_post |= by_post
            self._would_gain_by_tsv |= len(reply.body) >= _LARGE_REPLY
            record.rows = 1 if isinstance(answer, bool) else answer.frame.height
        return answer

    def _can_be_read_in_pieces(self, start: Reply) -> bool:
        """Not so from a server that says it cuts its replies, since the answer will then come by pages."""
        self._recognise(start)
        is_doubtful = any(each in start.headers for each in ("X-SPARQL-MaxRows", "X-SQL-State"))
        is_plain = start.status == 200 and start.is_framed and not is_doubtful and not self.is_virtuoso
        return is_plain and _start(start).startswith((b"{", b"?"))

    def _opened(self, start: Reply, record: Request) -> Rows:
        format = "json" if _start(start).startswith(b"{") else "tsv"
        has_limit = "max_reply_mb" in self._settings.model_fields_set
        return Rows(frames.empty(()), None, OpenReply(start, format, self.client, record, has_limit))

    def _recognise(self, reply: Reply) -> None:
        """A proxy may hide the Server header, so Virtuoso is also told by how it writes."""
        server = reply.headers.get("Server", "")
        self.is_oxigraph |= server.startswith("Oxigraph")
        is_marked = _VIRTUOSO_MARK.search(reply.body[:4096]) is not None
        # Only in TSV does a quote at the start mean anything.
        is_marked &= reply.media_type == _TSV or not reply.body.startswith(b'"')
        self.is_virtuoso |= server.startswith("Virtuoso") or is_marked

    async def _read(self, reply: Reply, wanted: str) -> Rows | bool:
        if reply.status == 206 or reply.headers.get("X-SQL-State") == "S1TAT":
            raise refusals.of_partial(self.client)
        if reply.status != 200:
            error = refusals.of_status(reply, self.client)
            if reply.status in (404, 405):
                raise self.client.failure(error.reason + refusals.path_advice(self._url))
            raise _FormatFailed(error.source, error.reason) if reply.status == 406 else error
        start = _start(reply)
        if "html" in reply.media_type and not start.startswith((b"{", b"?")):
            advice = refusals.path_advice(self._url)
            raise self.client.failure(f"{public(self._url)} sent an HTML page, not a SPARQL result{advice}")
        format = "json" if start.startswith(b"{") else "xml" if start.startswith(b"<") else "tsv"
        try:
            result = await work(len(reply.body) // 100, read_results, reply.body, format)
            if format == "tsv" and not reply.is_framed:  # cut at the end of a row, it would look whole
                raise DataError("the reply is not a table of solutions that is known to be whole")
        except DataError as problem:
            error = refusals.of_unreadable(reply, str(problem), self.client)
            is_tsvs_fault = format == wanted == "tsv" and refusals.appended(reply.body) is None
            raise (_FormatFailed(error.source, error.reason) if is_tsvs_fault else error) from None
        cap = re.fullmatch("[0-9]{1,18}", reply.headers.get("X-SPARQL-MaxRows", ""))
        return result if isinstance(result, bool) else Rows(result, int(cap[0]) if cap else None)


def _start(reply: Reply) -> bytes:
    return reply.body[:100].removeprefix(b"\xef\xbb\xbf").lstrip()


def _is_result(reply: Reply) -> bool:
    """Whether the server set out to answer, whatever came of it."""
    return reply.status in (200, 206) and reply.media_type in (_JSON, _XML, _TSV)


def _blank_nodes(frame: Frame) -> pl.Series:
    terms = [each for each in frame.get_columns() if each.dtype == pl.String]
    found = [each.filter(frames.with_blanks(each)) for each in terms]
    return pl.concat(found) if found else pl.Series(dtype=pl.String)
