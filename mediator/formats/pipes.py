"""Standard input and pipes, as files.

A file is read more than once: for its syntax, its prefixes, its digest and its triples. A pipe can be read only once,
so it is copied to a temporary file, which lasts as long as the process.
"""

import atexit
import shutil
import stat
import sys
import tempfile
import threading
from pathlib import Path

from mediator.errors import DataError

STANDARD_INPUT = ("-", "/dev/stdin")

_FOLDER_START = "mediator-pipe-"
_copies: dict[object, Path] = {}
_copying = threading.Lock()


def copy_of_pipe(entry: str, directory: Path) -> Path | None:
    """None unless the entry stands for standard input or a pipe."""
    path = directory / entry
    try:
        if entry not in STANDARD_INPUT and not stat.S_ISFIFO(path.stat().st_mode):
            return None
    except (OSError, ValueError):
        return None
    is_input = entry in STANDARD_INPUT
    key = sys.stdin if is_input else path
    with _copying:
        if key not in _copies:
            _copies[key] = _copied(None if is_input else path)
        return _copies[key]


def is_input_taken() -> bool:
    return sys.stdin in _copies


def _copied(pipe: Path | None) -> Path:
    if pipe is None and (sys.stdin is None or sys.stdin.isatty()):
        raise DataError(
            "standard input is not a pipe or a file; use it as in: cat data.ttl | mediator … -s -"
        )
    folder = Path(tempfile.mkdtemp(prefix=_FOLDER_START))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    name = "standard input" if pipe is None else f"the pipe {pipe.name}"
    try:
        with (folder / name).open("wb") as copy:
            if pipe is None:
                shutil.copyfileobj(sys.stdin.buffer, copy)
            else:
                with pipe.open("rb") as stream:
                    shutil.copyfileobj(stream, copy)
    except OSError as error:
        raise DataError(f"{name}: {error.strerror}") from None
    return folder / name


def name_of(file: Path) -> str:
    """What messages call it."""
    return file.name if file.parent.name.startswith(_FOLDER_START) else str(file)
