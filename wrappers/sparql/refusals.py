"""Why a server gave no answer: its own words, and what might be tried instead.

A server that fails after its first rows has already sent status 200, and can only append its message:

    {"head": {"vars": ["s"]}, "results": {"bindings": [{"s": {"ty
     !!!!>># An error has occurred while exporting the query result. […] Operation timed out.

Such a reply never parses, so the marks are looked for only in one that did not. Data may hold them.
"""

import json
import re
from contextlib import suppress
from urllib.parse import urlsplit

from mediator.errors import SourceError

from ..http import Client, Reply

_QLEVER_MARK = "!!!!>>#"
_BLAZEGRAPH_MARK = "SPARQL-QUERY: queryStr="
_VIRTUOSO_ECHO = "\nSPARQL query:"
_APPENDED = re.compile(rf"{_QLEVER_MARK}|##\s+Query cancelled|{_BLAZEGRAPH_MARK}".encode())
_JAVA_EXCEPTION = re.compile(r"^(?:Caused by: )?((?:\w+\.)+\w*(?:Exception|Error)\b.*)", re.MULTILINE)
_LONGEST_MESSAGE = 2**21  # bytes; it may repeat a query with all its bindings

_OUT_OF_TIME = re.compile(r"timed?[ -]?out|took too long|deadline|execution time", re.IGNORECASE)
_TOO_MUCH = re.compile(r"too (many|long|large|big|complex)|StackOverflow", re.IGNORECASE)
_RATE_LIMIT = re.compile(r"too many requests|\brate\b|slow down|quota", re.IGNORECASE)


class Refused(SourceError):
    """The server would not run the query; it might run a smaller or plainer one."""

    status = 0


class TooLarge(Refused):
    """It said that the request was too large."""


class TimedOut(Refused):
    """It ran out of time, so it did take the request and understand it."""


def appended(body: bytes) -> str | None:
    """What a server wrote after the rows of a reply, if it marked that in a known way."""
    marks = list(_APPENDED.finditer(body, max(0, len(body) - _LONGEST_MESSAGE)))
    return _cause(body[marks[-1].start() :].decode(errors="replace")) if marks else None


def _cause(message: str) -> str:
    """Without the copy of the query and the stack frames, which would crowd it out and may hold any word."""
    if message.startswith(_QLEVER_MARK):
        return message.removeprefix(_QLEVER_MARK).rpartition("The error message was:")[2]
    if message.startswith("{"):
        with suppress(ValueError, KeyError, RecursionError):
            return str(json.loads(message)["exception"])
    if message.startswith(_BLAZEGRAPH_MARK) and (exceptions := _JAVA_EXCEPTION.findall(message)):
        return str(exceptions[-1])
    return message.partition(_VIRTUOSO_ECHO)[0].replace("##", " ")


def _message(reply: Reply) -> str:
    return _cause(reply.body[:_LONGEST_MESSAGE].decode(errors="replace"))


def says_out_of_time(reply: Reply) -> bool:
    """Whether the server's own limit ended the query, as it would again. A gateway's 504 does not tell."""
    if reply.status == 200:  # the connection broke
        return appended(reply.body) is not None
    if reply.status not in (429, 500, 503) or "Retry-After" in reply.headers or "html" in reply.media_type:
        return False
    return _OUT_OF_TIME.search(_message(reply)) is not None


def may_be_out_of_time(reply: Reply) -> bool:
    """As `says_out_of_time`, and also a status that stands for a time-out unless the reply says otherwise."""
    if "Retry-After" in reply.headers:
        return False
    is_busy = reply.status == 429 and not _RATE_LIMIT.search(_message(reply))
    return is_busy or reply.status == 504 or says_out_of_time(reply)


def repeats_query(reply: Reply, text: str) -> bool:
    """Whether an error quotes the query, which must then have arrived."""
    return any(each.encode() in reply.body for each in (text[:200], json.dumps(text[:200])[1:-1]))


def of_status(reply: Reply, client: Client) -> SourceError:
    """The error for a reply whose status is not 200."""
    message = _message(reply)
    error = client.refusal(reply, message)
    if may_be_out_of_time(reply):
        kind: type[Refused] = TimedOut
    elif reply.status in (413, 414, 431):
        kind = TooLarge
    elif reply.status in (400, 500):
        kind = TooLarge if _TOO_MUCH.search(message[:1000]) else Refused
    else:
        return error
    refusal = kind(error.source, error.reason)
    refusal.status = reply.status
    return refusal


def path_advice(url: object) -> str:
    """The end of a message about a URL at which no endpoint seems to be. It may be the server's front page."""
    if urlsplit(str(url)).path.rstrip("/").endswith(("/sparql", "/query")):
        return ""
    return "; an endpoint's URL usually ends in /sparql or /query, so try one of those"


def of_partial(client: Client) -> SourceError:
    error = client.failure("it ran out of time and sent only part of the answer")
    return TimedOut(error.source, error.reason)


def of_unreadable(reply: Reply, problem: str, client: Client) -> SourceError:
    """The error for a reply with status 200 that is not a whole result."""
    if (message := appended(reply.body)) is None:
        end = client.quoted(reply.body[-4000:].decode(errors="replace"), 4000)[-200:]
        return client.failure(f"{problem}; it ends with: {end}" if end else problem)
    error = client.failure(f"it broke off its reply, and said: {client.quoted(message)}")
    return TimedOut(error.source, error.reason) if _OUT_OF_TIME.search(message) else error
