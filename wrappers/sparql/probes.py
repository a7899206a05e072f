"""Estimating the matches of patterns, many in one request. A probe only helps, so its refusal fails nothing."""

import math
import time
from collections.abc import Awaitable, Callable, Sequence

from mediator import algebra as al
from mediator.errors import SourceError
from mediator.sail import Estimate, Frame, frames
from mediator.sail.queries import union
from mediator.sail.running import together
from mediator.sail.terms import integer, text_of

from ..http import Unavailable
from .protocol import Connection, learning
from .refusals import Refused, TimedOut, TooLarge

_COUNTED = 2_001  # matches at which a probe stops; not round, so as not to look like a cap
_PROBES_A_REQUEST = 50
_REFUSAL_AGE = 600  # seconds for which a server that would not count is not asked to


class Prober:
    def __init__(self, connection: Connection, send: Callable[[al.Op], Awaitable[Frame]]) -> None:
        self._connection, self._send = connection, send
        self._counts_from = -math.inf

    async def estimates(self, patterns: Sequence[al.Pattern]) -> list[Estimate | None]:
        parts = (patterns[i : i + _PROBES_A_REQUEST] for i in range(0, len(patterns), _PROBES_A_REQUEST))
        with learning():
            return [each for part in await together(map(self._if_answered, parts)) for each in part]

    async def _if_answered(self, patterns: Sequence[al.Pattern]) -> Sequence[Estimate | None]:
        try:
            return await self._in_any_way(patterns)
        except Unavailable:
            raise
        except SourceError:
            return [None] * len(patterns)

    async def _in_any_way(self, patterns: Sequence[al.Pattern]) -> Sequence[Estimate | None]:
        if time.monotonic() < self._counts_from:
            return await together(map(self._exists, patterns))
        try:
            return await self._counted(patterns)
        except TimedOut:
            raise
        except Refused:
            # It may know only SPARQL 1.0. One goes first, so that a server that refuses all is not asked for each.
            first = await self._exists(patterns[0])
        self._counts_from = time.monotonic() + _REFUSAL_AGE
        return [first, *await together(map(self._exists, patterns[1:]))]

    async def _exists(self, pattern: al.Pattern) -> Estimate:
        rows = (await self._send(al.Slice(pattern, 0, 1))).height
        return Estimate(rows, not rows)

    async def _counted(self, patterns: Sequence[al.Pattern]) -> list[Estimate | None]:
        query = _counting(patterns)
        if len(patterns) == 1 or self._connection.share_that_fits(query) >= 1:
            try:
                return _estimates(await self._send(query), len(patterns))
            except TooLarge:
                if len(patterns) == 1:
                    raise
        half = len(patterns) // 2
        return await self._counted(patterns[:half]) + await self._counted(patterns[half:])


def _counting(patterns: Sequence[al.Pattern]) -> al.Op:
    counts = (("n", al.Aggregate("COUNT", None)),)
    branches = (
        al.Extend(al.Group(al.Slice(each, 0, _COUNTED), (), counts), "i", integer(i))
        for i, each in enumerate(patterns)
    )
    return union(*branches)


def _estimates(reply: Frame, count: int) -> list[Estimate | None]:
    rows = [(text_of(i), text_of(n)) for i, n in frames.project(reply, ["i", "n"]).rows() if i and n]
    sizes = {i: int(n) for i, n in rows if n.isdecimal() and len(n) < 19}
    found = (sizes.get(str(i)) for i in range(count))
    return [None if size is None else Estimate(size, size < _COUNTED) for size in found]
