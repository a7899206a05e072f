"""A variable with one possible value gives way to it, so that source selection sees the value."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType

from mediator import algebra as al
from mediator.algebra.build import join
from mediator.algebra.walk import map_nested, map_operands, operands, substitute
from mediator.rdf.terms import Term, has_blank
from mediator.runtime import budget


def constants(op: al.Op) -> dict[str, Term]:
    """The variables that have one and the same value in every solution."""
    match op:
        case al.Values(names, (row,)):
            return {name: term for name, term in zip(names, row, strict=True) if term and not has_blank(term)}
        case al.Join():
            return {name: term for each in op.operands for name, term in constants(each).items()}
        case al.Project():
            return {name: term for name, term in constants(op.input).items() if name in op.variables}
        case al.LeftJoin() | al.Minus() | al.Filter() | al.Extend() | al.Distinct() | al.OrderBy():
            return constants(operands(op)[0])
    return {}


def _table(known: Mapping[str, Term]) -> list[al.Op]:
    return [al.Values((name,), ((term,),)) for name, term in known.items()]


def push_constants(op: al.Op, known: Mapping[str, Term] = MappingProxyType({})) -> al.Op:
    """Put a variable's only value in its place. Solutions that disagree with `known` are not needed.

    The join above would drop any other value. A value does not pass a LIMIT or a SERVICE SILENT, where leaving rows
    out would change which others there are.

    >>> show(push_constants, "SELECT ?b { VALUES ?a { :x } ?a :p ?b }")
    select ?b
      join
        VALUES ?a { :x }
        join
          VALUES ?a { :x }
          :x :p ?b
    """

    def only(*names: al.Node | None) -> dict[str, Term]:
        return {
            each.name: known[each.name] for each in names if isinstance(each, al.Var) and each.name in known
        }

    budget.check()
    match op:
        case al.Pattern():
            given = only(*op.nodes)
            return join(*_table(given), substitute(op, given)) if given else op
        case al.Closure():
            given = only(op.subject, op.object) if op.graph not in (op.subject, op.object) else {}
            ends = substitute(al.Pattern(op.subject, "", op.object), given)
            return join(
                *_table(given),
                replace(op, input=push_constants(op.input), subject=ends.subject, object=ends.object),
            )
        case al.Fixpoint():
            given = only(*op.goal.nodes)
            return join(
                *_table(given),
                replace(op, goal=substitute(op.goal, given), inputs=tuple(map(push_constants, op.inputs))),
            )
        case al.Same(takes="node") if given := only(al.Var(op.anchor), al.Var(op.variable)):
            if len(set(given.values())) > 1:
                return al.NOTHING
            return join(*_table(dict.fromkeys((op.anchor, op.variable), next(iter(given.values())))))
        case al.Expanded() if op.needs_anchor and (given := only(op.path.subject, op.path.object)):
            return _with_known_end(op, given)
        case al.Values() if not known.keys().isdisjoint(op.variables):
            rows = (
                row
                for row in op.rows
                if all(
                    term is None or known.get(name, term) == term
                    for name, term in zip(op.variables, row, strict=True)
                )
            )
            return al.Values(op.variables, tuple(rows))
        case al.Join():
            known = {**constants(op), **known}
            # A table that is left with one row fixes its other variables too.
            op = al.Join(
                tuple(
                    push_constants(each, known) if isinstance(each, al.Values) else each
                    for each in op.operands
                )
            )
            known = {**constants(op), **known}
        case al.LeftJoin() | al.Minus():
            left = push_constants(op.left, known)
            return map_nested(
                replace(op, left=left, right=push_constants(op.right, constants(left))), push_constants
            )
        case al.Extend(_, name, al.Var(original)) if name in known:
            known = {original: known[name], **known}
        case al.Project():
            known = only(*map(al.Var, op.variables))
        case al.Group():
            known = only(*map(al.Var, op.keys))
        case al.Slice() | al.Service():
            known = {}
    return map_nested(map_operands(op, lambda each: push_constants(each, known)), push_constants)


def _with_known_end(op: al.Expanded, given: Mapping[str, Term]) -> al.Op:
    """Another pattern shows that the end is a node, so the path may as well have been written with it."""
    inside = push_constants(op.input, given)
    if isinstance(op.graph, al.Var):
        return inside
    ends = substitute(al.Pattern(op.path.subject, "", op.path.object), given)
    path = al.Path(ends.subject, op.path.path, ends.object)
    return join(*_table(given), al.Expanded(al.Project(inside, ends.variables), path, op.graph, False))
