"""A store's dictionary, values, arrays and closure in a file, so that the next process maps them and starts at once.

A snapshot is derived: SQLite or the RDF files stay the truth, and one that cannot be used is passed over. Its name
is a digest of all but the data that went into it (format, release, rules, reasoning, settings). Its `origin` says
which data that was, and the store judges whether it is still theirs.
"""

import hashlib
import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import polars as pl

from mediator import reasoning
from mediator.functions.typed.values import Parsed
from mediator.rdf.frames import QUAD
from mediator.reasoning.fixpoint import Closure
from mediator.reasoning.program import Program
from mediator.store.array_file import ArrayFile, ArrayWriter, Damaged, writing_arrays
from mediator.store.contents import Contents
from mediator.store.dictionary import Dictionary
from mediator.store.entities import Entities
from mediator.store.term_table import TermTable
from mediator.store.triples import Relation, Triples

from .state import State

FORMAT_VERSION = 3

_FEWEST_TRIPLES = 20_000  # a smaller store is read in no time
_FEWEST_BYTES = 2**20  # of data that is worth waiting for while another process reads it
_KEPT = 3  # snapshots of one store, which several configurations may open in different ways
_DEAD_TERMS = 100_000

_log = logging.getLogger("mediator")


@cache
def _maker() -> str:
    """Another release may read or infer differently."""
    rules = [each.read_bytes() for each in sorted(Path(reasoning.__file__).parent.glob("*.rules"))]
    release = None
    with suppress(metadata.PackageNotFoundError):
        release = metadata.version("rdf-mediator")
    return repr((FORMAT_VERSION, sys.byteorder, release, rules))


class Snapshots:
    """Those in one folder. `setup` is all but the data that decides what the store holds."""

    def __init__(self, folder: Path, setup: str, program: Callable[[Dictionary], Program]) -> None:
        self.folder, self._program = folder, program
        name = hashlib.sha256(f"{_maker()} {setup}".encode()).hexdigest()[:16]
        self._file = folder / f"{name}.arrays"
        self._has_warned = False

    def read(self) -> tuple[State, Any] | None:
        """The state and its origin."""
        try:
            file = ArrayFile(self._file)
        except Damaged:
            _log.warning("%s is damaged, and is built again", self._file)
            with suppress(OSError):
                self._file.unlink()
            return None
        except OSError:
            return None
        notes = file.notes
        dictionary = Dictionary(
            TermTable(*map(file.get, notes["terms"])), Parsed(*map(file.get, notes["values"]))
        )
        relations = [Relation(*map(file.get, each)) for each in notes["relations"]]
        unnamed, default, base, entailed = (
            Triples({predicate: relations[i] for predicate, i in each}) for each in notes["triples"]
        )
        named = pl.DataFrame(dict(zip(QUAD, map(file.get, notes["named"]), strict=True)))
        if len(dictionary) > 4 * (len(entailed) + named.height) + _DEAD_TERMS:
            return None  # most of its terms are of deleted triples, and only starting afresh drops them
        contents = Contents(dictionary, notes["is_union"], unnamed, named, default)
        closure = Closure(
            self._program(dictionary), base, entailed, Entities(*map(file.get, notes["entities"]))
        )
        state = State(contents, closure, notes["version"], notes["is_consistent"], tuple(notes["warnings"]))
        return state, notes["origin"]

    @contextmanager
    def turn(self, sources: Sequence[Path] | None = None) -> Iterator[None]:
        """One process at a time builds a snapshot, and the others then find it. Small `sources` take no turns."""
        with ExitStack() as stack:
            with suppress(OSError):  # then writing fails too, and says so
                if sources is None or sum(each.stat().st_size for each in sources) >= _FEWEST_BYTES:
                    from filelock import FileLock

                    self.folder.mkdir(parents=True, exist_ok=True)
                    stack.enter_context(FileLock(self.folder / "lock", is_singleton=True))
            yield

    def write(self, state: State, origin: object, sources: Sequence[Path]) -> bool:
        """Whether there now is a snapshot. Nobody may read it who may not read all `sources`."""
        try:
            if len(state.closure.triples) + state.contents.named.height < _FEWEST_TRIPLES:
                with suppress(OSError):
                    self._file.unlink()
                return False
            mode = 0o666
            for each in sources:
                mode &= each.stat().st_mode
            with self.turn():
                for draft in self.folder.glob(".*.tmp"):  # of a process that was killed
                    draft.unlink()
                with writing_arrays(self._file, mode | 0o600) as writer:
                    writer.notes = {**_written(state, writer), "origin": origin}
                others = set(self.folder.glob("*.arrays")) - {self._file}
                for old in sorted(others, key=lambda each: -each.stat().st_mtime)[_KEPT - 1 :]:
                    old.unlink()
        except OSError as error:
            if not self._has_warned:
                self._has_warned = True
                _log.warning(
                    "%s: no snapshot can be kept (%s), so the store opens more slowly",
                    self.folder,
                    error.strerror or error,
                )
            return False
        return True


def _written(state: State, writer: ArrayWriter) -> dict[str, Any]:
    """Writes the arrays, and says where each is. A relation that several sets share is written once."""
    contents, closure, entities = state.contents, state.closure, state.closure.entities
    sets = (contents.unnamed, contents.default, closure.base, closure.triples)
    distinct = dict.fromkeys(relation for each in sets for relation in each.relations.values())
    known = len(contents.dictionary)  # a writer may add more terms meanwhile
    numbers = {relation: i for i, relation in enumerate(distinct)}
    return {
        "version": state.version,
        "warnings": state.warnings,
        "is_union": contents.is_union,
        "is_consistent": not state.contradictions,
        "terms": [writer.put(*parts) for parts in contents.dictionary.arrays()],
        "values": [writer.put(*parts) for parts in contents.dictionary.value_arrays(known)],
        "relations": [[writer.put(order) for order in each.orders()] for each in distinct],
        "triples": [[(key, numbers[value]) for key, value in each.relations.items()] for each in sets],
        "entities": [
            writer.put(each) for each in (entities.names, entities.representatives, entities.is_inferred)
        ],
        "named": [
            writer.put(*(chunk.to_numpy() for chunk in contents.named[name].get_chunks())) for name in QUAD
        ],
    }
