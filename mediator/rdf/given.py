"""Going on with an answer after starting it again, without giving any row twice.

An answer is a bag of rows in no fixed order. So the second pass leaves out each row as often as earlier passes
gave it: after `a a b`, a second pass of `b a c a a` gives `c a`.
"""

import tempfile
from typing import Self

import numpy as np
import polars as pl

from mediator.errors import DataError
from mediator.rdf import frames
from mediator.rdf.frames import Frame

_IN_MEMORY = 8 * 2**20  # bytes of hashes; more go to a nameless file


class Given:
    """The rows given so far, as a hash of eight bytes each."""

    def __init__(self) -> None:
        self._hashes = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._known, self._owed = np.empty(0, np.uint64), np.empty(0, np.int64)
        self._unmatched = 0

    @property
    def is_matched(self) -> bool:
        """Whether this pass has had every row that earlier ones gave. If not at its end, the answer has changed."""
        return not self._unmatched

    def start_again(self) -> None:
        self._hashes.seek(0)
        hashes = np.frombuffer(self._hashes.read(), np.uint64)
        if len(hashes):
            self._known, self._owed = np.unique(hashes, return_counts=True)
        self._unmatched = len(hashes)

    def new(self, frame: Frame) -> Frame:
        """The rows that have not been given yet. They now count as given."""
        hashes = frame.hash_rows().to_numpy() if frame.width else np.zeros(frame.height, np.uint64)
        if self._unmatched and frame.height:
            is_new = ~self._match(hashes)
            hashes = hashes[is_new]
            frame = frame.filter(is_new) if frame.width else frames.sliced(frame, 0, len(hashes))
        try:
            self._hashes.write(hashes.tobytes())
        except OSError as error:
            raise DataError(
                f"a file in {tempfile.gettempdir()} cannot be written: {error.strerror}"
            ) from None
        return frame

    def _match(self, hashes: np.ndarray) -> np.ndarray:
        places = np.searchsorted(self._known, hashes).clip(max=len(self._known) - 1)
        earlier_equals = pl.DataFrame({"hash": hashes}).select(pl.int_range(pl.len()).over("hash"))
        is_owed: np.ndarray = earlier_equals.to_series().to_numpy() < self._owed[places]
        is_owed &= self._known[places] == hashes
        np.subtract.at(self._owed, places[is_owed], 1)
        self._unmatched -= int(is_owed.sum())
        return is_owed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._hashes.close()
