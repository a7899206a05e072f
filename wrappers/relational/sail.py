"""What every source of tables does alike: it accepts subqueries, plans them, and gives their rows in batches."""

import asyncio
import logging
import threading
import time
from abc import abstractmethod
from collections.abc import AsyncGenerator, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from pydantic import Field

from mediator import algebra as al
from mediator.errors import ConfigError
from mediator.sail import Context, Estimate, Frame, SourceSettings, Vocabulary, frames
from mediator.sail.queries import nested, variables, walk
from mediator.sail.terms import RDF, is_absolute_iri

from ..batched import BatchedSail
from .direct import direct_mapping
from .listing import listed, prefixes_of
from .mapping import Facts, Mapping, as_defined
from .r2rml import TriplesMap, read_r2rml
from .r2rml_rules import LogicalTables, r2rml_mapping
from .results import Batches
from .schema import Column, Limits, Relation
from .translate import Plan, Translator

_STEPS = al.Filter | al.Extend | al.Project | al.Distinct | al.Group | al.OrderBy | al.Slice
_OPERATORS = _STEPS | al.Pattern | al.Values | al.Join | al.LeftJoin | al.Union

_FEW_ROWS, _PATIENCE = 1_000, 0.05  # seconds

_log = logging.getLogger("mediator")


class RelationalSettings(SourceSettings):
    """A subclass has the key `base`."""

    mapping: str | None = Field(default=None)

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        """Stored stamps use the repr, and those of a source without a mapping must stay as they were."""
        return (each for each in super().__repr_args__() if each != ("mapping", None))


class Stop:
    """Lets the event loop end what a thread is waiting for."""

    def __init__(self) -> None:
        self.is_set = False
        self._interrupt: Callable[[], object] | None = None
        self._lock = threading.Lock()

    def set(self) -> None:
        with self._lock:
            self.is_set = True
            if self._interrupt:
                with suppress(Exception):  # the connection may be gone, which ends the wait too
                    self._interrupt()

    @contextmanager
    def by(self, interrupt: Callable[[], object] | None) -> Iterator[None]:
        """It is never called after the block, when the connection may serve another query."""
        self._interrupt = interrupt
        try:
            yield
        finally:
            with self._lock:
                self._interrupt = None


class RelationalSail(BatchedSail):
    limits = Limits()

    _relations: Sequence[Relation] = ()
    _mapping: Mapping | None = None

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__(settings, context)
        if not is_absolute_iri(settings.base):
            raise ConfigError(f"sources.{context.name}.base: expected an absolute IRI")
        self._triples_maps = self._read_mapping()
        self.has_named_graphs = any(each.names_graphs for each in self._triples_maps or ())

    def _read_mapping(self) -> list[TriplesMap] | None:
        return read_r2rml(self.context.directory / self.settings.mapping) if self.settings.mapping else None

    def _map(self, relations: Sequence[Relation], tables: LogicalTables) -> None:
        self._triples_maps = self._read_mapping()
        if self._triples_maps is None:
            self._mapping = direct_mapping(relations, self.settings.base)
        else:
            self.has_named_graphs = any(each.names_graphs for each in self._triples_maps)
            self._mapping = r2rml_mapping(self._triples_maps, tables, self.settings.base)
        self._relations = list(dict.fromkeys(each.relation for each in self._mapping.rules))

    @abstractmethod
    async def _follow(self) -> None:
        """Read the tables' definitions again, if they may have changed."""

    @abstractmethod
    def _batches(self, query: al.Op, bindings: Frame, stop: Stop) -> Batches:
        """The solutions. Each batch is asked for on a thread."""

    def _expected(self, relation: Relation, column: Column) -> Column:
        """What a column is likely to hold, without a look at its rows."""
        return column

    def _plan(self, query: al.Op, bindings: Frame, facts: Facts, limits: Limits | None = None) -> Plan:
        assert self._mapping is not None
        return Translator(self._mapping, facts, limits or self.limits, self.context.union_default_graph).plan(
            query, bindings
        )

    def accepts(self, query: al.Op) -> bool:
        """Unless it would have to hold many rows here, which the engine does better."""
        for op in walk(query):
            is_odd = (isinstance(op, al.Slice) and op.per) or (
                isinstance(op, al.Values) and len(op.rows) != 1
            )
            if is_odd or not isinstance(op, _OPERATORS) or nested(op) or op == al.UNIT:
                return False
        if self._mapping is None:
            return False
        plan = self._plan(query, frames.unit(), self._expected)
        if plan.combine or not all(each.sources for each in plan.blocks):
            return False
        holds_rows = any(isinstance(each, al.Group | al.OrderBy) for each in plan.steps)
        return not holds_rows or all(each.select().is_small for each in plan.blocks)

    async def probe(self, patterns: Sequence[al.Pattern]) -> Sequence[Estimate | None]:
        """From the definitions alone, since counting rows costs a scan."""
        await self._follow()
        return list(map(self._estimate, patterns))

    def _estimate(self, pattern: al.Pattern) -> Estimate | None:
        assert self._mapping is not None
        blocks = self._mapping.blocks(pattern, as_defined, self.context.union_default_graph)
        sizes = [getattr(each.sources[0].relation, "rows", None) for each in blocks]
        is_selective = any(test.operator != "present" for each in blocks for test in each.tests)
        return None if is_selective or None in sizes else Estimate(sum(filter(None, sizes)))

    async def evaluate_in_batches(self, query: al.Op, bindings: Frame) -> AsyncGenerator[Frame, None]:
        await self._follow()
        stop, turn, names = Stop(), threading.Lock(), variables(query)
        batches = self._batches(query, bindings, stop)

        def advance() -> tuple[Frame, bool]:
            with turn:
                return _next_rows(batches, names)

        def end() -> None:
            stop.set()
            with turn:
                batches.close()

        try:
            has_more = True
            while has_more:
                batch, has_more = await asyncio.to_thread(advance)
                if batch.height:
                    yield batch
        except BaseException:  # the reader has enough, or its time is up
            threading.Thread(target=end, daemon=True).start()
            raise

    async def describe(self) -> dict[str, str]:
        assert self._mapping is not None
        base, mapping, names = (
            self.settings.base,
            self.settings.mapping,
            [each.name for each in self._relations],
        )
        if names and not mapping and not base.endswith(("/", "#", ":")):
            _log.warning(
                "sources.%s.base does not end in / or #, which gives IRIs such as <%s%s>",
                *(self.context.name, base, names[0]),
            )
        prefixes = {**self.declared_prefixes()[""], **self.context.prefixes}
        return {
            "tables": ", ".join(names),
            **({"mapping": mapping} if mapping else {"base": base}),
            **{f"table {name}": ", ".join(said) for name, said in listed(self._mapping, prefixes).items()},
        }

    @abstractmethod
    def _table_names(self) -> Sequence[str]:
        """Those that get a prefix. It may not have been started."""

    def declared_prefixes(self) -> dict[str, dict[str, str]]:
        names = () if self.settings.mapping else self._table_names()
        return {"": prefixes_of(names, self.settings.base)}

    async def known_vocabulary(self) -> Vocabulary:
        rules = self._mapping.rules if self._mapping else []
        return Vocabulary(
            {each.predicate: None for each in rules if each.predicate},
            {each.member_of: None for each in rules if each.member_of},
            any(
                each.predicate is None or (each.predicate == RDF.type and not each.member_of)
                for each in rules
            ),
        )


def _next_rows(batches: Batches, names: Sequence[str]) -> tuple[Frame, bool]:
    """And whether there may be more. A small answer is read to its end, so that its connection is free at once."""
    found, height, until = [], 0, time.monotonic() + _PATIENCE
    for batch in batches:
        found.append(batch)
        if (height := height + batch.height) >= _FEW_ROWS or (height and time.monotonic() > until):
            return frames.concat(found, names), True
    return frames.concat(found, names), False
