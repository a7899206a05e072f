"""The prefixes that a store's files declare, kept for as long as the files stay as they are."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from mediator.formats.declarations import prefixes_in
from mediator.formats.files import find_files, is_data
from mediator.formats.names import format_of
from mediator.formats.pipes import name_of

from ..watching import Stamp, folders_of


class FilePrefixes:
    def __init__(self, entries: Sequence[str], directory: Path) -> None:
        self._entries, self._directory = entries, directory
        self._kept: tuple[Stamp, Stamp, Mapping[str, Mapping[str, str]]] | None = None

    def by_file(self) -> Mapping[str, Mapping[str, str]]:
        kept = self._kept
        if kept is None or not (kept[0].holds() and kept[1].holds()):
            folders = Stamp.of(folders_of(self._entries, self._directory))
            # Not `is_data` itself, which would repeat the warnings about files that are left out.
            files = find_files(self._entries, self._directory, lambda name: is_data(name))
            stamp = Stamp.of(files)
            declaring = [each for each in files if format_of(each.name) not in ("nt", "nq")]
            kept = self._kept = folders, stamp, {name_of(each): prefixes_in(each) for each in declaring}
        return kept[2]
