"""The `dynamodb` source."""

import copy
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from pathlib import Path

from mediator import algebra as al
from mediator.errors import DataError, UpdateError
from mediator.sail import Changes, Context, Estimate, Frame, Term, Writer
from mediator.sail.running import together, work
from mediator.sail.sparql import write_pattern

from ..batched import BatchedSail
from . import loading
from .client import Client
from .layout import VERSION, Triple, triples_in
from .settings import DynamoSettings
from .stars import Star
from .tables import Tables

#: For a pattern that takes a scan, so that every other goes first and gives it bindings.
_WHOLE_TABLE = Estimate(10**9, counted=False)
_FEW_QUERIES = 10  # for which it is not worth asking whether a constant would take fewer requests
_SUBJECTS_A_REQUEST = 100


class DynamoSail(BatchedSail):
    Settings = DynamoSettings
    is_remote = is_portable = True
    batch_size = 1_000

    settings: DynamoSettings

    def __init__(self, settings: DynamoSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.takes_loads = settings.writable
        self._tables = Tables(Client(settings, context.name), settings.table)

    async def stop(self) -> None:
        self._tables.client.close()

    async def _stamp(self) -> str:
        state = await self._tables.state()
        if state is None:
            raise DataError(
                f"nothing has been loaded into the table '{self.settings.table}'; `mediator load` does that"
            )
        if state.loading:
            raise DataError("a load is under way; if it has broken off, repeat it with --resume")
        return state.stamp

    async def snapshot(self, infer: bool) -> "DynamoSail":
        """Its version is the stamp, which must still be there after each request."""
        if self.version is not None:
            return self
        view = copy.copy(self)
        view.version = await self._stamp()
        return view

    async def _require_unchanged(self) -> None:
        if await self._stamp() != self.version:
            raise DataError("a load has changed it during the query; ask again")

    async def revision(self) -> str:
        return self.version or await self._stamp()

    def accepts(self, query: al.Op) -> bool:
        return Star.of(query) is not None

    async def probe(self, patterns: Sequence[al.Pattern]) -> Sequence[Estimate | None]:
        view = await self.snapshot(True)

        async def estimate(pattern: al.Pattern) -> Estimate:
            if isinstance(pattern.subject, str):
                return Estimate(1, counted=False)
            if isinstance(pattern.object, str):
                return await self._tables.count(pattern.object, _constant(pattern.predicate))
            return _WHOLE_TABLE

        found = await together(map(estimate, patterns))
        if any(each.counted for each in found):
            await view._require_unchanged()
        return found

    async def evaluate_in_batches(self, query: al.Op, bindings: Frame) -> AsyncGenerator[Frame, None]:
        view, star = await self.snapshot(True), Star.of(query)
        assert star is not None
        async for triples in self._candidates(star, bindings):
            await view._require_unchanged()  # before any row leaves, since the reader may stop at any batch
            yield await work(len(triples), star.rows, triples, bindings)

    async def _candidates(self, star: Star, bindings: Frame) -> AsyncIterator[list[Triple]]:
        """Triples among which all the star's matches are. Those of one subject come together."""
        tables = self._tables
        if (subjects := _values(star.subject, bindings)) is not None:
            yield list(triples_in(await tables.items_of(subjects, star.predicates)))
        elif anchor := await self._anchor(star, bindings):
            seen: set[Term] = set()
            wanted = [(each, _constant(anchor.predicate)) for each in _values(anchor.object, bindings) or ()]
            async for triples in tables.with_objects(wanted):
                if len(star.patterns) > 1:
                    new = list({each for each, _, _ in triples} - seen)
                    seen.update(new)
                    triples = list(triples_in(await tables.items_of(new, star.predicates)))
                yield triples
        elif self.settings.scan:
            async for items in tables.scanned(star.required, star.predicates, self.settings.max_concurrency):
                yield list(triples_in(items))
        else:
            shown = write_pattern(al.Join(star.patterns), self.context.prefixes)
            raise DataError(
                f"{{ {shown} }} needs the whole table, and scan = false; give it a subject or an object"
            )

    async def _anchor(self, star: Star, bindings: Frame) -> al.Pattern | None:
        """The pattern by whose object the subjects are found."""
        constant = next(iter(star.with_constant_object), None)
        bound = [
            (len(values), each)
            for each in star.patterns
            if not isinstance(each.object, str) and (values := _values(each.object, bindings)) is not None
        ]
        if not bound:
            return constant
        queries, by_bindings = min(bound, key=lambda each: each[0])
        if constant and queries > _FEW_QUERIES:
            found = await self._tables.count(str(constant.object), _constant(constant.predicate))
            if found.counted and found.rows < queries * _SUBJECTS_A_REQUEST:
                return constant
        return by_bindings

    def show(self, query: al.Op, prefixes: dict[str, str]) -> str | None:
        if (star := Star.of(query)) is None:
            return None
        how = "BatchGetItem"
        if not isinstance(star.subject, str):
            then = ", then BatchGetItem" * (len(star.patterns) > 1)
            unbound = f"Query by object{then}" if star.with_constant_object else "Scan"
            by_object = "" if star.with_constant_object else f"Query{then} if an object is bound, "
            how = f"{unbound}; or {by_object}BatchGetItem if the subject is bound"
        return f"{write_pattern(query, prefixes)}\n{how}"

    async def begin(self) -> Writer:
        raise UpdateError(
            f"source '{self.context.name}' has no transactions; only `mediator load` writes to it"
        )

    async def load_files(self, files: Sequence[Path], skip_errors: bool, resume: bool) -> Changes:
        return await loading.load(
            self._tables, files, skip_errors, resume, self.settings.max_concurrency, self.context
        )

    async def describe(self) -> dict[str, str]:
        await self._stamp()
        return {"tables": f"{self._tables.name}, {self._tables.objects}", "layout": f"version {VERSION}"}


def _constant(node: al.Node) -> Term | None:
    return node if isinstance(node, str) else None


def _values(node: al.Node, bindings: Frame) -> list[Term] | None:
    """Those that it can take; None if it can take any."""
    if isinstance(node, str):
        return [node]
    return (
        bindings[node.name].unique(maintain_order=True).to_list() if node.name in bindings.columns else None
    )
