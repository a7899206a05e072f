"""Following the local stores, once for all subscriptions.

A commit in this process wakes the monitor at once. One in another process, or an edit of a file, shows at its next
look. Watches evaluate on the monitor's snapshots, so no change can fall between what they saw and what it compares.
"""

import asyncio
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

from mediator import algebra as al
from mediator.engine.engine import Engine
from mediator.engine.preparation import Options
from mediator.errors import MediatorError
from mediator.rdf.frames import Frame
from mediator.rdf.terms import Term, is_blank
from mediator.reasoning.schema import Schema
from mediator.sail.blame import blaming
from mediator.sail.contract import Sail
from mediator.subscriptions.running import as_failure, ended, in_background

_TICK = 0.2  # seconds between two looks

#: A triple pattern, with None for whatever may be any term.
Shape: TypeAlias = tuple[Term | None, ...]


def shape_of(pattern: al.Pattern) -> Shape:
    """A store has other labels for its blank nodes than a query does."""
    return tuple(node if isinstance(node, str) and not is_blank(node) else None for node in pattern.nodes[:3])


@dataclass(frozen=True)
class News:
    """A store has changed. `shapes` are those that a changed triple has, or None if that is not known."""

    store: str
    infer: bool
    shapes: frozenset[Shape] | None

    def concerns(self, shapes: Collection[Shape]) -> bool:
        return self.shapes is None or not self.shapes.isdisjoint(shapes)


class Monitor:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._listeners: dict[Callable[[News], None], tuple[Sequence[str], bool]] = {}
        self._followed: set[tuple[str, bool]] = set()
        self._snapshots: dict[tuple[str, bool], Sail | None] = {}  # None for a store that cannot be read
        self._looking, self._woken = asyncio.Lock(), asyncio.Event()
        self._gathering = asyncio.Lock()
        self._task: asyncio.Task[None] | None = None

    def add(self, listener: Callable[[News], None], stores: Sequence[str], infer: bool) -> None:
        self._listeners[listener] = stores, infer
        self._followed |= {(name, infer) for name in stores}
        if self._task is None:
            self._engine.commit_listeners.add(self._woken.set)
            self._task = in_background(self._run())

    async def remove(self, listener: Callable[[News], None]) -> None:
        del self._listeners[listener]
        self._followed = {(name, infer) for stores, infer in self._listeners.values() for name in stores}
        self._snapshots = {key: each for key, each in self._snapshots.items() if key in self._followed}
        if not self._listeners and (task := self._task):
            self._task = None
            self._engine.commit_listeners.discard(self._woken.set)
            await ended(task)

    def snapshots(self, stores: Iterable[str], infer: bool) -> dict[str, Sail]:
        return {name: each for name in stores if (each := self._snapshots.get((name, infer)))}

    async def schema(self, options: Options, presupposed: str) -> Schema | None:
        """One watch gathers it after a commit, and the others find it kept."""
        async with self._gathering:
            return await self._engine.schema(options, presupposed)

    async def _run(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_TICK):
                    await self._woken.wait()
            self._woken.clear()
            await self.look()

    async def look(self) -> None:
        async with self._looking:
            for key in list(self._followed):
                old, new, changes = self._snapshots.get(key), None, None
                try:
                    new, changes = await self._compared(*key, old)
                except MediatorError:
                    pass  # a query that needs the store reports this
                except Exception as error:
                    as_failure(error)
                if key in self._followed:
                    is_first, self._snapshots[key] = key not in self._snapshots, new
                    if not is_first and (old and old.version) != (new and new.version):
                        self._tell(News(*key, None if changes is None else _shapes(changes)))

    async def _compared(self, store: str, infer: bool, old: Sail | None) -> tuple[Sail, Frame | None]:
        with blaming(store):
            new = await (await self._engine.sources.started(store)).snapshot(infer)
            return new, await new.changes_since(old) if old and old.version != new.version else None

    def _tell(self, news: News) -> None:
        for listener, (stores, infer) in self._listeners.items():
            if infer == news.infer and news.store in stores:
                listener(news)


def _shapes(triples: Frame) -> frozenset[Shape]:
    return frozenset(
        (s, p, o)
        for subject, predicate, value in triples.iter_rows()
        for s in (subject, None)
        for p in (predicate, None)
        for o in (value, None)
    )
