"""Choosing the sources for every pattern of a tree. `selection.py` has how one is chosen."""

from mediator import algebra as al
from mediator.algebra.walk import patterns, walk
from mediator.catalog.catalog import Catalog
from mediator.errors import QueryError
from mediator.optimizer.choice import Choice
from mediator.optimizer.federate.selection import select


async def select_sources(op: al.Op, catalog: Catalog, choices: dict[al.Pattern, Choice]) -> al.Op:
    """Note in `choices` which sources may have a match for each pattern. The tree stays as it is.

    A source is left out only by the user's word, or by a fact that the catalog still trusts.

    >>> show(select_sources, "SELECT * { ?a :p ?b; :q ?c }", a=":x :p 1 .", b=":y :q 2 .")
    ?a :p ?b from a
    ?a :q ?c from b
    """
    nodes = list(walk(op))
    for node in nodes:
        if isinstance(node, al.Fetch):
            await _check_verbatim(node, catalog)
    silent = frozenset(each for node in nodes if isinstance(node, al.Service) for each in patterns(node))
    choices |= await select([node for node in nodes if isinstance(node, al.Pattern)], catalog, silent)
    return op


async def update_selection(op: al.Op, catalog: Catalog, choices: dict[al.Pattern, Choice]) -> al.Op:
    """The same, after passes that have changed patterns. One that is gone is forgotten, unless it went for lack
    of a match, which `explain` is to show.

    >>> show(update_selection, "SELECT * { ?a :p ?b; :r ?c }", a=":x :p 1 .", b=":y :q 2 .")
    ?a :r ?c from nobody
    """
    present = set(patterns(op))
    if not present <= choices.keys():
        await select_sources(op, catalog, choices)
    for pattern in [each for each, choice in choices.items() if choice.routes and each not in present]:
        del choices[pattern]
    return op


async def _check_verbatim(fetch: al.Fetch, catalog: Catalog) -> None:
    source, run = fetch.routes[0].source, catalog.run
    with run.calling(source):
        if source in catalog.sails:
            await catalog.enter(source)
        if source not in run.sails or not run.sails[source].accepts(fetch.input):
            raise QueryError(
                f"source '{source}' cannot run the unknown function or service that it was given"
            )
