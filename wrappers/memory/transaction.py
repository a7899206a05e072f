"""A transaction is a chain of states that nobody else sees until the last is published."""

from __future__ import annotations

import asyncio
import uuid
from collections.abc import Awaitable, Callable
from pathlib import Path

from mediator.errors import UpdateError
from mediator.rdf.frames import Frame
from mediator.rdf.terms import abbreviate
from mediator.rdf.text import counted
from mediator.runtime import budget
from mediator.sail import Sail
from mediator.sail.contract import BulkWriter, Reading
from mediator.sail.writes import Changes
from mediator.store.contents import Change, Quads, concat, encode, triples_of
from mediator.store.loading import Loader
from mediator.store.triples import Triples

from .state import State


class Transaction(BulkWriter):
    def __init__(
        self,
        owner: Sail,
        state: State,
        reader: Callable[[State, bool], Sail],
        publish: Callable[[State, Change], Awaitable[None]],
        release: Callable[[], None],
        scratch: Path | None,
    ) -> None:
        self._scratch, self._reader = scratch, reader
        self._owner, self._publish, self._release = owner, publish, release
        self._first = self._state = state
        self._deleted = self._touched = Triples()
        self._is_open = True

    def reader(self, infer: bool) -> Sail:
        return self._reader(self._state, infer)

    async def change(self, removed: Frame, added: Frame) -> None:
        self._require_open()
        self._state, self._deleted, self._touched = await asyncio.to_thread(self._changed, removed, added)

    def _changed(self, removed: Frame, added: Frame) -> tuple[State, Triples, Triples]:
        contents = self._state.contents
        anywhere, named = encode(removed, contents.dictionary, add=False), concat([])
        if removed["graph"].null_count() < removed.height:
            is_placed = removed["graph"].is_not_null()
            anywhere, named = anywhere.filter(~is_placed), anywhere.filter(is_placed)
        gone = Quads.of(concat([contents.holding(anywhere), named]))
        new = Quads.of(encode(added, contents.dictionary))
        state = self._state.changed(gone, new, uuid.uuid4().hex)
        return state, self._deleted | triples_of(anywhere), self._touched | gone.unnamed | new.unnamed

    async def load(self, read: Reading) -> None:
        def loaded() -> tuple[State, Triples]:
            with Loader(self._state.contents.dictionary, self._scratch) as loader:
                new = loader.merged(read(loader.take))
            return self._state.changed(Quads(), new, uuid.uuid4().hex), self._touched | new.unnamed

        self._require_open()
        self._state, self._touched = await asyncio.to_thread(loaded)

    async def commit(self) -> Changes:
        self._require_open()
        self._is_open = False
        # Once begun it runs to its end, so that the disk and the memory agree whoever stops waiting.
        with budget.exempt():
            return await asyncio.shield(self._commit())

    async def _commit(self) -> Changes:
        try:
            change, notes = await asyncio.to_thread(
                lambda: (self._state.contents.since(self._first.contents, self._touched), self._notes())
            )
            if len(change.added) or len(change.removed):
                await self._publish(self._state, change)
            return Changes(len(change.added), len(change.removed), notes)
        finally:
            self._release()

    def _notes(self) -> tuple[str, ...]:
        state, prefixes = self._state, dict(self._owner.context.prefixes)
        notes = [f"the store is inconsistent:\n{each.to_text(prefixes)}" for each in state.contradictions[:1]]
        if kept := state.closure.holding(self._deleted) - state.contents.default:
            example = " ".join(
                abbreviate(state.contents.dictionary.term(each), prefixes) for each in next(iter(kept))
            )
            notes.append(
                f"{counted(len(kept), 'deleted triple')} can still be inferred, such as {example}; "
                "'mediator why' shows the stated triples to delete instead"
            )
        return tuple(notes)

    async def rollback(self) -> None:
        if self._is_open:
            self._is_open = False
            self._release()

    def _require_open(self) -> None:
        if not self._is_open:
            raise UpdateError("the transaction has ended")
