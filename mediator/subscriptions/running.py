"""What all standing queries need: tasks that outlast a request, and failures as events."""

import asyncio
import contextvars
import logging
from collections.abc import Coroutine
from typing import Any, TypeAlias, TypeVar

from mediator.errors import InternalError, MediatorError

T = TypeVar("T")

Failure: TypeAlias = MediatorError | InternalError

_log = logging.getLogger("mediator")


def in_background(work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
    """Without the budget and the log of requests of whoever started it."""
    return asyncio.create_task(work, context=contextvars.Context())


async def ended(task: asyncio.Task[Any]) -> None:
    task.cancel()
    await asyncio.wait([task])


def as_failure(error: Exception) -> Failure:
    """It keeps no traceback, whose frames would keep a query's rows."""
    if not isinstance(error, MediatorError):
        _log.error("a standing query failed", exc_info=error)
        return InternalError("the log has the details")
    error.__cause__ = error.__context__ = None
    return error.with_traceback(None)
