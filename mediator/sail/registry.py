"""The kinds of source that are installed."""

from contextlib import suppress
from functools import cache
from importlib.metadata import EntryPoint, PackageNotFoundError, distribution, entry_points

from mediator.errors import ConfigError
from mediator.rdf.text import needs_package
from mediator.sail.contract import Context, Sail
from mediator.sail.settings import SourceSettings


@cache
def source_types() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group="mediator.wrappers")}


@cache
def entry_for(kind: str) -> EntryPoint | None:
    """Mediator's own kinds are looked at first, since to list all packages slows every start."""
    with suppress(PackageNotFoundError):
        for entry in distribution("rdf-mediator").entry_points.select(group="mediator.wrappers", name=kind):
            return entry
    return source_types().get(kind)


def sail_class(kind: str) -> type[Sail]:
    entry = entry_for(kind) or source_types()[kind]
    try:
        found = entry.load()
    except ModuleNotFoundError as error:
        raise ConfigError(f"the source type '{kind}' {needs_package(error.name or '')}") from error
    except Exception as error:
        raise ConfigError(f"the source type '{kind}' ({entry.value}) cannot be loaded: {error}") from error
    if not (isinstance(found, type) and issubclass(found, Sail)):
        raise ConfigError(f"the source type '{kind}' ({entry.value}) is not a Sail")
    return found


def build_sail(settings: SourceSettings, context: Context) -> Sail:
    kind = sail_class(settings.type)
    if not (copies := [kind(each, context) for each in settings.copies()]):
        return kind(settings, context)
    from mediator.sail.replicas import Replicas

    return Replicas(settings, context, copies)
