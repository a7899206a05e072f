"""One SeRQL or SPARQL query over many RDF sources, as if they were one graph."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from mediator import moved
from mediator.errors import (
    ClusterError,
    ConfigError,
    DataError,
    InternalError,
    LimitError,
    MediatorError,
    QueryError,
    QueryTimeout,
    SourceError,
    UpdateError,
)

if TYPE_CHECKING:
    from mediator.api.client import connect
    from mediator.api.federation import Mediator
    from mediator.engine.results import Result
    from mediator.rdf.rdflib_terms import TripleTerm

__all__ = [
    "ClusterError",
    "ConfigError",
    "DataError",
    "InternalError",
    "LimitError",
    "Mediator",
    "MediatorError",
    "QueryError",
    "QueryTimeout",
    "Result",
    "SourceError",
    "TripleTerm",
    "UpdateError",
    "connect",
]

sys.meta_path.append(moved.Finder())

_HOMES = {
    "Mediator": "api.federation",
    "connect": "api.client",
    "Result": "engine.results",
    "TripleTerm": "rdf.rdflib_terms",
}


def __getattr__(name: str) -> Any:
    # On first use, so that `mediator --help` does not wait for Polars.
    if name not in _HOMES:
        raise AttributeError(f"module 'mediator' has no attribute {name!r}")
    return getattr(import_module(f"mediator.{_HOMES[name]}"), name)
