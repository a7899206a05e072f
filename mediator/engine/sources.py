"""A federation's sources and views, built from its configuration and started when first needed."""

from __future__ import annotations

import asyncio
import uuid
from collections.abc import Callable, Iterable, Sequence
from contextlib import AsyncExitStack, suppress
from typing import TYPE_CHECKING

from mediator import algebra as al
from mediator.algebra.walk import walk
from mediator.config.configuration import Configuration, ViewSettings
from mediator.engine.prefixes import declarations, usable
from mediator.errors import ConfigError, DataError, MediatorError
from mediator.execution.blanks import owner
from mediator.languages.parse import parse
from mediator.optimizer.ownership import Chain, read_chain
from mediator.rdf import columns
from mediator.rdf.frames import Frame
from mediator.rdf.prefixes import Declarations
from mediator.rdf.terms import Term, is_blank, is_triple, leaves
from mediator.rdf.text import read_text, suggestion
from mediator.reasoning.rule import Rule, read_rule
from mediator.reasoning.views import View, inverted
from mediator.runtime import budget
from mediator.sail.blame import blaming
from mediator.sail.contract import Context, Sail
from mediator.sail.registry import build_sail
from mediator.sail.settings import Progress

if TYPE_CHECKING:
    from mediator.engine.materialized import Compute, MaterializedView

_GUEST_LABEL = "_:" + b"http".hex()  # of an endpoint that SERVICE named by its URL


class Sources:
    def __init__(
        self,
        config: Configuration,
        progress: Progress,
        merge: Callable[[Sequence[str]], Sail],
        compute: Callable[[str], Compute],
    ) -> None:
        self._config, self._progress, self._merge = config, progress, merge
        self._starting: dict[str, asyncio.Task[None]] = {}
        self.sails: dict[str, Sail] = {}
        self.owned: dict[str, list[Chain]] = {}
        for name, given in config.sources.items():
            with blaming(name):
                self.sails[name] = given if isinstance(given, Sail) else build_sail(given, self.context(name))
            if chains := self._chains(name):
                self.owned[name] = chains
        self.views = {name: self._view(name, settings) for name, settings in config.views.items()}
        self.visible = [name for name, sail in self.sails.items() if sail.settings.visible]
        self.visible += [name for name, settings in config.views.items() if settings.visible]
        self.nameable = list(self.visible)  # by SERVICE, in anyone's query
        for name, view in config.views.items():
            if view.materialize:
                self.sails[name] = self._materialized(name, view, compute(name))
        self._refuse_circles()

    def declarations(self) -> Declarations:
        return declarations(self.sails)

    def prefixes(self, with_well_known: bool = False) -> dict[str, str]:
        """Those of the configuration and of the sources' files."""
        return usable(self._config.prefixes, self.sails, with_well_known)

    def _chains(self, name: str) -> list[Chain]:
        try:
            return [read_chain(each, self._config.prefixes) for each in self.sails[name].settings.owns]
        except ValueError as error:
            raise self._config.origin.error(("sources", name, "owns"), str(error)) from None

    def _materialized(self, name: str, view: ViewSettings, compute: Compute) -> MaterializedView:
        from mediator.engine.materialized import MaterializedSettings, MaterializedView

        settings = MaterializedSettings(
            type="view", over=view.over or tuple(self.visible), refresh=view.refresh
        )
        file = self._config.state and self._config.state / "views" / f"{name}.parquet"
        return MaterializedView(settings, self.context(name), compute, file)

    def _refuse_circles(self) -> None:
        """A view may read itself, as a recursive rule does. A source such as an index may not."""
        for name, sail in self.sails.items():
            if name not in self.views and name in self.behind(sail.settings.reads()):
                raise self._config.origin.error(("sources", name, "over"), "it is derived from itself")

    def context(self, name: str) -> Context:
        config, settings = self._config, self._config.federation
        return Context(
            name=name,
            directory=config.directory,
            prefixes=config.prefixes,
            union_default_graph=settings.default_graph == "union",
            max_rows=settings.max_rows,
            max_staleness=settings.max_staleness,
            progress=self._progress,
            merge=self._merge,
            is_fleeting=self.is_fleeting,
            state=config.state,
            parse=lambda text: parse(text, None, config.prefixes, None, self.declarations),
        )

    def _view(self, name: str, settings: ViewSettings) -> View:
        rule = self._rule(name, settings)
        return inverted(rule, settings.over) if settings.mapping == "local" else View(rule, settings.over)

    def _rule(self, name: str, settings: ViewSettings) -> Rule:
        config = self._config
        if settings.file is None:
            origin = str(config.origin.error(("views", name, "query"), "")).removesuffix(": ")
            return read_rule(name, settings.query or "", origin, config.prefixes, None, self.declarations)
        file = config.directory / settings.file
        try:
            text = read_text(file)
        except DataError as error:
            raise config.origin.error(("views", name, "file"), str(error)) from None
        return read_rule(name, text, str(file), config.prefixes, file.resolve().as_uri(), self.declarations)

    def behind(self, names: Iterable[str]) -> list[str]:
        """These sources and views, and all that they read."""
        found = list(dict.fromkeys(names))
        for name in found:  # which grows meanwhile
            found += [each for each in self._read_by(name) if each not in found]
        return found

    def _read_by(self, name: str) -> Sequence[str]:
        if (view := self.views.get(name)) is None:
            reads: Sequence[str] = self.sails[name].settings.reads()
            return reads
        stored = [each for each in self.visible if each in self.views or not self.sails[each].computes]
        return (*(view.over or stored), *self._pinned(view))

    def _pinned(self, view: View) -> list[str]:
        endpoints = [node.endpoint for node in walk(view.rule.body) if isinstance(node, al.Service)]
        return [name for name in (*self.sails, *self.views) if f"<source:{name}>" in endpoints]

    def require(self, name: str, among: Iterable[str] | None = None) -> None:
        known = [*self.sails, *self.views] if among is None else list(among)
        if name not in known:
            raise ConfigError(f"there is no source '{name}'{suggestion(str(name), known)}")

    def is_fleeting(self, term: Term) -> bool:
        """Whether it is a blank node whose label held for one reply only."""
        if is_triple(term):
            return any(map(self.is_fleeting, leaves(term)))
        if not is_blank(term) or (source := owner(term, self.sails)) is None:
            return term.startswith(_GUEST_LABEL)
        return not self.sails[source].stable_blank_nodes

    def detached(self, frame: Frame) -> Frame:
        """For keeping: an endpoint's blank nodes get labels that no later reply can be taken to share."""
        stem = f"_:kept{uuid.uuid4().hex[:8]}-"

        def kept(term: Term) -> Term:
            return stem + term[2:] if self.is_fleeting(term) else term

        return frame.with_columns(columns.map_labels(each, kept) for each in frame.get_columns())

    async def started(self, name: str) -> Sail:
        """Whoever stops waiting, the start goes on for the others. One that failed is tried again."""
        task = self._starting.get(name)
        if task is None or (task.done() and (task.cancelled() or task.exception())):
            with budget.exempt():
                task = self._starting[name] = asyncio.create_task(self.sails[name].start())
        if not task.done():
            with blaming(name):
                await asyncio.shield(task)
        return self.sails[name]

    async def stop(self) -> None:
        for task in self._starting.values():
            task.cancel()
        await asyncio.gather(*self._starting.values(), return_exceptions=True)
        async with AsyncExitStack() as stack:  # whatever one raises, the others are still stopped
            for name in reversed(self.sails):
                stack.push_async_callback(self._stop, name)

    async def _stop(self, name: str) -> None:
        with suppress(MediatorError), blaming(name):
            await self.sails[name].stop()
