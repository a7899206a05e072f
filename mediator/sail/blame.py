"""Whose fault a failure is.

A wrapper that ships with mediator reports on purpose whatever can go wrong at its source, so any other exception
from it is a defect of ours. A third party's wrapper is held to less: whatever it raises is its source's failure.

The traceback tells the two apart. The source's name would not, since its calls pass through Sails of both kinds: a
third party's behind our replicas, or ours behind a third party's layer.
"""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from mediator.errors import (
    ClusterError,
    ConfigError,
    DataError,
    InternalError,
    LimitError,
    MediatorError,
    QueryError,
    SourceError,
    UpdateError,
)
from mediator.sail.contract import PlanAgain, Sail, Writer

_SETTLED = (SourceError, QueryError, ClusterError, ConfigError, LimitError, UpdateError)


@contextmanager
def blaming(source: str) -> Iterator[None]:
    """Around work with a source. A failure becomes a SourceError that names it, or an InternalError."""
    try:
        yield
    except (*_SETTLED, InternalError, PlanAgain):
        raise
    except MediatorError as error:
        raise SourceError(source, str(error)) from error
    except Exception as error:
        if _is_a_third_partys(error):
            raise SourceError(source, _described(error)) from error
        if isinstance(error, MemoryError | RecursionError):
            raise  # limits of this process, for which those above have their own words
        raise InternalError(f"{_described(error)}, while reading or writing source '{source}'") from error


@contextmanager
def failing_as(what: str) -> Iterator[None]:
    """Around calls to a library whose errors have no common class, as when it reads a damaged file.

    Keep our own code outside, or its defects will pass for the source's failures.
    """
    try:
        yield
    except (MediatorError, InternalError, MemoryError):
        raise
    except Exception as error:
        raise DataError(f"{what}: {_described(error)}") from error


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def _is_a_third_partys(error: Exception) -> bool:
    """The innermost wrapper that was at work decides."""
    stack = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    wrapper = next(filter(None, map(_wrapper_at_work, reversed(stack))), None)
    return wrapper is not None and wrapper.__module__.partition(".")[0] != "mediator"


def _wrapper_at_work(frame: FrameType) -> type | None:
    names, module = frame.f_locals, frame.f_globals.get("__name__")
    if module in ("mediator.sail.contract", "mediator.sail.registry"):
        # A wrapper that breaks the contract, say with a missing method, fails where it is called or built.
        found = names.get("self", names.get("sail", names.get("kind")))
    elif isinstance(arguments := names.get("args"), tuple) and arguments and "self" not in names:
        found = arguments[0]  # in a method's decorator
    else:
        found = names.get("self")
    kind = found if isinstance(found, type) else type(found)
    return kind if issubclass(kind, Sail | Writer) else None
