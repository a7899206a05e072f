"""Asking one store for its classes, or for the instances of a class expression."""

from collections.abc import Sequence

from mediator import algebra as al
from mediator.engine.engine import Engine
from mediator.engine.preparation import Options
from mediator.rdf.terms import Term
from mediator.sail.blame import blaming
from mediator.sail.contract import Sail

#: For showing such a table, which needs no source and no schema.
AS_IT_IS = Options(infer=False)


async def _started(engine: Engine, store: str) -> Sail:
    engine.sources.require(store, engine.sources.sails)
    return await engine.sources.started(store)


def _table(engine: Engine, names: tuple[str, ...], rows: Sequence[tuple[Term, ...]]) -> al.Query:
    """As a query, so that it is shown and written as any answer is."""
    columns, prefixes = tuple(zip(names, names, strict=True)), tuple(engine.sources.prefixes().items())
    return al.Query("SELECT", al.Values(names, tuple(rows)), columns, prefixes=prefixes)


async def classes(engine: Engine, store: str) -> al.Query:
    sail = await _started(engine, store)
    with blaming(store):
        return _table(engine, ("class", "relation", "other"), await sail.class_hierarchy())


async def instances(engine: Engine, store: str, expression: str) -> al.Query:
    sail = await _started(engine, store)
    with blaming(store):
        return _table(engine, ("instance",), [(each,) for each in await sail.instances_of(expression)])
