"""Which subqueries Virtuoso 7.2 answers as SPARQL says, and how to write them for it.

It gets the others wrong with status 200, so the mediator evaluates those itself, from parts that are safe:

    { VALUES ?c { :k } } UNION { ?c :p :k }     no rows at all
    ?s :p ?o MINUS { ?x :q ?y }                 no rows, though the two share no variable
    ?s :p ?o FILTER(!REGEX(?unbound, "x"))      every row, though an error is not false
    ?s :p ?s . ?x :q ?y                         as if the two ?s were not one variable
    :a :p+ ?x                                   a node once for each way to it, and never :a itself
    :a (:p/:q)* ?x                              only the first round
"""

import time
from dataclasses import replace

import polars as pl

from mediator import algebra as al
from mediator.sail import Frame, literal
from mediator.sail.queries import (
    all_of,
    call,
    certain,
    conjuncts,
    expressions,
    map_expressions,
    map_operands,
    nested,
    operands,
    peel,
    rewrite,
    rewrite_expression,
    subexpressions,
    variables,
    walk,
)
from mediator.sail.sparql import write_select
from mediator.sail.terms import FALSE, TRUE, XSD, integer, is_iri

_PLAIN = al.Pattern | al.Join | al.Filter | al.LeftJoin | al.Union | al.Extend | al.Values
_CLAUSES = (al.Distinct, al.Project, al.OrderBy, al.Group)  # of one SELECT, from the outside in
_ORDERINGS = ("<", "<=", ">", ">=")
_NO_LIMIT = 2**31 - 1
_FAILURE_AGE = 600  # seconds
_NUMBER_TYPES = (XSD.integer, XSD.decimal, XSD.double, XSD.float)
_TRUTHS = {literal("1", XSD.boolean): TRUE, literal("0", XSD.boolean): FALSE}


def is_trusted_with(query: al.Op) -> bool:
    nodes = list(walk(query))
    joined = [each for node in nodes if isinstance(node, al.Join) for each in node.operands]
    given = {name for node in nodes if isinstance(node, al.Values) for name in node.variables}
    if any(isinstance(node, al.Path) and node not in joined for node in nodes) or given & path_ends(query):
        return False
    if any(map(_equates_variables, nodes)) and any(map(_is_cross_product, nodes)):
        return False
    return all(_is_sound(node) and _reads_bound_variables(node) for node in nodes)


def path_ends(query: al.Op) -> set[str]:
    """Variables that VALUES must not bind, or rows go missing."""
    return {name for node in walk(query) if isinstance(node, al.Path) for name in variables(node)}


def _is_sound(op: al.Op) -> bool:
    if any(isinstance(each, al.Path) for pattern in nested(op) for each in walk(pattern)):
        return False
    if not isinstance(op, al.Join) and not all(map(_reads_triples, operands(op))):
        return False
    match op:
        case al.Closure() | al.Slice(limit=None):  # it refuses an OFFSET without a LIMIT
            return False
        case al.Path():
            return _is_simple(op)
        case al.Join() if not all(
            _is_anchored(each, op) for each in op.operands if isinstance(each, al.Path)
        ):
            return False
        case al.Values():
            return certain(op).issuperset(op.variables)
        case al.LeftJoin() if not certain(op.left) & certain(op.right):
            return False
        case al.LeftJoin() | al.Minus() if not all(isinstance(each, _PLAIN) for each in walk(op.right)):
            return False
        case al.Minus():
            return bool(certain(op.left) & certain(op.right)) and _meet_on_bound_variables(op)
        case al.Join() | al.LeftJoin():
            return _meet_on_bound_variables(op)
    return True


def _equates_variables(op: al.Op) -> bool:
    if isinstance(op, al.Pattern):
        return sum(isinstance(each, al.Var) for each in op.nodes) > len(set(op.variables))
    return any(
        isinstance(part, al.Call)
        and part.function in ("=", "SAMETERM")
        and all(isinstance(each, al.Var) for each in part.arguments)
        for expression in expressions(op)
        for part in subexpressions(expression)
    )


def _is_cross_product(op: al.Op) -> bool:
    if not isinstance(op, al.Join):
        return False
    groups: list[set[str]] = []
    for names in (set(variables(each)) for each in op.operands if _reads_triples(each)):
        joined = names.union(*(each for each in groups if each & names))
        groups = [*(each for each in groups if not each & names), joined]
    return len(groups) > 1


def _reads_triples(op: al.Op) -> bool:
    return any(isinstance(node, al.Pattern | al.Path) for node in walk(op))


def _is_simple(path: al.Path) -> bool:
    """`*` or `?` on one predicate, between an IRI and a variable."""
    constants = [end for end in (path.subject, path.object) if isinstance(end, str)]
    match path.path:
        case al.PathOperator("*" | "?", (str(),)):
            return len(constants) == 1 and is_iri(constants[0])
    return False


def _is_anchored(path: al.Path, join: al.Join) -> bool:
    """A path that stands alone is walked, since that can start from bindings."""
    return any(
        isinstance(each, al.Pattern) and set(each.variables) & set(variables(path)) for each in join.operands
    )


def _meet_on_bound_variables(op: al.Op) -> bool:
    """It joins as SQL does, where a missing value matches nothing."""
    names = [name for each in operands(op) for name in variables(each)]
    unsure = {name for each in operands(op) for name in set(variables(each)) - certain(each)}
    return all(names.count(name) == 1 for name in unsure)


def _reads_bound_variables(op: al.Op) -> bool:
    """An unbound variable is no error to it, so one may only be tested, copied, counted or sorted by."""
    computed = [
        each for each in expressions(op) if isinstance(each, al.Call | al.Exists) or isinstance(op, al.Filter)
    ]
    if not computed:
        return True
    inputs = al.Join(operands(op))
    bound, in_scope = certain(inputs), frozenset(variables(inputs))

    def is_safe(part: al.Expression) -> bool:
        match part:
            case al.Var(name):
                return name in bound
            case al.Exists(pattern):
                return in_scope.intersection(variables(pattern)) <= bound
            case al.Call("&&", (al.Call("BOUND", (guarded,)), test)) if _tests_kind_of(guarded, test):
                return True
            case al.Call("!", (al.Call(function),)) if function in _ORDERINGS:
                return False  # what has no order is not less, to it, where it should be an error
            case al.Call("BOUND" | "COALESCE", arguments):
                return all(
                    each.name in in_scope if isinstance(each, al.Var) else is_safe(each) for each in arguments
                )
            case al.Call(_, arguments):
                return all(map(is_safe, arguments))
        return True

    return all(map(is_safe, computed))


def _tests_kind_of(value: al.Expression, test: al.Expression) -> bool:
    match test:
        case al.Call("ISBLANK" | "ISIRI" | "ISLITERAL", (tested,)):
            return tested == value
        case al.Call("!" | "||", arguments):
            return all(_tests_kind_of(value, each) for each in arguments)
    return False


def written_for(query: al.Op) -> al.Op:
    return rewrite(query, _mended)


def _mended(op: al.Op) -> al.Op:
    op = map_expressions(op, lambda each: rewrite_expression(each, _blank_is_no_iri))
    match op:
        case al.Path() if _is_simple(op):
            return al.Slice(al.Distinct(op), 0, _NO_LIMIT)  # the limit keeps it from binding both ends
        case al.Slice():
            return replace(op, input=_with_whole_subqueries(op.input))
        case al.Filter():
            return replace(op, condition=all_of(map(_on_numbers_only, conjuncts(op.condition))))
        case al.Group(keys=()) if any(each.function in ("SUM", "AVG") for _, each in op.aggregates):
            return _zero_for_no_rows(op)
    return op


def _with_whole_subqueries(op: al.Op, clauses: tuple[type[al.Op], ...] = _CLAUSES) -> al.Op:
    """It moves LIMIT and OFFSET into a subquery with DISTINCT or GROUP BY, unless that has a limit of its own.

    `clauses` are those that can still be written in the SELECT that has the limit, and so make no subquery.
    """
    # A limit on groups stays where it is, and limits below them would make it join in nested loops.
    if isinstance(op, al.Slice) or (isinstance(op, al.Group) and al.Group in clauses):
        return op
    if type(op) in clauses:
        later = clauses[clauses.index(type(op)) + 1 :]
        if isinstance(op, al.Project) and set(variables(op)) != set(variables(op.input)):
            later = (al.OrderBy,)
        return map_operands(op, lambda each: _with_whole_subqueries(each, later))
    if isinstance(op, al.Distinct | al.Group):
        return al.Slice(_with_whole_subqueries(op), 0, _NO_LIMIT)
    return map_operands(op, lambda each: _with_whole_subqueries(each, ()))


def _blank_is_no_iri(part: al.Expression) -> al.Expression:
    if isinstance(part, al.Call) and part.function == "ISIRI":
        return call("&&", part, call("!", call("ISBLANK", *part.arguments)))
    return part


def _on_numbers_only(condition: al.Expression) -> al.Expression:
    """It orders text and IRIs after every number."""
    match condition:
        case al.Call(
            "<" | "<=" | ">" | ">=", (al.Var() as value, str() as limit) | (str() as limit, al.Var() as value)
        ):
            if limit.endswith(_NUMBER_TYPES):
                return call("&&", call("ISNUMERIC", value), condition)
    return condition


def _zero_for_no_rows(op: al.Group) -> al.Op:
    sums = {name: al.fresh(name) for name, each in op.aggregates if each.function in ("SUM", "AVG")}
    aggregates = tuple((sums[name].name if name in sums else name, each) for name, each in op.aggregates)
    result: al.Op = replace(op, aggregates=aggregates)
    for name, value in sums.items():
        result = al.Extend(result, name, call("COALESCE", value, integer(0)))
    return al.Project(result, variables(op))


def with_usual_truths(reply: Frame) -> Frame:
    """It keeps only a boolean's value, and writes that as 1 or 0, which would not join with another source's."""
    return reply.with_columns(pl.col(pl.String).replace(_TRUTHS)) if reply.width else reply


class Failures:
    """Subqueries that it has failed on, by a fault of its compiler or a type error. Their parts may still work."""

    def __init__(self) -> None:
        self._until: dict[str, float] = {}

    def note(self, query: al.Op) -> None:
        core = _without_modifiers(query)
        if not all(isinstance(node, al.Pattern | al.Join | al.Values) for node in walk(core)):
            now = time.monotonic()
            self._until = {text: until for text, until in self._until.items() if until > now}
            self._until[write_select(core)[0]] = now + _FAILURE_AGE

    def is_part_of(self, query: al.Op) -> bool:
        now = time.monotonic()
        if not any(until > now for until in self._until.values()):
            return False
        parts = (node for node in walk(query) if not isinstance(node, al.Pattern | al.Values))
        return any(self._until.get(write_select(each)[0], 0) > now for each in parts)


def _without_modifiers(query: al.Op) -> al.Op:
    return peel(query, al.Slice, al.Distinct, al.Project)[1]
