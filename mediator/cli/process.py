"""A quick start and a quick end, for a process that runs one command."""

import atexit
import gc
import os
import sys
from contextlib import suppress
from typing import NoReturn

from mediator.cli import generated_code

_status: list[int] = []  # once the command has ended


def begin() -> None:
    atexit.register(_leave)  # first, so that it runs last
    gc.disable()  # imports make many objects and little garbage
    os.environ.setdefault(
        "OPENBLAS_NUM_THREADS", "1"
    )  # NumPy starts them at once, and nothing here uses them
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # it would look through every installed package
    generated_code.start_reusing()


def settle() -> None:
    """Once the imports are done. What they made stays, so no collection of garbage need look at it."""
    if not gc.isenabled():
        gc.freeze()
        gc.enable()


def end(status: int) -> NoReturn:
    tasks = sys.modules.get("mediator.runtime.tasks")
    if tasks and tasks.is_any_thread_at_work():
        # It was given up, in a long step or at a full pipe. An orderly exit would wait for it, or trip over it.
        sys.stderr.flush()
        os._exit(status)
    generated_code.save()
    _status.append(status)
    sys.exit(status)


def _leave() -> None:
    """All that is left for the interpreter is to take its modules apart, which is a tenth of a small query's time."""
    if _status:
        with suppress(OSError, ValueError, AttributeError):  # the ordinary way out reports such a failure
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(_status[0])
