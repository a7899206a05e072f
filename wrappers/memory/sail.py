"""The `memory` source."""

import asyncio
import hashlib
import logging
import pkgutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from mediator import algebra as al
from mediator.errors import MediatorError, UpdateError
from mediator.rdf.frames import Frame
from mediator.rdf.prefixes import Declarations
from mediator.reasoning.program import Program, program_for
from mediator.runtime import budget
from mediator.sail import Context, Sail
from mediator.sail.contract import Writer
from mediator.store.contents import Change
from mediator.store.dictionary import Dictionary

from .loading import read_rules
from .origins import DatabaseOrigin, FileOrigin, Recipe
from .prefixes import FilePrefixes
from .settings import MemorySettings
from .state import Snapshot, State

if TYPE_CHECKING:
    from .snapshots import Snapshots


_log = logging.getLogger("mediator")


class MemorySail(Sail):
    Settings = MemorySettings
    has_triple_terms = True
    has_named_graphs = tells_changes = True

    settings: MemorySettings
    _state: State

    def __new__(cls, settings: Any = None, context: Any = None) -> Self:
        """Description logic has a subclass, which is imported only by those who use it."""
        is_dl = cls is MemorySail and getattr(settings, "reasoning", None) == "owl-dl"
        return super().__new__(pkgutil.resolve_name("mediator.wrappers.dl.sail:DlStore") if is_dl else cls)

    def __init__(self, settings: MemorySettings, context: Context) -> None:
        super().__init__(settings, context)
        self.is_writable, self.is_durable = settings.writable, bool(settings.path)
        self._prefixes = FilePrefixes(settings.files, context.directory)
        rules = list(read_rules(settings.rules, context, self._declarations))
        self._rules = [rule for rule, _ in rules]
        self._setup = repr((settings.reasoning, [text for _, text in rules], context.union_default_graph))
        self._origin: FileOrigin | DatabaseOrigin | None = None  # None where there is nothing to follow
        self._saving: asyncio.Task[None] | None = None
        self._is_replacing = False
        self._writing, self._following = asyncio.Lock(), asyncio.Lock()

    @property
    def _durable(self) -> DatabaseOrigin | None:
        return self._origin if isinstance(self._origin, DatabaseOrigin) else None

    def declared_prefixes(self) -> Mapping[str, Mapping[str, str]]:
        return self._prefixes.by_file()

    def _declarations(self) -> Declarations:
        try:
            return Declarations(self.declared_prefixes())
        except MediatorError as error:  # a durable store may outlast its files
            return Declarations(failure=error)

    async def start(self) -> None:
        try:
            with budget.exempt():  # the store outlasts the query that first needs it
                self._state = await asyncio.to_thread(self._opened)
                self._save_if_due()
        except Exception:
            await self.stop()
            raise

    def _opened(self) -> State:
        settings, context = self.settings, self.context
        recipe = Recipe(
            context,
            settings.files,
            settings.on_error == "skip",
            settings.contexts,
            self._program,
            self._version,
        )
        if settings.path:
            from mediator.store.database import Database

            path = context.directory / settings.path
            snapshots = self._snapshots(path.with_name(f"{path.name}.snapshots"))
            durable = self._origin = DatabaseOrigin(recipe, snapshots, Database(path, settings.writable))
            return self._reported((durable.fill() if settings.writable else None) or durable.latest(None))
        if settings.writable:  # its files are not read again, since that would lose its writes
            return self._reported(FileOrigin(recipe, None).latest(None))
        folder = context.state and context.state / "stores" / context.name
        self._origin = FileOrigin(recipe, self._snapshots(folder, settings.on_error) if folder else None)
        return self._reported(self._origin.latest(None))

    def _snapshots(self, folder: Path, *more: object) -> "Snapshots":
        # The same text of a rule means something else under other prefixes, or in another folder.
        context = self.context
        own = (
            (self.settings.rules, context.directory.resolve(), dict(context.prefixes)) if self._rules else ()
        )
        from .snapshots import Snapshots

        return Snapshots(folder, repr((self._setup, own, more)), self._program)

    def _program(self, dictionary: Dictionary) -> Program:
        return program_for(self.settings.reasoning, self._rules, dictionary)

    def _version(self, of_data: str) -> str:
        return hashlib.sha256(f"{self._setup} {of_data}".encode()).hexdigest()[:24]

    def _reported(self, state: State) -> State:
        for warning in state.warnings:
            _log.warning("%s", warning)
        for each in state.contradictions[:1]:
            _log.warning(
                "source '%s' is inconsistent:\n%s", self.context.name, each.to_text(self.context.prefixes)
            )
        return state

    async def rebuild(self) -> str | None:
        if self._origin is None or not hasattr(self, "_state"):  # nothing to follow, or nothing read yet
            return None
        before = self._state
        has_changed = await self._current() is not before
        return "read its files again" if has_changed and not self._durable else None

    async def stop(self) -> None:
        if self._saving:
            await asyncio.wait([self._saving])
        if durable := self._durable:
            self._origin = None
            await asyncio.to_thread(durable.close)

    async def _current(self) -> State:
        """With whatever other processes have committed, or have changed in its files."""
        # An origin counts as current a moment before its state arrives here.
        if self._origin and (self._is_replacing or not self._origin.is_current()):
            # It runs to its end whoever stops waiting, so that the origin and the state stay in step.
            with budget.paused(), budget.exempt():
                following = asyncio.ensure_future(self._follow(self._origin))
                following.add_done_callback(lambda done: done.cancelled() or done.exception())
                await asyncio.shield(following)
        return self._state

    async def _follow(self, origin: FileOrigin | DatabaseOrigin) -> None:
        async with self._following:
            if not origin.is_current():
                before = self._state
                await self._replace_state(lambda: origin.latest(before))
                if isinstance(origin, FileOrigin) and self._state is not before:
                    await asyncio.to_thread(self._reported, self._state)

    async def _replace_state(self, newer: Callable[[], State | None]) -> None:
        self._is_replacing = True
        try:
            state = await asyncio.to_thread(newer)
            self._state = state or self._state
        finally:
            self._is_replacing = False

    def _save_if_due(self) -> None:
        """In the background, so that no write waits for it."""
        durable = self._durable
        if durable and durable.is_snapshot_due() and (self._saving is None or self._saving.done()):
            self._saving = asyncio.create_task(self._save(durable))

    async def _save(self, durable: DatabaseOrigin) -> None:
        while durable.is_snapshot_due():
            if await asyncio.to_thread(durable.save):
                async with self._following:
                    with suppress(MediatorError):  # the next query meets it too, and reports it
                        await self._replace_state(durable.mapped)

    async def snapshot(self, infer: bool) -> Sail:
        return Snapshot(self, await self._current(), infer)

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        return await (await self.snapshot(True)).match(pattern, bindings)

    async def begin(self) -> Writer:
        if not self.settings.writable:
            raise UpdateError(f"source '{self.context.name}' takes no writes; set writable = true")
        await self._writing.acquire()
        database = self._durable.database if self._durable else None
        beginning = asyncio.ensure_future(asyncio.to_thread(database.begin if database else bool))
        try:
            await asyncio.shield(beginning)
            scratch = database.path.parent if database else None
            from .transaction import Transaction

            return Transaction(
                self, await self._current(), self._reader, self._publish, self._release, scratch
            )
        except BaseException:
            beginning.add_done_callback(lambda done: done.exception())
            beginning.add_done_callback(lambda done: self._release())
            raise

    def _reader(self, state: State, infer: bool) -> Sail:
        return Snapshot(self, state, infer)

    async def _publish(self, state: State, change: Change) -> None:
        if (durable := self._durable) is None:
            self._state = state
            return
        async with self._following:
            self._state = await asyncio.to_thread(durable.commit, state, change)
        self._save_if_due()

    def _release(self) -> None:
        try:
            if self._durable:
                self._durable.database.rollback()
        finally:
            self._writing.release()

    async def describe(self) -> dict[str, str]:
        state = await self._current()
        facts = {"stated triples": f"{len(state.contents):,}"}
        if state.closure.program:
            facts["inferred triples"] = (
                f"{state.closure.entities.count(state.entailed) - len(state.contents.default):,}"
            )
        if graphs := state.contents.named["graph"].n_unique():
            facts["named graphs"] = f"{graphs:,}"
        if self.settings.writable:
            facts["writes"] = (
                f"kept in {self.settings.path}" if self.settings.path else "kept until the process ends"
            )
        return facts

    async def problems(self) -> list[str]:
        state = await self._current()
        return [
            each.to_text(self.context.prefixes)
            for each in await asyncio.to_thread(lambda: state.contradictions)
        ]
