"""What a query presupposes of the whole federation: its schema, and which names mean the same thing.

Both are gathered from every source by queries of their own. They are kept until a local source changes, or until
what the others said may no longer be relied on.
"""

from __future__ import annotations

import math
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

from cachetools import TTLCache

from mediator import algebra as al
from mediator.catalog.facts import Fact, Trust
from mediator.catalog.knowledge import Gathered, Knowledge
from mediator.config.configuration import Configuration
from mediator.engine.preparation import Options, enter
from mediator.engine.sources import Sources
from mediator.execution.run import Run
from mediator.rdf.frames import Frame
from mediator.rdf.terms import Term, is_iri
from mediator.reasoning.identity.names import Key, Policy
from mediator.runtime.tasks import together

if TYPE_CHECKING:
    from mediator.reasoning.identity.gathering import Gathering
    from mediator.reasoning.identity.resolver import Identity, Links
    from mediator.reasoning.schema import Schema

#: Answers one of those queries.
Answering = Callable[[al.Op, Options, tuple[Frame, ...], Run], Awaitable[Frame]]

_LARGE_LASTS = 3_600  # seconds for which a source is taken to have too many links; a mistake costs only time


class Background:
    def __init__(
        self, config: Configuration, sources: Sources, knowledge: Knowledge, answer: Answering
    ) -> None:
        self._settings, self._sources, self._knowledge, self._answer = (
            config.federation,
            sources,
            knowledge,
            answer,
        )
        self.policy = _policy(config, sources.visible)
        #: By whether it has links, and by its reasoning.
        self._kept: dict[tuple[bool, str], Gathered[tuple[Links | None, Schema | None]]] = {}
        self._large: TTLCache[str, None] = TTLCache(math.inf, _LARGE_LASTS)

    def forget(self) -> None:
        self._kept.clear()
        self._large.clear()

    async def of(self, options: Options, run: Run, presupposed: str) -> tuple[Schema | None, Identity | None]:
        """The reasoning that a query's language has `presupposed` holds unless the user has chosen one."""
        mode = options.identity or self._settings.identity
        reasoning = (
            self._settings.reasoning if "reasoning" in self._settings.model_fields_set else presupposed
        )
        if not options.infer or options.scope is not None or (mode, reasoning) == ("none", "none"):
            return None, None
        with_links = mode != "none"
        versions, trusts = await self._look_at_sources(with_links, run)
        kept, queries = self._kept.get((with_links, reasoning)), self._queries(options, run, reasoning)
        if not (kept and kept.holds(versions, trusts)):
            facts = {name: Fact(None, time.time(), trust.revision) for name, trust in trusts.items()}
            found = (
                await queries.gathering.links(queries.schema)
                if with_links
                else (None, await queries.schema(None))
            )
            kept = Gathered(found, versions, facts, queries.age)
            self._large.update(dict.fromkeys(queries.gathering.large.difference(self._large)))
            self._kept = {**self._kept, (with_links, reasoning): kept} if not run.missing else {}
        if trusts:
            run.rely_on(kept.age(trusts))
        links, schema = kept.value
        return schema, queries.identity(links, expands=mode == "expand")

    def _queries(self, options: Options, run: Run, reasoning: str) -> _Queries:
        from mediator.reasoning.identity.gathering import Gathering

        sources = self._sources
        own = Options(
            timeout=math.inf,
            allow_partial=options.allow_partial,
            snapshots=run.sails,
            keeps_unknowns=True,
            is_strict=True,
        )
        remote = {
            name
            for name in self.policy.over
            if any(each in sources.sails and sources.sails[each].is_remote for each in sources.behind([name]))
        }
        queries = _Queries(self._answer, own, run, sources, reasoning)
        queries.gathering = Gathering(
            self.policy, queries.solve, remote, set(self._large), sources.is_fleeting
        )
        return queries

    async def _look_at_sources(self, with_links: bool, run: Run) -> tuple[dict[str, str], dict[str, Trust]]:
        """The versions of those that can tell theirs, and what may be relied on of the others."""
        sails, versions, trusts = self._sources.sails, dict[str, str](), dict[str, Trust]()

        async def look_at(name: str) -> None:
            with run.calling(name):
                await enter(self._sources, name, run, True)
                if (version := run.sails[name].version) is not None:
                    versions[name] = version
                else:
                    trusts[name] = await self._knowledge.trust(name, run.sails[name], run.started)

        behind = self._sources.behind([*self._sources.visible, *self.policy.over * with_links])
        await together(look_at(name) for name in behind if name in sails and not sails[name].computes)
        return versions, trusts


@dataclass
class _Queries:
    """Those that are asked on behalf of one run. `age` is that of the oldest fact that they relied on."""

    answer: Answering
    options: Options
    run: Run
    sources: Sources
    reasoning: str
    gathering: Gathering = field(init=False)
    age: float = 0

    def identity(self, links: Links | None, expands: bool = False) -> Identity | None:
        from mediator.reasoning.identity.resolver import Identity

        return Identity(expands, links, partial(self.gathering.look_up, links)) if links else None

    async def solve(
        self,
        op: al.Op,
        *,
        source: str | None = None,
        links: Links | None = None,
        schema: Schema | None = None,
        seeds: tuple[Frame, ...] = (),
    ) -> Frame:
        inner = replace(self.run, sails=dict(self.run.sails), measures={}, held={})
        inner.schema, inner.identity = schema, self.identity(links)
        options = replace(self.options, scope=(source,) if source else None)
        rows = await self.answer(op, options, seeds, inner)
        self.age = max(self.age, inner.knowledge_age or 0)
        return rows

    async def schema(self, links: Links | None) -> Schema | None:
        from mediator.reasoning.schema import gather

        async def solve(op: al.Op) -> Frame:
            return self.sources.detached(await self.solve(op, links=links))

        return None if self.reasoning == "none" else await gather(self.reasoning, solve, links is not None)


def _policy(config: Configuration, visible: Sequence[str]) -> Policy:
    settings = config.identity

    def term(text: str, *key: object, must_be_iri: bool = True) -> Term:
        from mediator.formats.replies import written_term

        try:
            found = written_term(text, config.prefixes)
        except ValueError as error:
            raise config.origin.error(("identity", *key), str(error)) from None
        if must_be_iri and not is_iri(found):
            raise config.origin.error(("identity", *key), f"{text} is not an IRI")
        return found

    keys = (
        Key(tuple(term(each, "keys") for each in key.properties), key.kind and term(key.kind, "keys"))
        for key in settings.keys
    )
    return Policy(
        tuple(visible) if settings.over is None else settings.over,
        tuple(term(each, "prefer")[1:-1] for each in settings.prefer),
        tuple(keys),
        frozenset(term(each, "ignore_values", must_be_iri=False) for each in settings.ignore_values),
        settings.max_names,
        config.federation.reasoning != "none",
        config.prefixes,
    )
