"""The caller's bindings go into the ends of property paths."""

from collections.abc import Mapping

from mediator import algebra as al
from mediator.algebra.build import join
from mediator.algebra.walk import rewrite, substitute
from mediator.rdf.terms import Term


def bind_path_ends(op: al.Op, bindings: Mapping[str, Term]) -> al.Op:
    """Write a bound variable's value at a path's end, as if the user had.

    A binding means substitution, and here a join would not do: a path of no steps holds for any term that is written
    at its end, but for a variable only in the data.

    >>> show(bind_path_ends, "SELECT ?b { ?a :p* ?b }", bindings={"a": "x"})
    select ?b
      join
        VALUES ?a { :x }
        :x :p* ?b
    """

    def filled(node: al.Op) -> al.Op:
        if not isinstance(node, al.Path):
            return node
        ends = al.Pattern(node.subject, "", node.object)
        given = {name: bindings[name] for name in ends.variables if name in bindings}
        ends = substitute(ends, given)
        return join(
            al.Values(tuple(given), (tuple(given.values()),)), al.Path(ends.subject, node.path, ends.object)
        )

    return rewrite(op, filled) if bindings else op
