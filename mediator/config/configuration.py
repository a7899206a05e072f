"""The configuration: a TOML file, or the same tables as a dictionary."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
)

from mediator.errors import ConfigError, DataError
from mediator.rdf.terms import BUILT_IN_PREFIXES, is_absolute_iri
from mediator.rdf.text import pasted_character, read_text, suggestion
from mediator.sail.contract import Sail
from mediator.sail.registry import entry_for, sail_class, source_types
from mediator.sail.settings import MAX_ROWS, SourceSettings, Table

if TYPE_CHECKING:
    from mediator.config.streams import StreamSettings

T = TypeVar("T", bound=BaseModel)
_OwnerOf = Callable[[str], str | None]

USUAL_DEPTH = 120  # of a query; what Python's own recursion limit leaves room for

_VARIABLE = re.compile(r"\$(\$?)\{(\w+)\}")


def _checked_cluster(address: str) -> str:
    if address != "local" and not re.fullmatch(r"\w+://[^\s/@]+:\d+", address):
        raise ValueError(
            'expected "local", or the address of a Dask scheduler, such as "tcp://scheduler:8786"'
        )
    if not all(map(find_spec, ("distributed", "pyarrow"))):
        raise ValueError(
            "this needs Dask, which comes with the extra 'cluster': pip install 'rdf-mediator[cluster]'"
        )
    return address


class FederationSettings(Table):
    reasoning: Literal["none", "rdfs", "owl-rl"] = "none"
    identity: Literal["none", "expand", "canonical"] = Field(default="none", repr=False)
    routing: Literal["auto", "flood", "probe", "summary"] = "auto"
    default_graph: Literal["union", "unnamed"] = "union"
    timeout: PositiveFloat = 60
    max_rows: PositiveInt = MAX_ROWS
    max_memory_mb: PositiveFloat | None = None
    max_query_mb: PositiveFloat = Field(default=40, repr=False)
    max_depth: int = Field(default=USUAL_DEPTH, ge=10, le=1000)
    max_staleness: NonNegativeFloat = 60
    summary_ttl: NonNegativeFloat = 3600
    summary_timeout: PositiveFloat = 300
    state: str | None = None
    cluster: Annotated[str, AfterValidator(_checked_cluster)] | None = None
    cluster_min_rows: NonNegativeInt = 2_000_000
    cluster_partition_mb: PositiveFloat | None = None


class KeySettings(Table):
    properties: tuple[str, ...] = Field(min_length=1)
    kind: str | None = Field(default=None, alias="class")


class IdentitySettings(Table):
    over: tuple[str, ...] | None = None
    prefer: tuple[str, ...] = ()
    keys: tuple[KeySettings, ...] = ()
    ignore_values: tuple[str, ...] = ()
    max_names: int = Field(default=1000, ge=2)


class ViewSettings(Table):
    mapping: Literal["global", "local"] = "global"
    over: tuple[str, ...] | None = None
    file: str | None = None
    query: str | None = None
    visible: bool = True
    materialize: bool = False
    refresh: PositiveFloat | None = None


class ServerSettings(Table):
    allow_service: tuple[str, ...] = ()
    examples: tuple[str, ...] = ()
    cors: tuple[str, ...] = ()
    hosts: tuple[str, ...] = ()
    read_token: SecretStr | None = None
    write_token: SecretStr | None = None
    max_query_kb: PositiveFloat = 1024
    max_upload_mb: PositiveFloat = 1024
    max_running: PositiveInt = 32
    max_queued: NonNegativeInt = 256
    transaction_timeout: PositiveFloat = Field(default=60, repr=False)
    max_subscriptions: NonNegativeInt = 100


class _Tables(Table):
    federation: FederationSettings = Field(default={}, validate_default=True)
    server: ServerSettings = Field(default={}, validate_default=True)
    identity: IdentitySettings = Field(default={}, validate_default=True)
    prefixes: dict[str, str] = Field(default_factory=dict)
    sources: dict[str, Any] = Field(default_factory=dict)
    views: dict[str, ViewSettings] = Field(default_factory=dict)
    streams: dict[str, dict[str, Any]] = Field(default_factory=dict)
    continuous: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Origin:
    """Where tables came from. Without a file, paths are relative to the working directory."""

    file: Path | None = None
    text: str = ""

    def error(self, key: Sequence[object], message: str) -> ConfigError:
        where = "" if self.file is None else f"{self.file}{self._line(key)}: "
        return ConfigError(f"{where}{'.'.join(map(str, key))}: {message}" if key else where + message)

    def _line(self, key: Sequence[object]) -> str:
        """Of the longest part of the key that is written out."""
        wanted, table, best = [str(each) for each in key], list[str](), (0, 0)
        for number, line in enumerate(self.text.split("\n"), 1):
            if found := re.match(r"\s*(\[?)([^=\[\]#]+)[\]=]", line):
                path = [part.strip(" \t\"'") for part in found[2].split(".")]
                table, path = (path, path) if found[1] else (table, table + path)
                if path == wanted[: len(path)] and len(path) > best[0]:
                    best = len(path), number
        return f", line {best[1]}" if best[1] else ""


@dataclass(frozen=True)
class Configuration:
    origin: Origin
    federation: FederationSettings
    server: ServerSettings
    prefixes: Mapping[str, str]
    sources: Mapping[str, SourceSettings | Sail]
    views: Mapping[str, ViewSettings]
    identity: IdentitySettings = field(default_factory=IdentitySettings)
    streams: Mapping[str, "StreamSettings"] = field(default_factory=dict)
    continuous: tuple[str, ...] = ()  # the files of the queries that are registered at the start

    @property
    def directory(self) -> Path:
        return self.origin.file.parent if self.origin.file else Path()

    @property
    def state(self) -> Path | None:
        """The folder for summaries and materialized views."""
        name = self.federation.state or (".mediator" if self.origin.file else None)
        return self.directory / name if name else None


def read_tables(file: Path) -> tuple[dict[str, Any], Origin]:
    import tomllib

    try:
        origin = Origin(file, read_text(file))
        tables = tomllib.loads(origin.text)
    except DataError as error:
        raise ConfigError(str(error)) from None
    except tomllib.TOMLDecodeError as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error), re.DOTALL)
        if not found:
            raise ConfigError(f"{file}: {error}") from None
        line, column = int(found[2]), int(found[3])
        cause = pasted_character(origin.text.split("\n")[line - 1][column - 1 : column]) or found[1]
        raise ConfigError(f"{file}, line {line}, column {column}: {cause}") from None
    return _expanded(tables, (), origin), origin


def _expanded(value: Any, key: tuple[str, ...], origin: Origin) -> Any:
    def lookup(found: re.Match[str]) -> str:
        if not found[1] and found[2] not in os.environ:
            raise origin.error(key, f"the environment variable {found[2]} is not set")
        return found[0][1:] if found[1] else os.environ[found[2]]

    if isinstance(value, dict):
        return {name: _expanded(each, (*key, name), origin) for name, each in value.items()}
    if isinstance(value, list):
        return [_expanded(each, key, origin) for each in value]
    return _VARIABLE.sub(lookup, value) if isinstance(value, str) else value


def configure(tables: Mapping[str, Any], origin: Origin) -> Configuration:
    owner_of = partial(_source_with_key, tables.get("sources"))
    read = _checked(_Tables, tables, (), origin, owner_of)
    sources = {name: _source(name, table, origin, owner_of) for name, table in read.sources.items()}
    if not sources and not read.streams:
        raise origin.error((), "there is no source; add a table such as [sources.data]")
    for prefix, base in read.prefixes.items():
        if not is_absolute_iri(base):
            raise origin.error(
                ("prefixes", prefix), f"'{base}' is not an absolute IRI; write it without < and >"
            )
    for kind, names in (("sources", sources), ("views", read.views), ("streams", read.streams)):
        for name in names:
            if not re.fullmatch(r"\w[\w\-]*", name):
                raise origin.error((kind, name), "a name holds only letters, digits, '_' and '-'")
    known = [*sources, *read.views]
    reads: dict[tuple[str, ...], Sequence[str]] = {("identity",): read.identity.over or ()}
    reads |= {("views", name): view.over or () for name, view in read.views.items()}
    reads |= {
        ("sources", name): tuple(each.reads())
        for name, each in sources.items()
        if isinstance(each, SourceSettings)
    }
    for key, names_read in reads.items():
        for name in names_read:
            if name not in known:
                raise origin.error(
                    (*key, "over"), f"there is no source or view '{name}'{suggestion(name, known)}"
                )
    for name, view in read.views.items():
        if name in sources:
            raise origin.error(("views", name), "a source has the same name")
        if (view.file is None) == (view.query is None):
            raise origin.error(("views", name), "give either 'file' or 'query'")
        if view.refresh and not view.materialize:
            raise origin.error(("views", name, "refresh"), "this needs materialize = true")
        if view.mapping == "local" and not view.over:
            raise origin.error(
                ("views", name), "a local-as-view mapping needs 'over', to name the source that it describes"
            )
    prefixes = read.prefixes | {
        name: base for name, base in BUILT_IN_PREFIXES.items() if name not in read.prefixes
    }
    config = Configuration(origin, read.federation, read.server, prefixes, sources, read.views, read.identity)
    return _with_streams(config, read) if read.streams or read.continuous else config


def _with_streams(config: Configuration, read: _Tables) -> Configuration:
    from mediator.config.streams import ContinuousSettings, StreamSettings

    streams = {
        name: _checked(StreamSettings, table, ("streams", name), config.origin)
        for name, table in read.streams.items()
    }
    files = _checked(ContinuousSettings, read.continuous, ("continuous",), config.origin).files
    return replace(config, streams=streams, continuous=files)


def _source(name: str, table: object, origin: Origin, owner_of: _OwnerOf) -> SourceSettings | Sail:
    if isinstance(table, Sail):
        return table
    if not isinstance(table, Mapping):
        raise origin.error(("sources", name), f"expected a table, [sources.{name}]")
    kind = table.get("type")
    if not isinstance(kind, str) or not entry_for(kind):
        problem = "this key is required" if kind is None else f"unknown type '{kind}'"
        raise origin.error(("sources", name, "type"), problem + suggestion(str(kind or ""), source_types()))
    return _checked(sail_class(kind).Settings, table, ("sources", name), origin, owner_of)


def _source_with_key(sources: object, key: str) -> str | None:
    """One for which a key was perhaps meant, if it was written under the wrong heading."""
    for name, table in sources.items() if isinstance(sources, Mapping) else ():
        kind = table.get("type") if isinstance(table, Mapping) else None
        if isinstance(kind, str) and entry_for(kind) and key in _keys(sail_class(kind).Settings, ()):
            return str(name)
    return None


def _checked(
    model: type[T],
    table: Mapping[str, Any],
    key: tuple[str, ...],
    origin: Origin,
    owner_of: _OwnerOf | None = None,
) -> T:
    try:
        return model.model_validate(table)
    except ValidationError as failure:
        # A misspelt key is the cause of a missing one.
        error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
        place = error["loc"]
        message = {
            "extra_forbidden": "unknown key"
            + suggestion(str(place[-1:] and place[-1]), _keys(model, place[:-1])),
            "missing": "this key is required",
            "tuple_type": 'expected a list, such as ["…"]',
            "model_type": "expected a table",
            "dict_type": "expected a table",
        }.get(
            error["type"], error["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
        )
        if error["type"] == "extra_forbidden" and owner_of and (owner := owner_of(str(place[-1]))):
            message = f"unknown key here; [sources.{owner}] can have it"
        raise origin.error((*key, *place), message) from None


def _keys(model: Any, path: Sequence[object]) -> list[str]:
    for step in path:
        fields = getattr(model, "model_fields", None)
        model = (
            fields[step].annotation
            if fields
            else next(each for each in reversed(get_args(model)) if each is not ...)
        )
    return [each.alias or name for name, each in getattr(model, "model_fields", {}).items()]
