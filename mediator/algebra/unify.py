"""Unification: the values for variables that make one pattern the same as another."""

from collections.abc import Iterable, Mapping

from mediator.algebra.nodes import Node, Pattern, Var


class Ambiguous(Exception):
    """One variable would have to stand for two different nodes."""


def unify(general: Pattern, wanted: Pattern) -> tuple[dict[str, Node], dict[str, Node]] | None:
    """Values for the variables of `general`, and the constants that it demands of those of `wanted`.

    None if constants clash. Raises Ambiguous where it takes more than such values. The two patterns' variables
    count as different ones, whatever their names.

    >>> unify(Pattern(Var("x"), "<p>", "<b>"), Pattern("<a>", "<p>", Var("y")))
    ({'x': '<a>'}, {'y': '<b>'})
    """
    own: dict[str, Node] = {}
    demanded: dict[str, Node] = {}
    for node, other in zip(general.nodes, wanted.nodes, strict=True):
        if isinstance(node, Var):
            if not _bind(own, node, other):
                raise Ambiguous
        elif not _bind(demanded, other, node):
            return None
    return own, demanded


def match(
    general: Iterable[Node], wanted: Iterable[Node], given: Mapping[str, Node] | None = None
) -> dict[str, Node] | None:
    """Values for the variables of `general`, beside those `given`, that alone turn it into `wanted`.

    >>> match([Var("x"), "<p>", Var("x")], ["<a>", "<p>", "<a>"])
    {'x': '<a>'}
    >>> match([Var("x"), "<p>", Var("x")], ["<a>", "<p>", "<b>"]) is None
    True
    """
    values = dict(given or {})
    is_same = all(_bind(values, node, other) for node, other in zip(general, wanted, strict=True))
    return values if is_same else None


def can_unify(one: Pattern, other: Pattern) -> bool:
    """A quick test, which is true at least wherever a triple could match both: no constants clash."""
    pairs = zip(one.nodes, other.nodes, strict=False)
    return all(isinstance(a, Var) or isinstance(b, Var) or a == b for a, b in pairs)


def _bind(values: dict[str, Node], node: Node, wanted: Node) -> bool:
    """Whether the node is what is wanted. A variable without a value takes that one."""
    return (values.setdefault(node.name, wanted) if isinstance(node, Var) else node) == wanted
