"""Replacing a file so that a reader finds all of the old one or all of the new one, never a part."""

import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """Gives a draft to write, which takes the file's place if the block ends well and is removed otherwise.

    The new file has the old one's mode and, where this user may give it, its owner. A symbolic link stays, and
    what it points to is replaced. A device or a pipe cannot be replaced, so it is its own draft.
    """
    try:
        old = file.stat()
    except FileNotFoundError:
        old = None
    if old and not stat.S_ISREG(old.st_mode):
        yield file
        return
    target = file.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.tmp")  # beside it, as a rename stays on one disk
    try:
        # The old file may be private, and then so is its successor while it is being written.
        draft.touch(0o600 if old else 0o666, exist_ok=False)
        yield draft
        if old:
            _inherit(draft, old)
        draft.replace(target)
    finally:
        with suppress(OSError):  # which must not hide why the block failed
            draft.unlink()


def _inherit(draft: Path, old: os.stat_result) -> None:
    if hasattr(os, "chown"):
        # One at a time: only root may give a file away, but any member of a group may give it that group.
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(draft, owner, group)
    with suppress(PermissionError):  # some file systems have no modes
        draft.chmod(stat.S_IMODE(old.st_mode))


def cache_file(name: str) -> Path:
    """In a folder of the user's own, since what is kept there can run as code."""
    from platformdirs import user_cache_path

    folder = user_cache_path("mediator", appauthor=False)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder / name
