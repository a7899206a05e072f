"""Modules of release 0.1.0 that have moved, under the names that they had then.

Python asks this finder last, and so only for a module that it has not found.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType


def _same_names(old: str, new: str, names: str) -> dict[str, str]:
    return {f"{old}.{name}": f"{new}.{name}" for name in names.split()}


_FOLDERS = ("federation", "rules")
_MOVED = {
    **_same_names("federation", "api", "client rdflib_store"),
    **_same_names("federation", "engine", "engine executor materialized merge preparation refresh reports"),
    **_same_names("federation", "engine", "results sources statements transactions"),
    **_same_names("rules", "reasoning", "clauses demand entailment fixpoint lists program proofs rule"),
    **_same_names("rules", "reasoning", "schema unfolding views"),
    **_same_names("rdf", "formats", "files lines reading replies writing"),
    **_same_names("execution", "functions", "construct expressions order steps"),
    "execution.compatible": "rdf.compatible",
    "federation.api": "api.federation",
    "federation.config": "config.configuration",
    "federation.loop": "runtime.loop",
    "federation.rdflib_source": "sail.rdflib_source",
    "federation.rdflib_terms": "rdf.rdflib_terms",
    "federation.shorthand": "config.shorthand",
    "federation.summaries": "catalog.summaries",
    "rdf.formats": "formats.names",
    "wrappers.memory.database": "store.database",
}


class Finder:
    """It is also the loader of what it finds."""

    def find_spec(self, name: str, *where: object) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "mediator" or not (old in _MOVED or old in _FOLDERS):
            return None
        return ModuleSpec(name, self, is_package=old in _FOLDERS)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if new := _MOVED.get(module.__name__.partition(".")[2]):
            sys.modules[module.__name__] = import_module(f"mediator.{new}")
