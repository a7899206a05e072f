"""Whose fault a failure is."""

from collections.abc import Iterator
from contextlib import contextmanager

from mediator.errors import (
    ClusterError,
    ConfigError,
    LimitError,
    MediatorError,
    QueryError,
    SourceError,
    UpdateError,
)
from mediator.sail.contract import PlanAgain


@contextmanager
def blaming(source: str) -> Iterator[None]:
    """Whatever goes wrong inside becomes an error that names the source."""
    try:
        yield
    except (SourceError, QueryError, ClusterError, ConfigError, LimitError, UpdateError, PlanAgain):
        raise
    except MediatorError as error:
        raise SourceError(source, str(error)) from error
    except Exception as error:
        raise SourceError(source, f"{type(error).__name__}: {error}") from error
