"""The kinds of source that are installed."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points

from mediator.errors import ConfigError
from mediator.rdf.text import needs_package
from mediator.sail.contract import Context, Sail
from mediator.sail.replicas import Replicas
from mediator.sail.settings import SourceSettings


@cache
def source_types() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group="mediator.wrappers")}


def sail_class(kind: str) -> type[Sail]:
    entry = source_types()[kind]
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
    copies = [kind(each, context) for each in settings.copies()]
    return Replicas(settings, context, copies) if copies else kind(settings, context)
