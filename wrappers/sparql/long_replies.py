"""Reading a long reply as it arrives.

Every request starts in the ordinary way. If its reply turns out long or slow, and whoever asked can take batches,
`LongReply` carries the open connection up to them, past all the code that deals in whole replies.
"""

from collections.abc import AsyncGenerator, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

from mediator import algebra as al
from mediator.errors import DataError, SourceError
from mediator.sail import Frame, frames
from mediator.sail.running import Request, work
from mediator.sail.sparql import Pieces

from ..http import Client, Interrupted, Reply
from . import refusals

_is_welcome = ContextVar("long replies are welcome", default=False)


@contextmanager
def welcoming_long_replies(is_wanted: bool = True) -> Iterator[None]:
    token = _is_welcome.set(is_wanted)
    try:
        yield
    finally:
        _is_welcome.reset(token)


def are_welcome() -> bool:
    return _is_welcome.get()


@dataclass
class OpenReply:
    """`counts_in_all` says that `max_reply_mb` limits the whole of it, and not just what is held at a time."""

    start: Reply
    format: str
    client: Client
    record: Request
    counts_in_all: bool
    names: Mapping[str, str] = field(default_factory=dict)  # each variable's name in the request
    is_claimed: bool = False

    def close(self) -> None:
        assert self.start.rest
        self.start.rest.close()

    async def batches(self) -> AsyncGenerator[Frame, None]:
        """Raises at the end, if the reply was not whole."""
        rest, pieces = self.start.rest, Pieces(self.format)
        assert rest
        pieces.unread += self.start.body
        try:
            while not rest.has_ended:
                if (batch := await work(len(pieces.unread) // 100, pieces.rows_so_far)) is not None:
                    yield self._renamed(batch)
                before = len(pieces.unread)
                await rest.read_into(pieces.unread)
                self.record.bytes += len(pieces.unread) - before
                self.client.require_room(self.record.bytes if self.counts_in_all else len(pieces.unread))
            yield self._renamed(await work(len(pieces.unread) // 100, pieces.last_rows))
        except DataError as problem:
            raise self._unreadable(bytes(pieces.unread), str(problem)) from None
        except Interrupted as error:
            if refusals.appended(bytes(pieces.unread)) is None:
                raise
            raise self._unreadable(bytes(pieces.unread), error.reason) from None

    def _unreadable(self, end: bytes, problem: str) -> SourceError:
        return refusals.of_unreadable(replace(self.start, body=end), problem, self.client)

    def _renamed(self, batch: Frame | bool) -> Frame:
        if isinstance(batch, bool):
            raise self.client.failure("its reply is not a table of solutions")
        self.record.rows += batch.height
        return renamed(batch, self.names, self.client)


class LongReply(Exception):
    """`query` is what was sent."""

    def __init__(self, reply: OpenReply, query: al.Op) -> None:
        self.reply, self.query = reply, query


def renamed(reply: Frame, names: Mapping[str, str], client: Client) -> Frame:
    """With the variables under our names for them."""
    if reply.height and names and not set(reply.columns) & set(names.values()):
        raise client.failure("its reply has none of the variables that were asked for")
    return frames.project(reply, names.values()).rename({there: here for here, there in names.items()})
