"""Bytecode for the methods that `dataclass` writes.

Python keeps a module's bytecode on disk, but compiles each `__init__` and `__eq__` of a dataclass at every start.
That is nearly half of the time that mediator's modules take to import. So while they are imported, the module
`dataclasses` gets an `exec` that looks the text up first. If a later Python does without `exec`, this does nothing.
"""

import dataclasses
import marshal
import sys
from contextlib import suppress
from importlib.util import MAGIC_NUMBER
from typing import Any

from mediator.runtime.files import cache_file, replacing

FORMAT_VERSION = 2

_NAME = f"dataclasses-{FORMAT_VERSION}-{MAGIC_NUMBER.hex()}-{sys.flags.optimize}.marshal"
_MOST_KEPT = 2_000  # texts; those of earlier releases are dropped then
_kept: dict[str, bytes] = {}  # marshalled, since a start needs only some
_new: dict[str, bytes] = {}


def start_reusing() -> None:
    with suppress(OSError, RuntimeError, EOFError, ValueError, TypeError):
        _kept.update(marshal.loads(cache_file(_NAME).read_bytes()))
    vars(dataclasses)["exec"] = _exec


def stop_reusing() -> None:
    if vars(dataclasses).pop("exec", None) and _new:
        with suppress(OSError, RuntimeError), replacing(cache_file(_NAME)) as draft:
            draft.write_bytes(marshal.dumps(_new | (_kept if len(_kept) < _MOST_KEPT else {})))


def _exec(text: str, *namespaces: Any) -> None:
    if (code := _kept.get(text)) is None:
        code = _new[text] = marshal.dumps(compile(text, "<string>", "exec", dont_inherit=True))
    exec(marshal.loads(code), *namespaces)
