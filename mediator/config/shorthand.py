"""Sources as people give them in code and on the command line, as tables of the configuration."""

import os
import sys
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from mediator.errors import ConfigError
from mediator.sail.contract import Sail


def is_url(text: str) -> bool:
    return text.lower().startswith(("http://", "https://"))


def source_table(name: str, source: object) -> Mapping[str, Any] | Sail:
    if isinstance(source, Sail | Mapping):
        return source
    if isinstance(source, str) and is_url(source):
        return {"type": "sparql", "url": source}
    if isinstance(source, str | os.PathLike | list | tuple):
        return {
            "type": "memory",
            "files": list(map(str, source if isinstance(source, list | tuple) else [source])),
        }
    # Whoever has one of these has imported its package; nobody else should wait for that.
    if "rdflib" in sys.modules and isinstance(source, sys.modules["rdflib"].Graph):
        from mediator.sail.rdflib_source import GraphSail

        return GraphSail(source)
    if "SPARQLWrapper" in sys.modules and isinstance(source, sys.modules["SPARQLWrapper"].SPARQLWrapper):
        return _from_wrapper(source)
    raise ConfigError(
        f"sources.{name}: expected a file, a URL, a table, a Sail, "
        f"an rdflib Graph or a SPARQLWrapper, not {type(source).__name__}"
    )


def _from_wrapper(wrapper: Any) -> dict[str, Any]:
    parameters = {key: list(values) for key, values in wrapper.parameters.items()}
    table = {"type": "sparql", "default_graphs": parameters.pop("default-graph-uri", [])}
    extra = urlencode(parameters, doseq=True)
    return table | {
        "url": wrapper.endpoint + (("&" if "?" in wrapper.endpoint else "?") + extra if extra else ""),
        "headers": dict(wrapper.customHttpHeaders),
        "timeout": wrapper.timeout,
        "user": wrapper.user,
        "password": wrapper.passwd,
        "auth": wrapper.http_auth.lower(),
    }
