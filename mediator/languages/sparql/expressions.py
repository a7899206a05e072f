"""SPARQL's expressions."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from mediator import algebra as al
from mediator.algebra.build import call
from mediator.algebra.signatures import RESOLVE
from mediator.languages import tokens
from mediator.languages.modifiers import Aggregates
from mediator.languages.sparql.nodes import Prologue
from mediator.languages.syntax import Misplaced, Syntax
from mediator.rdf.terms import iri


@dataclass(frozen=True)
class Expressions:
    """Aggregates are allowed where there is a collector for them."""

    prologue: Prologue
    group: Callable[[Syntax], al.Op]
    aggregates: Aggregates | None = None

    def read(self, tree: Syntax) -> al.Expression:
        parts = tree.children
        match tree.data:
            case "or" | "and":
                return call("||" if tree.data == "or" else "&&", *map(self.read, parts))
            case "binary":
                return call(str(parts[1]), self.read(parts[0]), self.read(parts[2]))
            case "plus":
                return call("+", *map(self.read, parts))
            case "sign":
                return call(str(parts[0]), self.read(parts[1]))
            case "membership":
                test = call("IN", self.read(parts[0]), *map(self.read, parts[2].children))
                return call("!", test) if parts[1] else test
            case "exists":
                found = al.Exists(self.group(parts[1]))
                return call("!", found) if parts[0] else found
            case "built_in":
                result = tokens.built_in(parts[0], [self.read(each) for each in parts[1].children])
                if result.function == "IRI" and self.prologue.base:
                    return call(RESOLVE, result.arguments[0], iri(self.prologue.base))
                return result
            case "function":
                if parts[1]:
                    raise Misplaced(parts[1], "only SPARQL's own aggregates take DISTINCT")
                arguments = [self.read(each) for each in parts[2].children]
                return tokens.by_iri(parts[0].children[0], self.prologue.iri(parts[0]), arguments)
            case "aggregate":
                return self._aggregate(tree)
        return self.prologue.value(tree)

    def _aggregate(self, tree: Syntax) -> al.Var:
        name, distinct, given, separator = tree.children
        function = name.upper()
        if self.aggregates is None:
            raise Misplaced(
                name, "an aggregate can stand only in SELECT, HAVING or ORDER BY, and not in another"
            )
        if given.data == "star" and function != "COUNT":
            raise Misplaced(name, "only COUNT takes *")
        if separator and function != "GROUP_CONCAT":
            raise Misplaced(separator, "only GROUP_CONCAT takes a separator")
        argument = None if given.data == "star" else replace(self, aggregates=None).read(given)
        between = tokens.string(separator) if separator else " "
        return self.aggregates.variable(al.Aggregate(function, argument, bool(distinct), between))
