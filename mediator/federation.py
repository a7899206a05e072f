"""The modules in which release 0.1.0 defined its public classes, under the names that they had then."""

import sys
from importlib import import_module

__path__: list[str] = []  # so that it counts as a package

_MOVED = {
    "api": "api.federation",
    "client": "api.client",
    "config": "config.configuration",
    "rdflib_store": "api.rdflib_store",
    "results": "engine.results",
    "transactions": "engine.transactions",
}

for _old, _new in _MOVED.items():
    globals()[_old] = sys.modules[f"{__name__}.{_old}"] = import_module(f"mediator.{_new}")
