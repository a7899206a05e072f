"""Variables that a query uses, but that nothing gives a value."""

import difflib
from collections.abc import Collection, Iterator

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.algebra.walk import expressions, sealed, subexpressions, walk

_ROLES: dict[type, str] = {
    al.Filter: "is in a filter",
    al.LeftJoin: "is in a filter",
    al.OrderBy: "is sorted by",
}
_MOST_COMPARED = 10  # a generated query may have thousands


def stray_variables(query: al.Query, bindings: Collection[str]) -> Iterator[str]:
    nodes = list(_all_nodes(query.pattern))
    bound = {name for node in nodes for name in _bound_by(node)}
    roles: dict[str, str] = {}
    for name, role in _uses(query, nodes):
        roles.setdefault(name, role)
    stray = {name: role for name, role in roles.items() if name not in bound and name not in bindings}
    stray |= {name: "is given a value" for name in bindings if name not in bound and name not in roles}
    for name, role in list(stray.items())[:_MOST_COMPARED]:
        # The translation has renamed what a subquery keeps to itself, and left the name in front.
        written, others = _written(name), {_written(each) for each in bound} - {""}
        if written in others and not al.is_hidden(name):
            yield f"?{written} {role}, but the subquery that has it does not select it"
        elif written and written not in others:
            yield f"?{written} {role}, but is in no pattern{_nearest(written, others)}"


def _all_nodes(op: al.Op) -> Iterator[al.Op]:
    for node in walk(op):
        yield node
        if inside := sealed(node):
            yield from _all_nodes(inside)


def _bound_by(node: al.Op) -> Collection[str]:
    match node:
        case al.Pattern() | al.Path() | al.Values():
            return variables(node)
        case al.Extend():
            return (node.variable,)
        case al.Graph(name=al.Var(name)):
            return (name,)
        case al.Group():
            return [name for name, _ in node.aggregates]
    return ()


def _uses(query: al.Query, nodes: list[al.Op]) -> Iterator[tuple[str, str]]:
    yield from ((name, "is selected") for _, name in query.columns)
    yield from ((name, "is in the template") for each in query.template for name in each.variables)
    for node in nodes:
        if isinstance(node, al.Project):
            yield from ((name, "is selected") for name in node.variables)
        elif isinstance(node, al.Group):
            yield from ((name, "is grouped by") for name in node.keys)
        elif isinstance(node, al.Service) and isinstance(node.endpoint, al.Var):
            yield node.endpoint.name, "names a service"
        for part in (part for each in expressions(node) for part in subexpressions(each)):
            if isinstance(part, al.Var):
                yield part.name, _ROLES.get(type(node), "is in an expression")


def _written(name: str) -> str:
    return name.partition("#")[0]


def _nearest(name: str, among: Collection[str]) -> str:
    by_lower_case = {each.lower(): each for each in sorted(among)}
    found = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    return f"; did you mean ?{by_lower_case[found[0]]}?" if found else ""
