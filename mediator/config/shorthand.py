"""Sources as people give them in code and on the command line, as tables of the configuration."""

import os
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from mediator.errors import ConfigError
from mediator.formats.files import SQLITE
from mediator.formats.names import TABLE_BASE, is_table
from mediator.sail.contract import Sail

_DATABASE_URL = re.compile(r"(?:sqlite|postgres(?:ql)?|mysql|mariadb|mssql|oracle|duckdb)(?:\+\w+)?://")
_STORE = b"RDFS"  # the application id in a durable store's header


def is_url(text: str) -> bool:
    return text.lower().startswith(("http://", "https://"))


def is_database(source: object) -> bool:
    """Whether it is a database's URL, or a SQLite file other than a durable store."""
    if isinstance(source, str) and _DATABASE_URL.match(source):
        return True
    with suppress(OSError, ValueError):
        if isinstance(source, str | os.PathLike) and (file := Path(source).expanduser()).is_file():
            with file.open("rb") as stream:
                start = stream.read(72)
            return start.startswith(SQLITE) and start[68:] != _STORE
    return False


def is_table_file(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and not is_url(str(source)) and is_table(str(source))


def is_database_url(text: str) -> bool:
    return _DATABASE_URL.match(text) is not None


def source_table(name: str, source: object) -> Mapping[str, Any] | Sail:
    if isinstance(source, Sail | Mapping):
        return source
    if isinstance(source, str) and is_url(source):
        return {"type": "sparql", "url": source}
    if is_database(source):
        return {"type": "sql", "url": _database_url(str(source)), "base": TABLE_BASE}
    if isinstance(source, str | os.PathLike | list | tuple):
        files = list(map(str, source if isinstance(source, list | tuple) else [source]))
        if len(kinds := set(map(is_table_file, files))) > 1:
            raise ConfigError(
                f"sources.{name}: tables and RDF files cannot be one source; give each kind a name"
            )
        return {"type": "table" if True in kinds else "memory", "files": files}
    if type(source).__module__.partition(".")[0] in ("polars", "pandas") or hasattr(
        source, "__arrow_c_stream__"
    ):
        return {"type": "table", "frames": {name: source}}
    # Whoever has one of these has imported its package; nobody else should wait for that.
    if "rdflib" in sys.modules and isinstance(source, sys.modules["rdflib"].Graph):
        from mediator.sail.rdflib_source import GraphSail

        return GraphSail(source)
    if "SPARQLWrapper" in sys.modules and isinstance(source, sys.modules["SPARQLWrapper"].SPARQLWrapper):
        return _from_wrapper(source)
    raise ConfigError(
        f"sources.{name}: expected a file, a URL, a table, a frame, a Sail, "
        f"an rdflib Graph or a SPARQLWrapper, not {type(source).__name__}"
    )


def _database_url(text: str) -> str:
    if is_database_url(text):
        return re.sub(r"^postgres://", "postgresql://", text)  # as PostgreSQL's own tools allow
    return "sqlite:///" + quote(Path(text).expanduser().as_posix(), safe="/: ")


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
