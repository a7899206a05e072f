"""RQL's tree to algebra.

Every query is a table whose columns count by position, so that one can stand inside another:

    select X from ex:Person{X} where X in (select A from {P} ex:author {A})

The inner query sees X, and gets variables of its own for the rest. It becomes an EXISTS.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

from lark import Token

from mediator import algebra as al
from mediator.algebra.build import call, join, union
from mediator.algebra.scope import certain, mentioned
from mediator.algebra.walk import rename
from mediator.languages import tokens
from mediator.languages.serql.combinations import combine
from mediator.languages.serql.values import compared, like
from mediator.languages.syntax import Misplaced, Syntax
from mediator.rdf.terms import FALSE, OWL, RDF, RDFS, SESAME, TRUE, Term, integer, literal
from mediator.rdf.text import suggestion

_HIERARCHIES = {
    "subclassof": (RDFS.subClassOf, SESAME.directSubClassOf),
    "subpropertyof": (RDFS.subPropertyOf, SESAME.directSubPropertyOf),
}
_LOOKUPS = {"typeof": SESAME.directType, "domain": RDFS.domain, "range": RDFS.range}
_PROPERTY_CLASSES = (RDF.Property, OWL.ObjectProperty, OWL.DatatypeProperty, OWL.AnnotationProperty)
_UNBOUND = "<urn:x-mediator:unbound>"


@dataclass(frozen=True)
class _Table:
    """`columns` are variables of `op`, and `headings` their names, or "" where they have none."""

    op: al.Op
    columns: tuple[str, ...]
    headings: tuple[str, ...]


def translate(
    tree: Syntax, prefixes: Mapping[str, str], base: str | None, holds: Callable[[al.Op], bool]
) -> al.Query:
    """`holds` tells whether a pattern has a match in the federation."""
    query, namespaces = tree.children
    if index := next(tree.scan_values(lambda each: getattr(each, "type", "") == "INDEX"), None):
        raise Misplaced(
            index, "indexing into a container is not supported; rdfs:member gives all its members"
        )
    known = dict(prefixes)
    for name, namespace in (each.children for each in namespaces.children):
        written = namespace if namespace.type == "IRI" else namespace.update("IRI", f"<{namespace}>")
        known[str(name)] = tokens.iri_term(written, {}, base)[1:-1]
    table = _Scope(known, base, holds, {}, is_nested=False).table(query)
    op = table.op if isinstance(table.op, al.Distinct) else al.Project(table.op, table.columns)
    headings = (each or f"_{i}" for i, each in enumerate(table.headings, 1))
    columns = tuple(zip(headings, table.columns, strict=True))
    return al.Query("SELECT", op, columns, prefixes=tuple(known.items()), reasoning="rdfs")


def _unnamed(op: al.Op, *columns: al.Var) -> _Table:
    return _Table(op, tuple(each.name for each in columns), ("",) * len(columns))


def _name(token: Token) -> str:
    return str(token.lstrip("$@"))


def _as_property(term: Term) -> al.Op:
    """It has a match if the term is used or declared as a property."""
    other = al.Var("other")
    declarations = [al.Pattern(term, RDF.type, each) for each in _PROPERTY_CLASSES]
    declarations += [al.Pattern(term, each, other) for each in (RDFS.domain, RDFS.range, RDFS.subPropertyOf)]
    return union(
        al.Pattern(al.Var("subject"), term, other), *declarations, al.Pattern(other, RDFS.subPropertyOf, term)
    )


@dataclass(frozen=True)
class _Scope:
    """`visible` has the variable for each name. Only the outermost selects use the names themselves."""

    prefixes: Mapping[str, str]
    base: str | None
    holds: Callable[[al.Op], bool]
    visible: Mapping[str, al.Var]
    is_nested: bool

    def table(self, tree: Syntax) -> _Table:
        match tree.data:
            case "select":
                return self._select(*tree.children[1:])
            case "combination":
                return self._combination(*tree.children)
            case "aggregate":
                return self._aggregate(*tree.children)
            case "function":
                return self._function(*tree.children)
        term, first, second = self._iri(tree.children[0]), al.fresh(), al.fresh()
        if self.holds(_as_property(term)):
            return _unnamed(al.Pattern(first, term, second), first, second)
        return _unnamed(al.Pattern(first, RDF.type, term), first)

    def _select(self, columns: Syntax, paths: Syntax, condition: Syntax | None) -> _Table:
        names = dict.fromkeys(map(_name, paths.scan_values(_is_variable)))
        selected = {_name(each.children[0]) for each in columns.children if each.data == "variable"}
        own = [each for each in names if each not in self.visible or each in selected]
        made = {each: al.fresh(each) if self.is_nested else al.Var(each) for each in own}
        inner = replace(self, visible={**self.visible, **made}, is_nested=True)
        op = join(*(triple for each in paths.children for triple in inner._path(each)))
        if condition:
            op = al.Filter(op, inner._condition(condition))
        if not columns.children:
            return _Table(op, tuple(each.name for each in made.values()), tuple(made))
        found: dict[str, str] = {}  # the heading of each column
        for column in columns.children:
            value, heading = (
                inner._value(column),
                _name(column.children[0]) if column.data == "variable" else "",
            )
            if heading and heading not in made:
                raise Misplaced(column, f"a nested query's own variable {heading} must stand in its from")
            if isinstance(value, al.Var) and value.name not in found:
                found[value.name] = heading
            else:
                found[name := al.fresh().name] = ""
                op = al.Extend(op, name, value)
        return _Table(op, tuple(found), tuple(found.values()))

    def _path(self, tree: Syntax) -> Iterator[al.Pattern]:
        first, *steps = tree.children
        kinds = first.children[:1] if first.data == "member" else []
        subject, typed = self._node(first.children[1] if kinds else first, kinds)
        if not typed and not steps:
            raise Misplaced(first, "a node alone is no path; give it a class, or a property after it")
        yield from typed
        for predicate, node in zip(steps[::2], steps[1::2], strict=True):
            value, typed = self._node(node, [])
            yield al.Pattern(subject, self._term(predicate), value)
            yield from typed
            subject = value

    def _node(self, tree: Syntax, kinds: list[Syntax]) -> tuple[al.Var, list[al.Pattern]]:
        """Its variable, and the patterns for its classes."""
        name, kind = tree.children
        variable = self.visible[name] if name else al.fresh()
        written = (each.children for each in (*kinds, kind) if each)
        return variable, [
            al.Pattern(variable, SESAME.directType if is_direct else RDF.type, self._term(each))
            for is_direct, each in written
        ]

    def _combination(self, left: Syntax, operator: Token, right: Syntax) -> _Table:
        one, other = self.table(left), replace(self, is_nested=True).table(right)
        if len(one.columns) != len(other.columns):
            raise Misplaced(
                operator,
                f"{operator} needs equally many columns, not {len(one.columns)} and {len(other.columns)}",
            )
        sides = (
            al.Query(
                "SELECT",
                al.Project(each.op, each.columns),
                tuple((f"c{i}", name) for i, name in enumerate(each.columns)),
            )
            for each in (one, other)
        )
        both = combine(operator.upper(), *sides)
        op = both.pattern if isinstance(both.pattern, al.Distinct) else al.Distinct(both.pattern)
        return _Table(op, tuple(name for _, name in both.columns), one.headings)

    def _aggregate(self, function: Token, query: Syntax) -> _Table:
        inner, result = replace(self, is_nested=True), al.fresh()
        op, argument = (
            (inner.table(query).op, None)
            if function.upper() == "COUNT"
            else inner._column(query, as_set=False)
        )
        aggregates = ((result.name, al.Aggregate(function.upper(), argument)),)
        outer = tuple(each.name for each in self.visible.values() if each.name in mentioned(op))
        if not outer or not certain(op).issuperset(outer):
            return _unnamed(al.Group(op, (), aggregates), result)
        # A group for each value of the outer variables, which SPARQL would not let into a subquery.
        groups, value = al.LeftJoin(al.UNIT, al.Group(op, outer, aggregates)), al.fresh()
        if function.upper() in ("MIN", "MAX"):
            return _unnamed(groups, result)
        none = call("IF", al.Exists(op), al.ERROR, integer(0))
        return _unnamed(al.Extend(groups, value.name, call("COALESCE", result, none)), value)

    def _function(self, name: Token, direct: Token | None, argument: Syntax) -> _Table:
        given, found = self._term(argument), al.fresh()
        if name.lower() in _LOOKUPS:
            if direct:
                raise Misplaced(direct, f"only subClassOf and subPropertyOf take ^, not {name}")
            return _unnamed(al.Pattern(given, _LOOKUPS[name.lower()], found), found)
        below, directly_below = _HIERARCHIES[name.lower()]
        op = (
            al.Pattern(found, directly_below, given)
            if direct
            else al.Path(found, al.PathOperator("+", (below,)), given)
        )
        return _unnamed(al.Filter(op, call("!", call("SAMETERM", found, given))), found)

    def _column(self, tree: Syntax, as_set: bool = True) -> tuple[al.Op, al.Var]:
        """Of a query that must have one. Where repeats do not count, it has no subquery, which in SPARQL would hide the
        outer variables."""
        if tree.data == "combination" and as_set:
            left, operator, right = tree.children
            (one, first), (other, second) = self._column(left), self._column(right)
            if operator.type == "UNION":
                return union(one, rename(other, {second.name: first.name})), first
            keys = (call("COALESCE", each, _UNBOUND) for each in (first, second))
            shared = al.Exists(al.Filter(other, call("SAMETERM", *keys)))
            return al.Filter(one, shared if operator.type == "INTERSECT" else call("!", shared)), first
        table = self.table(tree)
        if len(table.columns) != 1:
            raise Misplaced(tree, f"this nested query must have one column, not {len(table.columns)}")
        return table.op, al.Var(table.columns[0])

    def _condition(self, tree: Syntax) -> al.Expression:
        parts = tree.children
        match tree.data:
            case "or" | "and" | "not":
                return call({"or": "||", "and": "&&", "not": "!"}[tree.data], *map(self._condition, parts))
            case "like":
                return like(self._value(parts[0]), tokens.string(parts[1]), parts[2] is not None)
            case "among":
                return _among(self._value(parts[0]), *self._column(parts[1]))
            case "quantified":
                quantifier, name, query, condition = parts
                op, column = self._column(query)
                test = replace(self, visible={**self.visible, str(name): column})._condition(condition)
                if quantifier.type == "EXISTS":
                    return al.Exists(al.Filter(op, test))
                return call("!", al.Exists(al.Filter(op, call("!", call("COALESCE", test, FALSE)))))
        left, (operator,), right = parts[0], parts[1].children, parts[2]
        if operator not in ("=", "!=") and any(map(_is_of_the_schema, (left, right))):
            raise Misplaced(
                operator,
                f"comparing classes or properties with {operator} is not supported; use subClassOf",
            )
        return compared(str(operator), self._value(left), self._value(right))

    def _value(self, tree: Syntax) -> al.Expression:
        first = tree.children[0]
        match tree.data:
            case "nested":
                raise Misplaced(tree, "a nested query as a value is not supported; use in, exists or forall")
            case "literal" if isinstance(tree.children[1], Token):
                return literal(tokens.string(first), language=tree.children[1][1:])
            case "literal":
                return literal(tokens.string(first), tree.children[1] and self._iri(tree.children[1]))
            case "number":
                return tokens.number(str(first))
            case "boolean":
                return TRUE if first.lower() == "true" else FALSE
            case "null":
                return al.ERROR
        return self._term(tree)

    def _term(self, tree: Syntax) -> al.Node:
        if tree.data == "iri":
            return self._iri(tree)
        if (name := _name(tree.children[0])) not in self.visible:
            raise Misplaced(tree, f"no from has the variable {name}{suggestion(name, self.visible)}")
        return self.visible[name]

    def _iri(self, tree: Syntax) -> Term:
        return tokens.iri_term(tree.children[0], self.prefixes, self.base)


def _is_variable(token: Token | None) -> bool:
    return token is not None and token.type in ("NAME", "CLASS_VARIABLE", "PROPERTY_VARIABLE")


def _is_of_the_schema(value: Syntax) -> bool:
    return value.data == "iri" or (value.data == "variable" and value.children[0][0] in "$@")


def _among(value: al.Expression, op: al.Op, column: al.Var) -> al.Expression:
    is_joinable = column.name in certain(op) and not isinstance(op, al.Group)
    if isinstance(value, al.Var) and is_joinable and value.name not in mentioned(op):
        # A join, rather than a test of every pair. A variable without a value would match anything.
        return call("IF", call("BOUND", value), al.Exists(rename(op, {column.name: value.name})), al.ERROR)
    return al.Exists(al.Filter(op, call("SAMETERM", value, column)))
