"""Counting a triple once, on a server whose default graph is the union of graphs that each hold it.

`dialects.as_sets` mends that, at a cost to the server, and asking whether it has named graphs costs a request. Most
queries need neither. Repeated matches only make rows repeat, so a reply to `SELECT ?s { ?s :p ?o } LIMIT 10` with no
row twice is right as it is. Only a reply that they may have changed makes us ask. That is nearly every reply to a COUNT,
so the question goes along in the same request, as the other branch of a UNION.
A query whose reply would not tell, such as one with HAVING, is mended unasked: it reads all its matches anyway.
"""

import math
import re
import time
from collections.abc import Awaitable, Callable

from mediator import algebra as al
from mediator.errors import SourceError
from mediator.sail import Context, Frame, frames
from mediator.sail.queries import expressions, is_volatile, nested, peel, union, variables, walk
from mediator.sail.sparql import write_select
from mediator.sail.terms import integer

from ..http import Unavailable
from ..sharing import Shared
from .long_replies import LongReply
from .protocol import Connection, giving_up_at_time_outs
from .refusals import Refused, TimedOut
from .settings import EndpointSettings

_GRAPH = al.fresh("graph")
_ANY_QUAD = al.Pattern(al.Var("s"), al.Var("p"), al.Var("o"), _GRAPH)
_ANY_GRAPH = al.Slice(al.Project(_ANY_QUAD, (_GRAPH.name,)), 0, 1)
_CAUTION_AGE = 3_600  # seconds for which repeats are guarded against; if that is stale, no answer suffers
_REFUSAL_AGE = 86_400  # and for which a server is taken to have no GRAPH at all; Wikidata counts our errors
_ABOUT_GRAPHS = re.compile(r"answered \d+:.*(\bgraph|quads)", re.IGNORECASE)


def shows_repeats(query: al.Op) -> bool:
    """Whether its reply tells if repeats may have changed it. Not so where a count or a LIMIT decides on other rows."""
    core = _below_top(query)
    return not _hides_repeats(query) or not _hides_repeats(core.input if isinstance(core, al.Group) else core)


def is_right_despite_repeats(query: al.Op, reply: Frame) -> bool:
    """For a query that `shows_repeats`: whether the reply would be the same without them."""
    if not _hides_repeats(query):
        return frames.distinct(reply).height == reply.height
    # Repeats add to what there is, so where nothing is found there is nothing.
    core = _below_top(query)
    if reply.height != 1 or not isinstance(core, al.Group) or core.keys:
        return not reply.height
    are_counts = all(each.function == "COUNT" for _, each in core.aggregates)
    are_copied = all(
        isinstance(each.expression, al.Var) for each in walk(query) if isinstance(each, al.Extend)
    )
    return are_counts and are_copied and set(reply.row(0)) == {integer(0)}


def _below_top(query: al.Op) -> al.Op:
    if isinstance(query, al.Slice):
        query = query.input
    return peel(query, al.Distinct, al.Project, al.OrderBy, al.Extend)[1]


def _hides_repeats(query: al.Op) -> bool:
    """Whether a repeated match could change its answer in another way than by making a row repeat."""
    for node in walk(query):
        if isinstance(node, al.Group) and any(_counts(each) for _, each in node.aggregates):
            return True
        is_first_rows = isinstance(node, al.Slice) and node is query and not node.offset
        if isinstance(node, al.Slice) and not is_first_rows and not isinstance(node.input, al.Distinct):
            return True
        if not isinstance(node, al.OrderBy) and any(map(is_volatile, expressions(node))):
            return True
    return False


def _is_plain_group(query: al.Op) -> bool:
    """Groups of a join of patterns. A UNION would undo an order, and around MINUS it can crash Virtuoso."""
    core = peel(query, al.Project, al.Extend)[1]
    return isinstance(core, al.Group) and all(
        isinstance(node, al.Pattern | al.Join | al.Values | al.Filter) and not nested(node)
        for node in walk(core.input)
    )


def _counts(aggregate: al.Aggregate) -> bool:
    return not aggregate.distinct and aggregate.function not in ("MIN", "MAX", "SAMPLE")


class Repeats:
    """Whether one server may repeat a triple, for as long as that is known."""

    def __init__(self, connection: Connection, settings: EndpointSettings, context: Context) -> None:
        self._connection = connection
        self._merges_graphs = len(settings.default_graphs) > 1
        self._trust = math.inf if settings.static else context.max_staleness
        self._asking = Shared[bool](0, 0, lambda answer: 0)
        self.forget()

    def forget(self) -> None:
        self._may_repeat, self._until = False, -math.inf
        self._takes_both = True  # a query and the question in one request

    @property
    def known(self) -> bool | None:
        if self._merges_graphs or self._connection.is_virtuoso:
            return True
        return self._may_repeat if time.monotonic() < self._until else None

    async def are_possible(self) -> bool:
        known = self.known
        return await self._asking.get("", self._ask) if known is None else known

    async def finding_out(self, query: al.Op, send: Callable[[al.Op], Awaitable[Frame]]) -> Frame:
        """The server's reply to a query that `shows_repeats`. If that counts, they are known afterwards."""
        if not (self._takes_both and _hides_repeats(query) and _is_plain_group(query)):
            return await send(query)
        started = time.monotonic()
        try:
            with giving_up_at_time_outs():
                both = await send(union(query, _ANY_GRAPH))
        except LongReply as long:
            long.reply.close()  # its last row may yet say that all others are wrong
            self._takes_both = False
            return await send(query)
        except Refused as refusal:
            reply = await send(query)
            self._takes_both = False
            if _has_no_graphs(refusal):
                self._note(False, started + _REFUSAL_AGE)
            return reply
        answer = both.filter(both[_GRAPH.name].is_null())
        self._note_graphs(answer.height < both.height, started)
        return frames.project(answer, variables(query))

    async def _ask(self) -> bool:
        started = time.monotonic()
        try:
            with giving_up_at_time_outs():
                reply = await self._connection.table(write_select(_ANY_GRAPH)[0])
            self._note_graphs(reply.frame.height > 0, started)
        except Unavailable:
            raise
        except SourceError as error:
            has_none = _has_no_graphs(error)
            self._note(not has_none, started + (_REFUSAL_AGE if has_none else _CAUTION_AGE))
        return bool(self._may_repeat or self.known)

    def _note_graphs(self, has_graphs: bool, asked: float) -> None:
        self._note(has_graphs, asked + (_CAUTION_AGE if has_graphs else self._trust))

    def _note(self, may_repeat: bool, until: float) -> None:
        self._may_repeat, self._until = may_repeat, until


def _has_no_graphs(error: SourceError) -> bool:
    """A 500 that does not speak of graphs may be an accident, and says nothing."""
    if not isinstance(error, Refused) or isinstance(error, TimedOut):
        return False
    return error.status == 400 or _ABOUT_GRAPHS.search(error.reason) is not None
