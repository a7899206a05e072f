"""The `sparql` source."""

import asyncio
import math
import time
from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import ExitStack, aclosing, closing
from dataclasses import dataclass, replace
from functools import lru_cache

from mediator import algebra as al
from mediator.errors import QueryError, SourceError
from mediator.sail import Context, Declined, Estimate, Frame, Sail, Term, frames
from mediator.sail.queries import has_path, is_duplicate_free, restrict, variables, walk
from mediator.sail.running import work
from mediator.sail.sparql import Given, is_verbatim, write_select
from mediator.sail.terms import XSD, integer, triple

from ..http import Interrupted, Unavailable, public
from . import dialects, illegal_terms, paging, paths, versions, virtuoso
from .long_replies import LongReply, welcoming_long_replies
from .probes import Prober
from .protocol import Connection, giving_up_at_time_outs, is_learning, learning
from .refusals import Refused, TimedOut, TooLarge
from .repeats import Repeats, is_right_despite_repeats, shows_repeats
from .settings import EndpointSettings

_FIRST_BATCH = 1_000
_MOST_INLINE_VALUES = 1_000  # more go as bindings, in batches
_MOST_INLINE_BY_GET = 50
_QUICK, _SLOW = 1.0, 8.0  # seconds for a batch
_CEILING_AGE = 600  # seconds for which batches stay below a size that failed, which may have been an accident
_TRIPLE_TERM = triple(XSD.anyURI, XSD.anyURI, XSD.anyURI)
_ANY_TRIPLE = al.Pattern(al.Var("s"), al.Var("p"), al.Var("o"))


class EndpointSail(Sail):
    Settings = EndpointSettings
    stable_blank_nodes = False
    has_named_graphs = True
    has_triple_terms = True
    is_portable = True

    settings: EndpointSettings
    is_remote = True
    batch_size: int

    def __init__(self, settings: EndpointSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.endpoint = settings.url
        self._connection = Connection(settings, context)
        self._prober = Prober(self._connection, self._send)
        self._repeats = Repeats(self._connection, settings, context)
        self.batch_size = min(_FIRST_BATCH, settings.batch_size)
        self._ceiling, self._ceiling_until = settings.batch_size, -math.inf
        self._shrinking = asyncio.Lock()
        self._takes_values: bool | None = None
        self._failures = virtuoso.Failures()
        self._has_triple_terms: bool | None = None  # until it has been asked
        self._is_strict = False  # whether it has refused a term that only the RFCs forbid

    async def stop(self) -> None:
        await self._connection.client.close()

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        return await self.evaluate(pattern, bindings)

    def accepts(self, query: al.Op) -> bool:
        most = _MOST_INLINE_BY_GET if self._connection.uses_get else _MOST_INLINE_VALUES
        if any(isinstance(node, al.Values) and len(node.rows) > most for node in walk(query)):
            return False
        return self._is_trusted_with(query) and illegal_terms.can_avoid(query)

    def _is_trusted_with(self, query: al.Op) -> bool:
        if not self._connection.is_virtuoso or is_verbatim(query):
            return True
        return virtuoso.is_trusted_with(query) and not self._failures.is_part_of(query)

    def show(self, query: al.Op, prefixes: dict[str, str]) -> str | None:
        return write_select(query, prefixes)[0]

    async def evaluate(self, query: al.Op, bindings: Frame) -> Frame:
        """The plan may have been made before the server was known to be Virtuoso, which its first reply shows."""
        if self._is_trusted_with(query):
            try:
                frame = await self._in_batches(query, self._usable(query, bindings))
            except Refused as refusal:
                if self._connection.is_virtuoso and not isinstance(refusal, TimedOut):
                    self._failures.note(query)
                if self._is_trusted_with(query):
                    raise
                raise Declined(refusal.source, refusal.reason) from None
            if self._is_trusted_with(query):
                return frame
        raise Declined(self.context.name, "Virtuoso cannot be trusted with a query of this form")

    async def evaluate_in_batches(self, query: al.Op, bindings: Frame) -> AsyncGenerator[Frame, None]:
        """A long reply that breaks off is asked for again, and goes on after the rows that were given."""
        with Given() as given:
            has_blanks = False
            for tries_left in reversed(range(self.settings.retries + 1)):
                is_first = tries_left == self.settings.retries
                found = await self._whole_or_long(query, bindings)
                if is_first and not isinstance(found, LongReply):
                    yield found
                    return
                try:
                    async with aclosing(self._rows_of(found, given)) as batches:
                        async for batch in batches:
                            has_blanks = has_blanks or any(frames.with_blanks(each).any() for each in batch)
                            yield batch
                    break
                except Interrupted:
                    if has_blanks or not tries_left:  # their labels would be others
                        raise
            if not given.is_matched:
                raise self._connection.client.failure("it sent a part of its answer, and then another answer")

    async def _whole_or_long(self, query: al.Op, bindings: Frame) -> Frame | LongReply:
        """A long reply cannot be searched for repeated rows afterwards, so the server must leave those out."""
        is_guarded = is_verbatim(query) or isinstance(query, al.Distinct)
        is_guarded |= dialects.counts_rows(query) and self._repeats.known is True
        try:
            with welcoming_long_replies(self._fitting(query, bindings) >= bindings.height):
                return await self.evaluate(query, bindings)
        except LongReply as long:
            with ExitStack() as stack:
                stack.callback(long.reply.close)
                if is_guarded or not await self._repeats.are_possible():
                    stack.pop_all()
                    return long
        return await self._whole_or_long(
            query if dialects.counts_rows(query) else al.Distinct(query), bindings
        )

    async def _rows_of(self, found: Frame | LongReply, given: Given) -> AsyncGenerator[Frame, None]:
        given.start_again()
        if not isinstance(found, LongReply):
            yield await work(found.height, given.new, found)
            return
        with closing(found.reply):
            async with aclosing(found.reply.batches()) as batches:
                async for batch in batches:
                    yield await work(batch.height, given.new, batch)
        whole = await paging.if_cut(self._connection, found.query, found.reply.record.rows)
        if whole is not None:
            given.start_again()
            yield await work(whole.height, given.new, whole)

    def _usable(self, query: al.Op, bindings: Frame) -> Frame:
        if not self._connection.is_virtuoso or not bindings.width or isinstance(query, al.Slice):
            return bindings
        ends = virtuoso.path_ends(query)
        return frames.distinct(
            frames.project(bindings, (name for name in bindings.columns if name not in ends))
        )

    # Batches

    async def _in_batches(self, query: al.Op, bindings: Frame) -> Frame:
        if self._fitting(query, bindings) < bindings.height:
            return await self._in_parts(query, bindings, bindings.height)
        started = time.monotonic()
        try:
            frame = await self._batch(query, bindings)
        except Refused as refusal:
            if bindings.height < 2:
                raise
            # One batch at a time finds the size for all, since a server may allow only so many errors.
            async with self._shrinking:
                with welcoming_long_replies(False):
                    if not isinstance(refusal, TooLarge) and bindings.height > 2:
                        await self._batch(query, bindings.head(1))  # if that fails too, no size will do
                    return await self._in_parts(query, bindings, math.ceil(bindings.height / 2))
        if bindings.height >= self.batch_size:
            self._follow_speed(time.monotonic() - started)
        return frame

    @property
    def _largest_batch(self) -> int:
        return self._ceiling if time.monotonic() < self._ceiling_until else self.settings.batch_size

    def _follow_speed(self, seconds: float) -> None:
        if seconds <= _QUICK:
            self.batch_size = min(self.batch_size * 2, self._largest_batch)
        elif seconds >= _SLOW:
            self.batch_size = math.ceil(self.batch_size / 2)

    def _fitting(self, query: al.Op, bindings: Frame) -> int:
        """How many of the first bindings fit a request. Only a URL has a limit that is known beforehand."""
        size = bindings.height
        while size > 1 and self._connection.uses_get:
            share = self._connection.share_that_fits(self._in_dialect(_bound(query, bindings.head(size))))
            if share >= 1:
                break
            size = max(1, int(size * share * 0.95))
        return size

    async def _in_parts(self, query: al.Op, bindings: Frame, size: int) -> Frame:
        """In batches of at most this size, one after the other, and smaller after each refusal."""
        parts, rest, largest = [], bindings, 1
        while rest.height:
            batch = rest.head(min(size, self._largest_batch))
            batch = batch.head(self._fitting(query, batch))
            try:
                parts.append(await self._batch(query, batch))
            except Refused:
                if batch.height == 1:
                    raise
                # By more than half: one binding may be to blame, and each step toward it is an error.
                size, largest = math.ceil(batch.height / 4), 1
                continue
            rest, largest = rest.slice(batch.height), max(largest, batch.height)
        self._ceiling, self._ceiling_until = min(size, self._largest_batch), time.monotonic() + _CEILING_AGE
        if self._connection.uses_get:
            self._ceiling = min(self._ceiling, largest)
        self.batch_size = min(self.batch_size, self._ceiling)
        self._connection.require_one_scope(
            parts, f"it does not take {bindings.height:,} bindings at once (see batch_size)"
        )
        return frames.concat(parts, variables(query))

    async def _batch(self, query: al.Op, bindings: Frame) -> Frame:
        bound = _bound(query, bindings)
        try:
            with giving_up_at_time_outs(bindings.height > 1):
                return await self._solve(bound)
        except (TooLarge, TimedOut):
            raise
        except Refused:
            if self._takes_values is not None or not any(isinstance(each, al.Values) for each in walk(bound)):
                raise
            self._takes_values = await self._runs(al.Values(("v",), ((integer(1),),)))
            if self._takes_values:
                raise
        try:
            return await self._batch(query, bindings)
        except Refused as refusal:
            if not isinstance(refusal, TooLarge | TimedOut):
                self._takes_values = None  # it refuses with or without
            raise

    async def _runs(self, query: al.Op) -> bool:
        try:
            return bool((await self._connection.select(query)).frame.height)
        except Refused:
            return False

    async def _echoes(self, term: Term) -> bool:
        try:
            return (await self._connection.select(al.Values(("v",), ((term,),)))).frame.rows() == [(term,)]
        except Refused:
            return False

    # One subquery

    async def _solve(self, query: al.Op) -> Frame:
        frame = await self._with_each_triple_once(query)
        is_set = is_duplicate_free(query) and not isinstance(query, al.Distinct)
        rows = await work(frame.height, frames.distinct, frame) if is_set else frame
        if isinstance(query, al.Slice) and query.limit == frame.height > rows.height:
            # Two spellings of a term were one row, and fewer rows than the limit would say that there are no more.
            return (await self._solve(replace(query, limit=2 * frame.height))).head(frame.height)
        return rows

    async def _with_each_triple_once(self, query: al.Op) -> Frame:
        """But for repeats that DISTINCT undoes afterwards. See repeats.py."""
        if not dialects.counts_rows(query) or self._repeats.known is False or is_verbatim(query):
            return await self._send(query)
        if not self._repeats.known and shows_repeats(query):
            frame = await self._repeats.finding_out(query, self._send)
            is_right = await work(frame.height, is_right_despite_repeats, query, frame)
            if is_right or not await self._repeats.are_possible():
                return frame
        return await self._send(dialects.as_sets(query))

    def _in_dialect(self, query: al.Op) -> al.Op:
        server = self._connection
        dialect = Dialect(
            server.is_virtuoso,
            server.is_oxigraph,
            self._is_strict,
            self._takes_values is not False,
            bool(self._has_triple_terms),
        )
        # Most sources are probed with the same query, and it is a long one.
        sent, illegal = (_remembered if is_learning() else _in_dialect)(query, dialect)
        if illegal:
            raise QueryError(f"{illegal} cannot be written in a query for source '{self.context.name}'")
        return sent

    async def _send(self, query: al.Op) -> Frame:
        if self._has_triple_terms is None and illegal_terms.holds_triple_term(query):
            self._has_triple_terms = await self._echoes(_TRIPLE_TERM)
        was_virtuoso, was_strict = self._connection.is_virtuoso, self._is_strict
        sent = self._in_dialect(query)
        try:
            frame = await paging.whole(self._connection, sent, self.settings.max_rows)
        except Refused as refusal:
            if self._connection.is_virtuoso and not was_virtuoso and self._is_written_otherwise(query, sent):
                return await self._send(query)
            if was_strict or isinstance(refusal, TooLarge | TimedOut) or not _holds_avoidable_term(sent):
                raise
            self._is_strict = True
            return await self._send(query)
        if self._connection.is_virtuoso and not was_virtuoso and self._is_written_otherwise(query, sent):
            return await self._send(query)
        return virtuoso.with_usual_truths(frame) if self._connection.is_virtuoso else frame

    def _is_written_otherwise(self, query: al.Op, sent: al.Op) -> bool:
        return self._is_trusted_with(query) and write_select(self._in_dialect(query)) != write_select(sent)

    async def probe(self, patterns: Sequence[al.Pattern]) -> Sequence[Estimate | None]:
        return await self._prober.estimates(patterns)

    async def revision(self) -> str | None:
        if self.settings.version_query is None:
            return None
        answer = await self._connection.ask(self.settings.version_query)
        return versions.digest(answer if isinstance(answer, bool) else answer.frame)

    async def traits(self) -> Mapping[str, bool]:
        return {"sound TSV": await self._connection.try_tsv()}

    def assume(self, traits: Mapping[str, bool]) -> None:
        if "sound TSV" in traits:
            self._connection.settle_format(traits["sound TSV"])

    async def inspect(self, query: al.Op) -> Frame | None:
        try:
            with learning():
                return await self._send(query)
        except Unavailable:
            raise
        except SourceError:
            return None

    async def describe(self) -> dict[str, str]:
        has_data = (await self._send(al.Slice(_ANY_TRIPLE, 0, 1))).height
        return {"url": public(self.settings.url), **({} if has_data else {"default graph": "empty"})}

    async def rebuild(self) -> str | None:
        self._connection.replies.clear()
        self._repeats.forget()
        self._has_triple_terms = None
        self._failures = virtuoso.Failures()
        return None


@dataclass(frozen=True)
class Dialect:
    is_virtuoso: bool
    is_oxigraph: bool
    is_strict: bool
    takes_values: bool
    has_triple_terms: bool


def _in_dialect(query: al.Op, dialect: Dialect) -> tuple[al.Op, Term | None]:
    """And a term in it that cannot be written, if any."""
    is_strict = dialect.is_oxigraph or dialect.is_strict
    is_legal: illegal_terms.IsLegal = illegal_terms.is_valid if is_strict else illegal_terms.is_grammatical
    is_grammatical: illegal_terms.IsLegal = illegal_terms.is_grammatical
    if dialect.has_triple_terms or is_verbatim(query):
        is_legal, is_grammatical = map(illegal_terms.with_triple_terms, (is_legal, is_grammatical))
    sent = illegal_terms.avoiding(query, is_legal, dialect.is_virtuoso, dialect.has_triple_terms)
    if not is_verbatim(query):
        if dialect.is_virtuoso:
            sent = dialects.with_both_strings(virtuoso.written_for(sent))
        elif has_path(sent):
            sent = paths.with_no_steps(sent)
        sent = dialects.in_blocks(sent) if dialect.is_oxigraph else sent
    sent = sent if dialect.takes_values else dialects.without_values(sent)
    return sent, illegal_terms.first_illegal(sent, is_grammatical)


_remembered = lru_cache(maxsize=32)(_in_dialect)


def _holds_avoidable_term(query: al.Op) -> bool:
    is_invalid = illegal_terms.first_illegal(query, illegal_terms.is_valid) is not None
    return is_invalid and illegal_terms.can_avoid(query)


def _bound(query: al.Op, bindings: Frame) -> al.Op:
    if not bindings.width:
        return query
    values = al.Values(tuple(bindings.columns), tuple(bindings.rows()))
    return (
        replace(query, input=restrict(query.input, values))
        if isinstance(query, al.Slice)
        else restrict(query, values)
    )
