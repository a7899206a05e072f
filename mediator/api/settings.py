"""The arguments of `Mediator` as a configuration."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, cast

from mediator.config.configuration import Configuration, Origin, configure, read_tables
from mediator.config.naming import named
from mediator.config.shorthand import source_table
from mediator.errors import ConfigError

_TABLES = ("streams", "continuous")  # keywords that are tables of their own


def configuration_of(
    sources: object, views: object, prefixes: object, federation: Mapping[str, Any]
) -> Configuration:
    """With a configuration's path for `sources`, the other arguments add to that file or override it."""
    tables: dict[str, Any]
    if isinstance(sources, str | os.PathLike) and str(sources).lower().endswith(".toml"):
        tables, origin = read_tables(Path(sources))
    else:
        tables, origin = {"sources": _tables(sources)}, Origin()
    if isinstance(identity := federation.get("identity"), Mapping):  # the table `[identity]`, with its mode
        tables["identity"] = {key: value for key, value in identity.items() if key != "mode"}
        federation = {**federation, "identity": identity.get("mode", "none")}
    added = {
        "views": {name: _view(each) for name, each in _mapping("views", views).items()},
        "prefixes": {name: str(base) for name, base in _mapping("prefixes", prefixes).items()},
        **{key: _mapping(key, federation.get(key)) for key in _TABLES},
        "federation": {key: value for key, value in federation.items() if key not in _TABLES},
    }
    for key, more in added.items():
        if isinstance(tables.setdefault(key, {}), dict):  # `configure` says what is wrong with anything else
            tables[key] |= more
    return configure(tables, origin)


def _tables(sources: object) -> Mapping[str, object]:
    if isinstance(sources, Mapping):
        return {name: source_table(name, each) for name, each in sources.items()}
    if sources is None or isinstance(sources, bytes | int | float):
        raise ConfigError(
            f"expected a file, a URL, or a list or dictionary of sources, not {type(sources).__name__}"
        )
    is_many = isinstance(sources, list | tuple | set | frozenset | Iterator)
    return named(list(cast(Iterable[object], sources)) if is_many else [sources])


def _view(view: object) -> object:
    if isinstance(view, os.PathLike):
        return {"file": str(Path(view).absolute())}
    return {"query": view} if isinstance(view, str) else view


def _mapping(key: str, value: object) -> Mapping[str, object]:
    if value is not None and not isinstance(value, Mapping):
        raise ConfigError(f"{key}: expected a dictionary by name, not {type(value).__name__}")
    return value or {}
