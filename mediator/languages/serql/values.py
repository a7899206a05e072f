"""SeRQL's conditions and values, in terms of SPARQL's functions, so that endpoints can run them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from lark import Token

from mediator import algebra as al
from mediator.algebra.build import any_of, call
from mediator.algebra.scope import certain, mentioned
from mediator.algebra.walk import rename
from mediator.languages import tokens
from mediator.languages.modifiers import Aggregates
from mediator.languages.syntax import Misplaced, Syntax
from mediator.rdf.terms import FALSE, TRUE, Term, literal

_AGGREGATES = {name: name for name in ("COUNT", "SUM", "MIN", "MAX", "AVG", "SAMPLE", "GROUP_CONCAT")} | {
    "AVERAGE": "AVG"
}
_NAMESPACE = "^([^#]*#|.*/|.*:)"


def _of_iri(value: al.Expression, pattern: str, replacement: str) -> al.Expression:
    text = call("REPLACE", call("STR", value), literal(pattern), literal(replacement))
    return call("IF", call("ISIRI", value), text, al.ERROR)


_OWN_FUNCTIONS: dict[str, Callable[[al.Expression], al.Expression]] = {
    "ISBNODE": lambda value: call("ISBLANK", value),
    "ISRESOURCE": lambda value: call("!", call("ISLITERAL", value)),
    "LABEL": lambda value: call("IF", call("ISLITERAL", value), call("STR", value), al.ERROR),
    "LOCALNAME": lambda value: _of_iri(value, _NAMESPACE, ""),
    "NAMESPACE": lambda value: call("IRI", _of_iri(value, _NAMESPACE + ".*$", "$1")),
}


@dataclass(frozen=True)
class Values:
    """Reads expressions. `subquery` gives a nested query's pattern and the variables of its columns.

    `outer` are the variables in scope around it. Aggregates are allowed where there is a collector.
    """

    prefixes: Mapping[str, str]
    base: str | None
    subquery: Callable[[Syntax, frozenset[str]], tuple[al.Op, list[str]]]
    outer: frozenset[str]
    aggregates: Aggregates | None = None

    def iri(self, tree: Syntax) -> Term:
        return tokens.iri_term(tree.children[0], self.prefixes, self.base)

    def read(self, tree: Syntax) -> al.Expression:
        parts = tree.children
        match tree.data:
            case "variable":
                return al.Var(str(parts[0]))
            case "iri":
                return self.iri(tree)
            case "literal" if isinstance(parts[1], Token):
                return literal(tokens.string(parts[0]), language=parts[1][1:])
            case "literal":
                return literal(tokens.string(parts[0]), parts[1] and self.iri(parts[1]))
            case "number":
                return tokens.number(str(parts[0]))
            case "boolean":
                return TRUE if parts[0].lower() == "true" else FALSE
            case "blank":
                return str(parts[0])
            case "null":
                return al.ERROR
            case "or" | "and" | "not":
                return call({"or": "||", "and": "&&", "not": "!"}[tree.data], *map(self.read, parts))
            case "arithmetic":
                return call(str(parts[1]), self.read(parts[0]), self.read(parts[2]))
            case "sign":
                return call(str(parts[0]), self.read(parts[1]))
            case "compare":
                return compared(str(parts[1].children[0]), self.read(parts[0]), self.read(parts[2]))
            case "like":
                return like(self.read(parts[0]), tokens.string(parts[1]), parts[2] is not None)
            case "in_list":
                value = self.read(parts[0])
                return any_of(call("SAMETERM", value, self.read(each)) for each in parts[1:])
            case "in_query":
                return self._member(self.read(parts[0]), parts[1])
            case "quantified":
                return self._quantified(*parts)
            case "exists":
                return al.Exists(self.subquery(parts[0], self.outer)[0])
        return self._call(*parts)

    def _call(self, name: Token | Syntax, distinct: Token | None, given: Syntax) -> al.Expression:
        if isinstance(name, Token) and name.upper() in _AGGREGATES:
            return self._aggregate(name, distinct is not None, given)
        if distinct or given.data == "star":
            raise Misplaced(name, "only an aggregate takes DISTINCT or *")
        arguments = [self.read(each) for each in given.children]
        if not isinstance(name, Token):
            return tokens.by_iri(name.children[0], self.iri(name), arguments)
        if name.upper() in _OWN_FUNCTIONS:
            tokens.require_arguments(name, arguments, 1, 1)
            return _OWN_FUNCTIONS[name.upper()](arguments[0])
        return tokens.built_in(name, arguments, [*_OWN_FUNCTIONS, *_AGGREGATES])

    def _aggregate(self, name: Token, distinct: bool, given: Syntax) -> al.Var:
        function = _AGGREGATES[name.upper()]
        if self.aggregates is None:
            raise Misplaced(name, "an aggregate can stand only in SELECT, CONSTRUCT, HAVING or ORDER BY")
        if given.data == "star" and function == "COUNT":
            return self.aggregates.variable(al.Aggregate(function, None, distinct))
        arguments = [replace(self, aggregates=None).read(each) for each in given.children]
        tokens.require_arguments(name, arguments, 1, 2 if function == "GROUP_CONCAT" else 1)
        separator = " "
        if len(arguments) == 2:
            if given.children[1].data != "literal":
                raise Misplaced(given.children[1], "the separator must be a string")
            separator = tokens.string(given.children[1].children[0])
        return self.aggregates.variable(al.Aggregate(function, arguments[0], distinct, separator))

    def _column(self, tree: Syntax) -> tuple[al.Op, al.Var]:
        op, columns = self.subquery(tree, self.outer)
        if len(columns) != 1:
            raise Misplaced(tree, f"this nested query must select one column, not {len(columns)}")
        return op, al.Var(columns[0])

    def _member(self, value: al.Expression, tree: Syntax) -> al.Expression:
        op, column = self._column(tree)
        is_own = column.name in certain(op) and column.name not in self.outer
        if isinstance(value, al.Var) and is_own and value.name not in mentioned(op):
            op = rename(op, {column.name: value.name})  # a join, rather than a test of every pair
        else:
            op = al.Filter(op, call("SAMETERM", value, column))
        return _if_present(value, al.Exists(op))

    def _quantified(
        self, left: Syntax, comparator: Syntax, quantifier: Token, query: Syntax
    ) -> al.Expression:
        value = self.read(left)
        op, column = self._column(query)
        holds = call(str(comparator.children[0]), value, column)
        if quantifier.upper() == "ANY":
            return _if_present(value, al.Exists(al.Filter(op, holds)))
        fails = call("!", call("COALESCE", holds, FALSE))
        return _if_present(value, call("!", al.Exists(al.Filter(op, fails))))


def _has_value(value: al.Expression) -> al.Expression:
    if isinstance(value, al.Var):
        return call("BOUND", value)
    return call("COALESCE", call("SAMETERM", value, value), FALSE)


def _if_present(value: al.Expression, test: al.Expression) -> al.Expression:
    return test if isinstance(value, str) else call("IF", _has_value(value), test, al.ERROR)


def compared(operator: str, left: al.Expression, right: al.Expression) -> al.Expression:
    if operator in ("=", "!=") and al.ERROR in (left, right):
        present = _has_value(right if left == al.ERROR else left)
        return present if operator == "!=" else call("!", present)
    return call(operator, left, right)


def like(value: al.Expression, wanted: str, ignore_case: bool) -> al.Expression:
    parts = (re.sub(r"[\\.?+{}()\[\]|^$]", r"\\\g<0>", part) for part in wanted.split("*"))
    return call(
        "REGEX", call("STR", value), literal(f"^{'.*'.join(parts)}$"), literal("si" if ignore_case else "s")
    )
