"""Encoding more quads than memory would hold as text.

Each chunk that a parser gives becomes a run: its terms go into the dictionary, and its pairs, by predicate, into a
scratch file. The dictionary moves to disk whenever its overlay is full. In the end the runs are merged a predicate
at a time, so what must fit in memory is one predicate's pairs, at 8 bytes each.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import polars as pl

from mediator.rdf.frames import QUAD, Frame
from mediator.runtime import budget
from mediator.store.contents import Quads, concat, encode
from mediator.store.dictionary import Dictionary
from mediator.store.scratch import Array, Scratch
from mediator.store.triples import Relation, Triples, without_repeats

_MOST_IN_OVERLAY = 750_000  # terms, at some 250 bytes each


@dataclass(frozen=True)
class Run:
    pairs: dict[int, Callable[[], Array]]  # of the unnamed graph, by predicate
    named: list[Callable[[], Array]]  # the four columns, or none


class Loader:
    """Scratch files go into `folder`."""

    def __init__(self, dictionary: Dictionary, folder: Path | None) -> None:
        self._dictionary, self._folder = dictionary, folder
        self._scratch = Scratch(folder)
        self._encoder = ThreadPoolExecutor(1)
        self._latest: Future[Run] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._encoder.shutdown()

    def take(self, quads: Frame) -> Future[Run]:
        """One chunk is encoded while the next is read. Only a run that is passed to `merged` counts."""
        budget.check()
        if self._latest:
            self._latest.result()
        self._latest = self._encoder.submit(self._run, quads)
        return self._latest

    def _run(self, chunk: Frame) -> Run:
        quads, put = Quads.of(encode(chunk, self._dictionary)), self._scratch.put
        if self._dictionary.overlay_size > _MOST_IN_OVERLAY:
            self._dictionary.spill(Scratch(self._folder))  # a file of its own, which goes with the next spill
        return Run(
            {predicate: put(each.by_subject) for predicate, each in quads.unnamed.relations.items()},
            [put(quads.named[name].to_numpy()) for name in QUAD] if quads.named.height else [],
        )

    def merged(self, taken: Iterable[Future[Run]]) -> Quads:
        runs = [each.result() for each in taken]
        parts: dict[int, list[Callable[[], Array]]] = {}
        for run in runs:
            for predicate, get in run.pairs.items():
                parts.setdefault(predicate, []).append(get)
        result, kept = Scratch(self._folder), {}
        for predicate, getters in parts.items():
            budget.check()
            pairs = np.concatenate([get() for get in getters])
            pairs.sort()
            kept[predicate] = result.put(without_repeats(pairs))
        named = [pl.DataFrame([get() for get in run.named], QUAD, orient="col") for run in runs if run.named]
        return Quads(Triples({predicate: Relation(get()) for predicate, get in kept.items()}), concat(named))
