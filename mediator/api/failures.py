"""Errors on their way from a server to its client."""

from collections.abc import Mapping
from typing import Any

from mediator.errors import (
    ClusterError,
    DataError,
    InternalError,
    LimitError,
    MediatorError,
    QueryError,
    QueryTimeout,
    SourceError,
    UpdateError,
)

_PLAIN = {each.__name__: each for each in (ClusterError, QueryTimeout, LimitError, DataError, UpdateError)}

KNOWN_TYPES = {*_PLAIN, "QueryError", "SourceError", "InternalError"}


def described(error: Exception) -> dict[str, object]:
    """What there is to know of it beside its text."""
    if isinstance(error, QueryError):
        return {"type": "QueryError", "line": error.line, "column": error.column}
    if isinstance(error, SourceError):
        return {"type": "SourceError", "source": error.source}
    return {"type": type(error).__name__}


def rebuilt(details: Mapping[str, Any], message: str) -> MediatorError | InternalError:
    match details.get("type", ""):
        case "QueryError":
            return QueryError(message, details.get("line"), details.get("column"))
        case "SourceError":
            return SourceError(details["source"], message.partition("': ")[2])
        case "InternalError":
            return InternalError(message.partition(": ")[2])
    return _PLAIN.get(details.get("type", ""), MediatorError)(message)
