"""A C-SPARQL query to algebra. What it shares with SPARQL is left to SPARQL's translation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lark import Token, Tree

from mediator import algebra as al
from mediator.algebra.build import join, where
from mediator.algebra.scope import certain, mentioned, variables
from mediator.algebra.signatures import SKOLEM
from mediator.algebra.walk import rename
from mediator.languages import tokens
from mediator.languages.csparql.model import TIMESTAMP, Continuous, WindowClause, milliseconds_of
from mediator.languages.sparql.expressions import Expressions
from mediator.languages.sparql.nodes import Prologue
from mediator.languages.sparql.translate import Patterns
from mediator.languages.syntax import Misplaced, Syntax


def translate(tree: Syntax, prologue: Prologue) -> Continuous:
    first, registration, second, body, values = tree.children
    for declarations in filter(None, (first, second)):
        prologue.declare(declarations)
    clauses: list[Syntax] = []
    query = _Patterns(prologue).query(_as_sparql(body, clauses), values)
    if not clauses:
        raise Misplaced(
            tree, "a continuous query needs a window, as in FROM STREAM <stream:NAME> [RANGE 10s STEP 5s]"
        )
    windows = tuple(dict.fromkeys(_window(each, prologue) for each in clauses))
    named = [each.stream for each in windows if each.is_named]
    if len(set(named)) < len(named):
        raise Misplaced(clauses[-1], "a stream can have only one NAMED window, since its IRI names the graph")
    continuous = Continuous(replace(query, prefixes=tuple(prologue.prefixes.items())), windows)
    if registration is None:
        return continuous
    kind, name, every = registration.children
    if kind.type == "STREAM" and query.form != "CONSTRUCT":
        raise Misplaced(kind, "REGISTER STREAM takes a CONSTRUCT query")
    return replace(continuous, name=str(name), every=every and _duration(every), feeds=kind.type == "STREAM")


def _as_sparql(tree: Any, windows: list[Syntax]) -> Any:
    """A copy without the `windows`, in which `timestamp` is a function with an IRI."""
    if not isinstance(tree, Tree):
        return tree
    parts: list[Any] = tree.children
    if tree.data == "built_in" and parts[0].upper() == "TIMESTAMP":
        name, arguments = parts
        if [each.data for each in arguments.children] not in (["var"], ["var", "iri"]):
            raise Misplaced(name, f"{name} takes a variable, and may also take a stream's IRI")
        return Tree("function", [Tree("iri", [Token("IRI", TIMESTAMP, name.start_pos)]), None, arguments])
    windows += [each for each in tree.children if _is_window(each)]
    return Tree(tree.data, [_as_sparql(each, windows) for each in tree.children if not _is_window(each)])


def _is_window(node: object) -> bool:
    return isinstance(node, Tree) and node.data == "window"


def _window(tree: Syntax, prologue: Prologue) -> WindowClause:
    named, _, stream, extent = tree.children
    is_counted = extent.data == "last"
    size, *step = (
        (_count if is_counted else _duration)(each) for each in extent.children if each is not None
    )
    return WindowClause(prologue.iri(stream), size, step[0] if step else size, is_counted, bool(named))


def _duration(token: Token) -> int:
    try:
        return _positive(token, milliseconds_of(token))
    except ValueError as error:
        raise Misplaced(token, str(error)) from None


def _count(token: Token) -> int:
    return _positive(token, tokens.count(token))


def _positive(token: Token, number: int) -> int:
    if not number:
        raise Misplaced(token, "this must be more than 0")
    return number


class _Patterns(Patterns):
    def group(self, tree: Syntax) -> al.Op:
        if tree.data != "aggregated":
            return super().group(tree)
        body, *clauses = tree.children
        op = rows = super().group(body)
        conditions = []
        for new, measure, keys, *filters in (each.children for each in clauses):
            if _name(new) in variables(op):
                raise Misplaced(new, f"?{_name(new)} is already in use here; AGGREGATE needs a new variable")
            function, *argument = measure.children
            aggregate = al.Aggregate(function.upper(), al.Var(_name(argument[0])) if argument else None)
            op = _with_column(op, rows, _name(new), aggregate, list(dict.fromkeys(map(_name, keys.children))))
            conditions += [Expressions(self.prologue, self.group).read(each.children[0]) for each in filters]
        return where(op, conditions)


def _name(variable: Syntax) -> str:
    return str(variable.children[0][1:])


def _with_column(op: al.Op, rows: al.Op, name: str, aggregate: al.Aggregate, keys: Sequence[str]) -> al.Op:
    """Each row of `op` gets the aggregate of those `rows` that have its keys."""
    if not certain(rows).issuperset(keys):  # an unbound key would join with every group
        key, value = al.fresh("key").name, al.Call(SKOLEM, tuple(map(al.Var, keys)))
        op, rows, keys = al.Extend(op, key, value), al.Extend(rows, key, value), [key]
    groups = al.Group(rows, tuple(keys), ((name, aggregate),))
    local = mentioned(groups).difference(variables(groups))
    return join(op, rename(groups, {each: al.fresh(each).name for each in sorted(local)}))
