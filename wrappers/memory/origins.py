"""Where a store's triples come from, and how it keeps up with them: RDF files, or SQLite."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from mediator.errors import DataError
from mediator.formats.files import find_files, is_data
from mediator.reasoning.fixpoint import Closure
from mediator.reasoning.program import Program
from mediator.sail import Context
from mediator.sail.settings import no_progress
from mediator.store.contents import Change, Contents, Quads, encode
from mediator.store.dictionary import Dictionary
from mediator.store.loading import Loader

from ..watching import Stamp, folders_of
from .loading import Loaded, digests_of, read_files
from .state import State

if TYPE_CHECKING:
    from mediator.store.database import Commit, Database

    from .snapshots import Snapshots

# A snapshot is renewed when it lacks so many commits, or so many quads, which every opening must apply.
_MOST_COMMITS_BEHIND = 1_000
_MOST_QUADS_BEHIND = 10_000


@dataclass(frozen=True)
class Recipe:
    """How a store makes a state of its quads."""

    context: Context
    files: tuple[str, ...]
    skip_errors: bool
    contexts: Mapping[str, str]
    program: Callable[[Dictionary], Program]
    version: Callable[[str], str]  # of the store, given that of its data

    def read(self, files: list[Path], dictionary: Dictionary, scratch: Path | None) -> Loaded:
        return read_files(files, self.skip_errors, self.contexts, dictionary, self.context, scratch)

    def state(self, quads: Quads, dictionary: Dictionary, data_version: str) -> State:
        contents = Contents.empty(self.context.union_default_graph, dictionary).changed(Quads(), quads)[0]
        with self.context.progress(f"reasoning in {self.context.name}", None):
            closure = Closure.of(self.program(dictionary), contents.default)
            closure = replace(closure, triples=closure.triples.unpatched())
            return State(contents, closure, self.version(data_version))


class FileOrigin:
    def __init__(self, recipe: Recipe, snapshots: Snapshots | None) -> None:
        self._recipe, self._snapshots = recipe, snapshots
        self._folders = self._files = Stamp((), None)
        self._contexts = Stamp((), "")  # of the files that JSON-LD named
        self._digests: list[str] = []
        self._broken: tuple[Stamp, str] | None = None  # so that not every query parses up to the same error

    def is_current(self) -> bool:
        return self._folders.holds() and self._files.holds() and self._contexts.holds()

    def latest(self, state: State | None) -> State:
        """`state` itself, if the files turn out to be as they were."""
        entries, directory = self._recipe.files, self._recipe.context.directory
        # Stamps come before what they vouch for, so that a change in between is found the next time.
        if state is None:
            find_files(entries, directory)  # for its errors, and its warnings of files that are left out
        folders = Stamp.of(folders_of(entries, directory))
        files = find_files(entries, directory, lambda name: is_data(name))
        stamp = Stamp.of(files)
        if state is None or not (
            self._contexts.holds() and _are_same(files, stamp, self._files, self._digests)
        ):
            if self._broken and stamp.marks is not None and stamp == self._broken[0]:
                raise DataError(self._broken[1])
            try:
                state, self._digests = self._mapped(files, stamp) or self._built(files, stamp)
            except DataError as error:
                # The stamp does not show when a context has been mended.
                may_pass = isinstance(error.__context__, OSError) or "context" in str(error)
                self._broken = None if may_pass else (stamp, str(error))
                raise
        self._folders, self._files = folders, stamp
        return state

    def _mapped(self, files: list[Path], stamp: Stamp) -> tuple[State, list[str]] | None:
        if not self._snapshots or not (found := self._snapshots.read()):
            return None
        state, origin = found
        earlier = Stamp(tuple(origin["paths"]), origin["marks"])
        is_right = origin["bases"] == _bases(files) and _are_same(files, stamp, earlier, origin["digests"])
        return (state, origin["digests"]) if is_right else None

    def _built(self, files: list[Path], stamp: Stamp) -> tuple[State, list[str]]:
        if not (snapshots := self._snapshots):
            return self._parsed(files, None)
        with snapshots.turn(files):
            if found := self._mapped(files, stamp):
                return found
            state, digests = self._parsed(files, snapshots.folder)
            origin = {"paths": stamp.paths, "marks": stamp.marks, "bases": _bases(files), "digests": digests}
            # A file that changed while it was read may hold other triples than its digest says.
            # Nor does a snapshot say which contexts it came from.
            if not self._contexts.paths and _are_same(files, Stamp.of(files), stamp, digests):
                is_kept = snapshots.write(state, origin, files)
                if is_kept and (written := snapshots.read()) and written[1]["digests"] == digests:
                    state = written[0]
            return state, digests

    def _parsed(self, files: list[Path], folder: Path | None) -> tuple[State, list[str]]:
        recipe, dictionary = self._recipe, Dictionary()
        loaded = recipe.read(files, dictionary, folder)
        self._contexts = Stamp.of(loaded.contexts)
        state = recipe.state(
            loaded.quads, dictionary, " ".join([*loaded.digests, *digests_of(loaded.contexts)])
        )
        return replace(state, warnings=loaded.warnings), loaded.digests


def _bases(files: list[Path]) -> list[str]:
    """What their relative IRIs resolve against."""
    return [str(each.resolve()) for each in files]


def _are_same(files: list[Path], stamp: Stamp, earlier: Stamp, digests: list[str]) -> bool:
    """By their stamps if those can tell, and otherwise by their contents."""
    if stamp.paths != earlier.paths:
        return False
    return (stamp.marks is not None and stamp == earlier) or digests_of(files) == digests


class DatabaseOrigin:
    """Its methods that give a state must not run beside each other. `save` may run beside them."""

    def __init__(self, recipe: Recipe, snapshots: Snapshots, database: Database) -> None:
        from mediator.store.database import Commit

        self._recipe, self._snapshots, self.database = recipe, snapshots, database
        self._head = Commit(-1, "")  # the last commit that it knows
        self._latest: tuple[State, Commit] | None = None  # as one, for `save` in another thread
        self._saving = threading.RLock()
        self._saved: int | None = None  # the generation of the snapshot, if there is one
        self._commits_behind = self._quads_behind = 0

    def is_current(self) -> bool:
        return self.database.generation() == self._head.generation

    def fill(self) -> State | None:
        """Commits the files, if nothing has ever been committed."""
        recipe, database, dictionary = self._recipe, self.database, Dictionary()
        if not recipe.files or database.generation():
            return None
        files = find_files(recipe.files, recipe.context.directory)
        with self._snapshots.turn(files):
            if database.generation():
                return None
            loaded = recipe.read(files, dictionary, database.path.parent)
            quads = loaded.quads
            database.begin()
            try:
                if len(quads) and not database.generation():  # another process may have been quicker
                    self._commit(Change(Quads(), quads), dictionary)
                    state = self._kept(recipe.state(quads, dictionary, self._head.version))
                    return replace(state, warnings=loaded.warnings)
            finally:
                database.rollback()
        return None

    def latest(self, state: State | None) -> State:
        """With all that has been committed: from the log if it reaches, else a snapshot, else all quads."""
        if found := (state and self._followed(state, self._head, must_descend=False)) or self.mapped():
            return found
        with self._snapshots.turn([self.database.path]):
            return self.mapped() or self._built()

    def mapped(self) -> State | None:
        from mediator.store.database import Commit

        if not (found := self._snapshots.read()):
            return None
        saved, behind = Commit(*found[1]), (self._commits_behind, self._quads_behind)
        self._commits_behind = self._quads_behind = 0
        if state := self._followed(found[0], saved, must_descend=True):
            self._saved = saved.generation
        else:
            self._commits_behind, self._quads_behind = behind
        return state

    def _followed(self, state: State, since: Commit, must_descend: bool) -> State | None:
        if (logged := self.database.changes(since, must_descend)) is None:
            return None
        head, removed, added = logged
        if head != since:
            dictionary = state.contents.dictionary
            gone, new = Quads.of(encode(removed, dictionary)), Quads.of(encode(added, dictionary))
            state = state.changed(gone, new, self._recipe.version(head.version))
        self._commits_behind += head.generation - since.generation
        self._quads_behind += removed.height + added.height
        self._head, self._latest = head, (state, head)
        return state

    def _built(self) -> State:
        context, dictionary = self._recipe.context, Dictionary()
        with (
            context.progress(f"loading {context.name}", None),
            Loader(dictionary, self.database.path.parent) as loader,
        ):
            head, runs = self.database.read(loader.take)
            quads = loader.merged(runs)
        state = self._recipe.state(quads, dictionary, head.version)
        self._head = head
        return self._kept(state)

    def _kept(self, state: State) -> State:
        self._latest = state, self._head
        return (self.mapped() if self.save() else None) or state

    def commit(self, state: State, change: Change) -> State:
        self._commit(change, state.contents.dictionary)
        state = replace(state, version=self._recipe.version(self._head.version))
        self._latest = state, self._head
        return state

    def _commit(self, change: Change, dictionary: Dictionary) -> None:
        context, size = self._recipe.context, len(change.removed) + len(change.added)
        progress = context.progress if size > _MOST_QUADS_BEHIND else no_progress
        with progress(f"writing {context.name}", size) as advance:
            removed, added = (each.decoded(dictionary) for each in (change.removed, change.added))
            self._head = self.database.commit(removed, added, size, self._saved, advance)
        self._commits_behind += 1
        self._quads_behind += size

    def is_snapshot_due(self) -> bool:
        return self._commits_behind >= _MOST_COMMITS_BEHIND or self._quads_behind > _MOST_QUADS_BEHIND

    def save(self) -> bool:
        """Whether there now is a snapshot of the last state given."""
        with self._saving:
            if self._latest is None:
                return False
            self._commits_behind = self._quads_behind = 0
            state, head = self._latest
            is_kept = self._snapshots.write(state, head, [self.database.path])
            self._saved = head.generation if is_kept else None
            return is_kept

    def close(self) -> None:
        """A process that has written much leaves a snapshot for the next one."""
        with self._saving, closing(self.database):
            if self.is_snapshot_due():
                self.save()
