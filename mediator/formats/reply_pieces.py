"""Cutting a SPARQL result that is still arriving into smaller results, each of which can be read by itself.

In TSV a piece is the heading and some whole lines. In JSON it is the document's start, some whole rows, and the
brackets that close it. A row seems to end wherever `}},{` stands. If that was inside a literal, the piece has a string
that does not end and fails to parse, so a wrong cut costs another try and never a row.
"""

import re

from mediator.errors import DataError
from mediator.formats.replies import read_results
from mediator.rdf.frames import Frame

_JSON_START = re.compile(rb'\A[^\[]*"vars"\s*:\s*\[[^\]]*\][^\[]*?"bindings"\s*:\s*\[')
_BETWEEN_ROWS = re.compile(rb"\}\s*\}\s*,\s*(?=\{)")
_LAST_BYTES = 2**16  # in which the end of a row is looked for first
_MOST_TRIES = 3


class Pieces:
    """`format` is tsv or json. Any other is read whole, at the end."""

    def __init__(self, format: str) -> None:
        self._format = format
        self._start = b""
        self.unread = bytearray()

    def rows_so_far(self) -> Frame | None:
        """Those that have come whole since the last call."""
        if not self._start and not self._find_start():
            return None
        if self._format == "tsv":
            end = self.unread.rfind(b"\n") + 1
            return self._take(end, end, b"") if end else None
        for between in self._last_boundaries():
            try:
                return self._take(self.unread.rindex(b",", 0, between), between, b"]}}")
            except DataError:
                continue
        return None

    def last_rows(self) -> Frame | bool:
        """Raises DataError unless the result is whole."""
        return read_results(self._start + self.unread, self._format)

    def _find_start(self) -> bool:
        if self._format == "tsv":
            end = (
                self.unread.find(b"\n") + 1
                if self.unread.lstrip(b"\xef\xbb\xbf").startswith((b"?", b"$"))
                else 0
            )
        else:
            found = _JSON_START.match(self.unread[:_LAST_BYTES]) if self._format == "json" else None
            end = found.end() if found else 0
        self._start = bytes(self.unread[:end])
        del self.unread[:end]
        return end > 0

    def _last_boundaries(self) -> list[int]:
        for start in (max(0, len(self.unread) - _LAST_BYTES), 0):
            if found := [each.end() for each in _BETWEEN_ROWS.finditer(self.unread, start)]:
                return found[::-1][:_MOST_TRIES]
        return []

    def _take(self, end: int, rest: int, closing: bytes) -> Frame:
        with memoryview(self.unread) as unread:
            piece = b"".join((self._start, unread[:end], closing))
        rows = read_results(piece, self._format)
        if isinstance(rows, bool):
            raise DataError("the reply is not a table of solutions")
        del self.unread[:rest]
        return rows
