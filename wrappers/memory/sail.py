"""The `memory` source."""

import asyncio
import hashlib
import logging
from pathlib import Path
from typing import Literal

from mediator import algebra as al
from mediator.errors import UpdateError
from mediator.formats.files import find_files, stamps
from mediator.rdf.frames import Frame
from mediator.reasoning.fixpoint import Closure
from mediator.reasoning.program import program_for
from mediator.runtime import budget
from mediator.sail import Context, Sail, SourceSettings
from mediator.sail.contract import Writer
from mediator.store.contents import Change, Contents, concat, decode, encode
from mediator.store.database import Database

from .loading import read_files, read_rules
from .state import Snapshot, State
from .transaction import Transaction

_log = logging.getLogger("mediator")


class MemorySettings(SourceSettings):
    files: tuple[str, ...] = ()
    on_error: Literal["fail", "skip"] = "fail"
    reasoning: Literal["none", "rdfs", "owl-rl"] = "none"
    rules: tuple[str, ...] = ()
    path: str | None = None
    writable: bool = False


class MemorySail(Sail):
    Settings = MemorySettings
    has_named_graphs = True

    settings: MemorySettings
    _state: State

    def __init__(self, settings: MemorySettings, context: Context) -> None:
        super().__init__(settings, context)
        self.is_writable, self.is_durable = settings.writable, bool(settings.path)
        rules = list(read_rules(settings.rules, context))
        self._rules = [rule for rule, _ in rules]
        self._setup = repr((settings.reasoning, [text for _, text in rules], context.union_default_graph))
        self._database: Database | None = None
        self._generation: int | None = None
        self._stamps: object = None  # of the files, when they were read
        self._writing, self._following = asyncio.Lock(), asyncio.Lock()

    async def start(self) -> None:
        try:
            with budget.exempt():  # the store outlasts the query that first needs it
                await asyncio.to_thread(self._open)
        except Exception:
            await self.stop()
            raise
        for each in self._state.contradictions[:1]:
            _log.warning(
                "source '%s' is inconsistent:\n%s", self.context.name, each.to_text(self.context.prefixes)
            )

    def _open(self) -> None:
        settings, contents = self.settings, Contents.empty(self.context.union_default_graph)
        database = None
        if settings.path:
            database = self._database = Database(self.context.directory / settings.path, settings.writable)
        chunks: list[Frame] = []
        digests: list[str] = []
        read = None
        if database is None or (settings.writable and settings.files and not database.generation()):
            files = self._files()
            read = stamps(files)
            chunks, digests = read_files(
                files, settings.on_error == "skip", contents.dictionary, self.context
            )
        version = " ".join(digests)
        if database:
            if chunks:
                database.begin()
                if not database.generation():  # another process may have been quicker
                    database.commit(
                        *(decode(each, contents.dictionary) for each in (concat([]), concat(chunks)))
                    )
                database.rollback()
            self._generation, version, _, stored = database.read(None)
            chunks = [encode(each, contents.dictionary) for each in stored]
        contents = contents.changed(concat([]), concat(chunks))[0]
        chunks.clear()
        with self.context.progress(f"reasoning in {self.context.name}", None):
            closure = Closure.of(
                program_for(settings.reasoning, self._rules, contents.dictionary), contents.default
            )
            self._state, self._stamps = State(contents, closure, self._version(version)), read
            _ = self._state.contradictions

    async def rebuild(self) -> str | None:
        """Its files are read again if they have changed, unless it has writes to lose."""
        if self._stamps is None or self.settings.writable or self._stamps == stamps(self._files()):
            return None
        await self.start()
        return "read its files again"

    def _files(self) -> list[Path]:
        return find_files(self.settings.files, self.context.directory)

    def _version(self, of_data: str) -> str:
        return hashlib.sha256(f"{self._setup} {of_data}".encode()).hexdigest()[:24]

    async def stop(self) -> None:
        if self._database:
            self._database.close()
            self._database = None

    async def _current(self) -> State:
        """With whatever other processes have committed."""
        if self._database and self._database.generation() != self._generation:
            async with self._following:
                if self._database.generation() != self._generation:
                    with budget.exempt():
                        self._generation, self._state = await asyncio.to_thread(
                            self._followed, self._database
                        )
        return self._state

    def _followed(self, database: Database) -> tuple[int, State]:
        generation, version, removed, chunks = database.read(self._generation)
        contents = self._state.contents
        added = concat([encode(each, contents.dictionary) for each in chunks])
        if removed is None:
            change = contents.emptied().changed(concat([]), added)[0].since(contents)
        else:
            change = Change(encode(removed, contents.dictionary), added)
        return generation, self._state.changed(change.removed, change.added, self._version(version))

    async def snapshot(self, infer: bool) -> Sail:
        return Snapshot(self, await self._current(), infer)

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        return await (await self.snapshot(True)).match(pattern, bindings)

    async def begin(self) -> Writer:
        if not self.settings.writable:
            raise UpdateError(f"source '{self.context.name}' takes no writes; set writable = true")
        await self._writing.acquire()
        beginning = asyncio.ensure_future(asyncio.to_thread(self._database.begin if self._database else bool))
        try:
            await asyncio.shield(beginning)
            return Transaction(self, await self._current(), self._publish, self._release)
        except BaseException:
            beginning.add_done_callback(lambda done: done.exception())
            beginning.add_done_callback(lambda done: self._release())
            raise

    async def _publish(self, state: State, change: Change) -> None:
        if (database := self._database) is None:
            self._state = state
            return
        quads = (decode(each, state.contents.dictionary) for each in (change.removed, change.added))
        async with self._following:
            self._generation, version = await asyncio.to_thread(lambda: database.commit(*quads))
            self._state = State(state.contents, state.closure, self._version(version))

    def _release(self) -> None:
        try:
            if self._database:
                self._database.rollback()
        finally:
            self._writing.release()

    async def describe(self) -> dict[str, str]:
        state = await self._current()
        facts = {"stated triples": f"{len(state.contents):,}"}
        if state.closure.program:
            facts["inferred triples"] = f"{len(state.entailed) - len(state.contents.default):,}"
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
