"""A SeRQL query to algebra."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from lark import Token, Tree

from mediator import algebra as al
from mediator.algebra.build import where
from mediator.algebra.modifiers import peel
from mediator.algebra.scope import used_by
from mediator.algebra.walk import rewrite_expression
from mediator.languages import tokens
from mediator.languages.modifiers import Aggregates, modified
from mediator.languages.serql.combinations import as_graph, as_table, combine
from mediator.languages.serql.paths import Group, Paths
from mediator.languages.serql.values import Values
from mediator.languages.syntax import Misplaced, Syntax
from mediator.rdf.terms import is_blank
from mediator.rdf.text import suggestion


def translate(tree: Syntax, prefixes: Mapping[str, str], base: str | None) -> al.Query:
    queries, namespaces = tree.children
    declared: dict[str, str] = {}
    for namespace in namespaces.children if namespaces else ():
        prefix, value = namespace.children
        if prefix in declared:
            raise Misplaced(prefix, f"the prefix '{prefix}' is declared twice")
        declared[str(prefix)] = tokens.iri_term(value, {}, base)[1:-1]
    in_force = declared | {name: value for name, value in prefixes.items() if name not in declared}

    def subquery(tree: Syntax, outer: frozenset[str]) -> tuple[al.Op, list[str]]:
        query = _queries(tree, replace(values, outer=outer))
        if query.form != "SELECT":
            raise Misplaced(tree, "a nested query must be a SELECT")
        _, op = peel(query.pattern, al.Project, al.Distinct, al.OrderBy)  # none changes which values occur
        return op, [name for _, name in query.columns]

    values = Values(in_force, base, subquery, frozenset())
    return replace(_queries(queries, values), prefixes=tuple(in_force.items()))


def _queries(tree: Syntax, values: Values) -> al.Query:
    if tree.data != "combination":
        return _query(tree, values)
    first, *words, second = tree.children
    left, right = _queries(first, values), _queries(second, values)
    operator = " ".join(word.upper() for word in words if word)
    if left.form != right.form:
        raise Misplaced(words[0], f"{operator} cannot combine a {left.form} with a {right.form}")
    return combine(operator, left, right)


@dataclass(frozen=True)
class _Column:
    heading: str
    value: al.Expression
    variable: str
    syntax: Syntax


def _query(tree: Syntax, values: Values) -> al.Query:
    quantifier, head, body = tree.children
    clauses = {clause.data: clause.children for clause in body.children}
    froms = [clause for clause in body.children if clause.data == "from"]
    named = list(dict.fromkeys(name for clause in froms for name in _bound_names(clause)))
    values = replace(values, outer=values.outer.union(named), aggregates=None)
    op, paths = _from(froms, clauses.get("where", []), values)

    aggregates = Aggregates()
    grouped = replace(values, aggregates=aggregates)
    template: list[al.Pattern] = []
    if tree.data == "construct":
        template, columns = _template(head, paths, grouped)
    elif head.data == "star":
        columns = [_Column(name, al.Var(name), name, body) for name in named]
    else:
        columns = _columns(head, grouped)

    aliases = {each.heading: each.value for each in columns if each.heading not in values.outer}

    def read(tree: Syntax, values: Values = grouped) -> al.Expression:
        return rewrite_expression(
            values.read(tree), lambda part: aliases.get(part.name, part) if isinstance(part, al.Var) else part
        )

    keys = [read(each, values) for each in clauses.get("group_by", [])]
    having = [read(each) for each in clauses.get("having", [])]
    order = [
        al.OrderCondition(read(value), bool(direction) and direction.upper() == "DESC")
        for value, direction in (each.children for each in clauses.get("order_by", []))
    ]
    if keys or having or aggregates.found:
        if keys and used_by(al.Call("", tuple(keys))) & aggregates.names:
            raise Misplaced(clauses["group_by"][0], "cannot group by an aggregate")
        keys = keys or [
            each.value
            for each in columns
            if used_by(each.value) and not used_by(each.value) & aggregates.names
        ]
        op, key_of = _group(op, keys, aggregates, named)
        columns = [replace(each, value=_over_keys(each.value, key_of)) for each in columns]
        having = [_over_keys(each, key_of) for each in having]
        order = [replace(each, expression=_over_keys(each.expression, key_of)) for each in order]
        for column in columns:
            if loose := used_by(column.value).intersection(named) - {key.name for key in key_of.values()}:
                raise Misplaced(
                    column.syntax, f"'{min(loose)}' is neither grouped by nor inside an aggregate"
                )
    op = where(op, having)
    for column in columns:
        if column.value != al.Var(column.variable):
            op = al.Extend(op, column.variable, column.value)

    distinct = bool(quantifier) and quantifier.upper() == "DISTINCT"
    offset, limit = (
        tokens.count(clauses[name][0]) if name in clauses else None for name in ("offset", "limit")
    )
    projection = [column.variable for column in columns]
    if tree.data == "select":
        headings = tuple((column.heading, column.variable) for column in columns)
        return al.Query("SELECT", modified(op, order, projection, distinct, offset or 0, limit), headings)
    if distinct:
        sorted_by = [name for each in order for name in sorted(used_by(each.expression))]
        op = modified(op, (), projection + (sorted_by if offset or limit else []), True, 0, None)
    query = al.Query("CONSTRUCT", op, template=tuple(template))
    return as_graph(as_table(query, order, offset or 0, limit)) if offset or limit is not None else query


def _bound_names(tree: Syntax) -> Iterator[str]:
    """The variables that a FROM clause binds, in order of appearance."""
    if tree.data == "variable":
        yield str(tree.children[0])
    elif tree.data != "where":
        for child in tree.children:
            if isinstance(child, Tree):
                yield from _bound_names(child)


def _from(froms: list[Syntax], conditions: list[Syntax], values: Values) -> tuple[al.Op, Paths]:
    def node(tree: Syntax) -> al.Node:
        value = values.read(tree)
        if not isinstance(value, str | al.Var):
            raise Misplaced(tree, "a node in FROM holds variables and constants; compute in SELECT or WHERE")
        return value

    paths, group = Paths(node, al.fresh, values.read), Group()
    for clause in froms:
        context, tree = clause.children
        paths.context = context and node(context)
        paths.add(tree, group)
    group.conditions.extend(map(values.read, conditions))
    return group.pattern(), paths


def _columns(head: Syntax, values: Values) -> list[_Column]:
    columns: dict[str, _Column] = {}
    named = {_alias(each) for each in head.children}
    unnamed = (f"_{number}" for number in itertools.count(1) if f"_{number}" not in named)
    for column in head.children:
        tree = column.children[0]
        for token in _free_tokens(tree):
            if token not in values.outer:
                hint = suggestion(token, values.outer)
                raise Misplaced(token, f"the variable '{token}' does not occur in FROM{hint}")
        value, heading = values.read(tree), _alias(column) or next(unnamed)
        if heading in columns:
            raise Misplaced(column, f"two columns are named '{heading}'")
        variable = heading if value == al.Var(heading) else al.fresh(heading).name
        columns[heading] = _Column(heading, value, variable, column)
    return list(columns.values())


def _alias(column: Syntax) -> str | None:
    value, alias = column.children
    if alias:
        return tokens.string(alias) if alias.type == "STRING" else str(alias)
    return str(value.children[0]) if value.data == "variable" else None


def _free_tokens(tree: Syntax) -> Iterator[Token]:
    if tree.data == "variable":
        yield tree.children[0]
    elif tree.data not in ("select", "construct"):
        for child in tree.children:
            if isinstance(child, Tree):
                yield from _free_tokens(child)


def _template(head: Syntax, paths: Paths, values: Values) -> tuple[list[al.Pattern], list[_Column]]:
    """The template, and its variables and computed nodes as columns."""
    computed: dict[al.Expression, _Column] = {}

    def node(tree: Syntax) -> al.Node:
        value = values.read(tree)
        if isinstance(value, al.Var) and not al.is_hidden(value.name):
            return value
        if isinstance(value, str) and not is_blank(value):
            return value
        name = al.fresh().name
        return al.Var(computed.setdefault(value, _Column(name, value, name, tree)).variable)

    def no_condition(tree: Syntax) -> al.Expression:
        raise Misplaced(tree, "a template has no conditions")

    if head.data != "star":
        paths = Paths(node, lambda: "_:b" + al.fresh().name[1:], no_condition)
        paths.add(head, Group())
    for _, repeated in paths.edges:
        if repeated:
            raise Misplaced(repeated, "a path of any length cannot be part of a template")
    template = list(dict.fromkeys(pattern for pattern, _ in paths.edges))
    names = dict.fromkeys(name for pattern in template for name in pattern.variables)
    by_name = {column.variable: column for column in computed.values()}
    return template, [by_name.get(name) or _Column(name, al.Var(name), name, head) for name in names]


def _group(
    op: al.Op, keys: list[al.Expression], aggregates: Aggregates, named: list[str]
) -> tuple[al.Op, dict[al.Expression, al.Var]]:
    key_of = {key: key if isinstance(key, al.Var) else al.fresh("key") for key in keys}
    for key, variable in key_of.items():
        if key != variable:
            op = al.Extend(op, variable.name, key)
    return aggregates.group(op, [variable.name for variable in key_of.values()], named), key_of


def _over_keys(value: al.Expression, key_of: dict[al.Expression, al.Var]) -> al.Expression:
    if value in key_of:
        return key_of[value]
    if isinstance(value, al.Call):
        return al.Call(value.function, tuple(_over_keys(each, key_of) for each in value.arguments))
    return value
