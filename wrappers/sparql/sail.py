"""The `sparql` source."""

import time
from collections.abc import Sequence
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import union
from mediator.algebra.restrict import restrict
from mediator.algebra.scope import is_duplicate_free, variables
from mediator.algebra.walk import walk
from mediator.execution.run import together, work
from mediator.languages.sparql.writer import write_select
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import integer, text_of
from mediator.sail import Context, Estimate, Sail

from ..http import public
from . import dialects, paging, versions
from .protocol import Connection, Refused
from .settings import EndpointSettings

_COUNTED = 2_001  # matches at which a probe stops; not round, so as not to look like a cap
_PROBES_A_REQUEST = 50
_FIRST_BATCH = 1_000
_MOST_INLINE_VALUES = 1_000  # more go as bindings, in batches
_QUICK, _SLOW = 1.0, 8.0  # seconds for a batch
_TRAIT_AGE = 3_600  # seconds for which it is known whether the server has named graphs
_ANY_QUAD = al.Pattern(al.Var("s"), al.Var("p"), al.Var("o"), al.Var("g"))


class EndpointSail(Sail):
    Settings = EndpointSettings
    stable_blank_nodes = False
    has_named_graphs = True
    is_portable = True

    settings: EndpointSettings
    batch_size: int

    def __init__(self, settings: EndpointSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.endpoint = settings.url
        self._connection = Connection(settings, context)
        self._largest_batch = settings.batch_size
        self.batch_size = min(_FIRST_BATCH, settings.batch_size)
        self._takes_values: bool | None = None
        self._repeats: tuple[float, bool] | None = None

    async def stop(self) -> None:
        await self._connection.client.close()

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        return await self.evaluate(pattern, bindings)

    def accepts(self, query: al.Op) -> bool:
        return not any(
            isinstance(node, al.Values) and len(node.rows) > _MOST_INLINE_VALUES for node in walk(query)
        )

    def show(self, query: al.Op, prefixes: dict[str, str]) -> str | None:
        return write_select(query, prefixes)[0]

    async def evaluate(self, query: al.Op, bindings: Frame) -> Frame:
        started = time.monotonic()
        try:
            frame = await self._solve(_bound(query, bindings))
        except Refused:
            if self._takes_values is None and any(
                isinstance(node, al.Values) for node in walk(_bound(query, bindings))
            ):
                self._takes_values = await self._runs(al.Values(("v",), ((integer(1),),)))
                if not self._takes_values:
                    return await self.evaluate(query, bindings)
            if bindings.height < 2:
                raise
            return await self._in_halves(query, bindings)
        seconds = time.monotonic() - started
        if bindings.height >= self.batch_size and not _QUICK < seconds < _SLOW:
            self.batch_size = (
                min(self.batch_size * 2, self._largest_batch)
                if seconds <= _QUICK
                else -(-self.batch_size // 2)
            )
        return frame

    async def _in_halves(self, query: al.Op, bindings: Frame) -> Frame:
        """One after the other, so that a query that is wrong at any size fails after a few requests."""
        half = (bindings.height + 1) // 2
        parts = [await self.evaluate(query, bindings.head(half))]
        self._largest_batch = min(self._largest_batch, half)
        self.batch_size = min(self.batch_size, half)
        parts += [
            await self.evaluate(query, each) for each in bindings.slice(half).iter_slices(self._largest_batch)
        ]
        self._connection.require_one_scope(
            parts, f"it refused {bindings.height:,} bindings at once (see batch_size)"
        )
        return frames.concat(parts, variables(query))

    async def _runs(self, query: al.Op) -> bool:
        try:
            return bool((await self._connection.select(query)).frame.height)
        except Refused:
            return False

    async def _may_repeat(self) -> bool:
        """A default graph that is the union of named graphs may give a triple once for each."""
        if self._repeats is None or time.monotonic() - self._repeats[0] > _TRAIT_AGE:
            self._repeats = time.monotonic(), await self._runs(al.Slice(al.Project(_ANY_QUAD, ("g",)), 0, 1))
        return self._repeats[1]

    async def _solve(self, query: al.Op) -> Frame:
        counts_rows = dialects.counts_rows(query)
        as_sets = counts_rows and await self._may_repeat()
        frame = await self._send(dialects.as_sets(query) if as_sets else query)
        is_set = is_duplicate_free(query) and not isinstance(query, al.Distinct)
        rows = await work(frame.height, frames.distinct, frame) if is_set else frame
        if isinstance(query, al.Slice) and query.limit == frame.height > rows.height:
            # Two spellings of a term were one row, and fewer rows than the limit would say that there are no more.
            return (await self._solve(replace(query, limit=2 * frame.height))).head(frame.height)
        return rows

    async def _send(self, query: al.Op) -> Frame:
        was_virtuoso = self._connection.is_virtuoso
        sent = dialects.with_both_strings(query) if was_virtuoso else query
        sent = dialects.in_blocks(sent) if self._connection.is_oxigraph else sent
        sent = dialects.without_values(sent) if self._takes_values is False else sent
        frame = await paging.whole(self._connection, sent, self.settings.max_rows)
        if self._connection.is_virtuoso and not was_virtuoso and dialects.with_both_strings(query) != query:
            return await self._send(query)
        return frame

    async def probe(self, patterns: Sequence[al.Pattern]) -> Sequence[Estimate | None]:
        parts = (patterns[i : i + _PROBES_A_REQUEST] for i in range(0, len(patterns), _PROBES_A_REQUEST))
        return [each for part in await together(map(self._probe, parts)) for each in part]

    async def _probe(self, patterns: Sequence[al.Pattern]) -> list[Estimate | None]:
        counts = (("n", al.Aggregate("COUNT", None)),)
        branches = (
            al.Extend(al.Group(al.Slice(each, 0, _COUNTED), (), counts), "i", integer(i))
            for i, each in enumerate(patterns)
        )
        try:
            rows = frames.project(await self._send(union(*branches)), ["i", "n"]).rows()
        except Refused:  # it may know only SPARQL 1.0
            found = await together(self._send(al.Slice(each, 0, 1)) for each in patterns)
            return [Estimate(each.height, not each.height) for each in found]
        sizes = {int(text_of(i)): int(text_of(n)) for i, n in rows if i and n}
        return [Estimate(sizes[i], sizes[i] < _COUNTED) if i in sizes else None for i in range(len(patterns))]

    async def revision(self) -> str | None:
        if self.settings.version_query is None:
            return None
        answer = await self._connection.ask(self.settings.version_query)
        return versions.digest(answer if isinstance(answer, bool) else answer.frame)

    async def inspect(self, query: al.Op) -> Frame | None:
        try:
            return await self._send(query)
        except Refused:
            return None

    async def describe(self) -> dict[str, str]:
        has_data = (await self._send(al.Slice(replace(_ANY_QUAD, graph=None), 0, 1))).height
        return {"url": public(self.settings.url), **({} if has_data else {"default graph": "empty"})}

    async def rebuild(self) -> str | None:
        self._connection.replies.clear()
        self._repeats = None
        return None


def _bound(query: al.Op, bindings: Frame) -> al.Op:
    if not bindings.width:
        return query
    values = al.Values(tuple(bindings.columns), tuple(bindings.rows()))
    return (
        replace(query, input=restrict(query.input, values))
        if isinstance(query, al.Slice)
        else restrict(query, values)
    )
