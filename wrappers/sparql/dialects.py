"""Rewriting a subquery for a server that would otherwise get it wrong, refuse it or be slow at it."""

import itertools

from mediator import algebra as al
from mediator.sail import Term
from mediator.sail.queries import (
    all_of,
    any_of,
    call,
    certain,
    is_duplicate_free,
    join,
    map_children,
    map_operands,
    rewrite,
    union,
    variables,
    walk,
)
from mediator.sail.terms import XSD, is_string

_BLOCK = 1_000  # rows of VALUES


def counts_rows(op: al.Op) -> bool:
    """Whether a repeated match would change its answer in a way that cannot be undone afterwards."""
    return not is_duplicate_free(op) or any(isinstance(node, al.Slice | al.Group) for node in walk(op))


def as_sets(op: al.Op) -> al.Op:
    """For a server that gives a triple once for each graph that holds it."""
    if isinstance(op, al.Values) or op == al.UNIT:
        return op
    if not counts_rows(op):
        return op if isinstance(op, al.Distinct) else al.Distinct(op)
    if isinstance(op, al.Join):
        plain = [each for each in op.operands if isinstance(each, al.Pattern) or _is_table(each)]
        rest = [as_sets(each) for each in op.operands if each not in plain]
        return join(al.Distinct(join(*plain)), *rest) if plain else join(*rest)
    return map_operands(op, as_sets)


def _is_table(op: al.Op) -> bool:
    return isinstance(op, al.Values) and is_duplicate_free(op) and certain(op).issuperset(op.variables)


def with_both_strings(op: al.Op) -> al.Op:
    """For a server to which "x" and "x"^^xsd:string are two terms."""

    def spellings(term: Term | None) -> tuple[Term | None, ...]:
        return (term, f"{term}^^{XSD.string}") if term and is_string(term) else (term,)

    def doubled(node: al.Op) -> al.Op:
        if isinstance(node, al.Pattern) and isinstance(node.object, str) and is_string(node.object):
            value = al.fresh("text")
            either = al.Values((value.name,), tuple((each,) for each in spellings(node.object)))
            return join(either, al.Pattern(node.subject, node.predicate, value, node.graph))
        if isinstance(node, al.Join):
            matched = {
                each.object.name
                for each in node.operands
                if isinstance(each, al.Pattern) and isinstance(each.object, al.Var)
            }
            return join(
                *(table(each, matched) if isinstance(each, al.Values) else each for each in node.operands)
            )
        return node

    def table(values: al.Values, matched: set[str]) -> al.Values:
        cells = (
            [
                spellings(term) if name in matched else (term,)
                for name, term in zip(values.variables, row, strict=True)
            ]
            for row in values.rows
        )
        rows = (each for row in cells for each in itertools.product(*row))
        return al.Values(values.variables, tuple(rows))

    def outermost(node: al.Op) -> al.Op:
        if isinstance(node, al.Pattern):
            return doubled(node)
        if isinstance(node, al.Join):
            own = doubled(node)
            return join(*map(outermost, own.operands)) if isinstance(own, al.Join) else own
        return map_children(node, outermost)

    changed = outermost(op)
    return changed if variables(changed) == variables(op) else al.Project(changed, variables(op))


def in_blocks(op: al.Op) -> al.Op:
    """For Oxigraph. Given more VALUES than it expects a pattern to match, it compares each with every match."""

    def split(node: al.Op) -> al.Op:
        if not isinstance(node, al.Join):
            return node
        tables = [each for each in node.operands if isinstance(each, al.Values)]
        values = max(tables, key=lambda each: len(each.rows), default=None)
        if values is None or len(values.rows) <= _BLOCK:
            return node
        rest = list(node.operands)
        rest.remove(values)
        # Anything else might cost much, or answer otherwise, when it is evaluated several times.
        if not all(isinstance(each, al.Pattern | al.Values) for each in rest):
            return node
        blocks = (values.rows[i : i + _BLOCK] for i in range(0, len(values.rows), _BLOCK))
        return union(*(join(al.Values(values.variables, rows), *rest) for rows in blocks))

    return rewrite(op, split)


def without_values(op: al.Op) -> al.Op:
    """For a server that has no VALUES."""

    def as_filter(node: al.Op) -> al.Op:
        for values in node.operands if isinstance(node, al.Join) else ():
            assert isinstance(node, al.Join)
            rest = join(*(each for each in node.operands if each is not values))
            if (
                isinstance(values, al.Values)
                and _is_table(values)
                and certain(rest).issuperset(values.variables)
            ):
                rows = (zip(values.variables, row, strict=True) for row in values.rows)
                tests = (
                    all_of(call("SAMETERM", al.Var(name), str(term)) for name, term in row) for row in rows
                )
                return al.Filter(as_filter(rest), any_of(tests))
        return node

    def as_union(node: al.Op) -> al.Op:
        if not isinstance(node, al.Values):
            return node
        branches = []
        for row in node.rows:
            branch: al.Op = al.UNIT
            for name, term in zip(node.variables, row, strict=True):
                branch = al.Extend(branch, name, term) if term else branch
            branches.append(branch)
        return union(*branches)

    return rewrite(rewrite(op, as_filter), as_union)
