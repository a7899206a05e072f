"""SeRQL's path expressions to graph patterns."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

from mediator import algebra as al
from mediator.algebra.build import all_of, call, join, union, where
from mediator.languages.syntax import Misplaced, Syntax
from mediator.rdf.terms import RDF, Term

SOURCE = "<source:"


@dataclass
class Group:
    """The required paths join first; the optionals apply after them, wherever they were written."""

    required: list[al.Op] = field(default_factory=list)
    optionals: list[Group] = field(default_factory=list)
    conditions: list[al.Expression] = field(default_factory=list)

    def unfiltered(self) -> al.Op:
        op = join(*self.required)
        for optional in self.optionals:
            condition = all_of(optional.conditions) if optional.conditions else None
            op = al.LeftJoin(op, optional.unfiltered(), condition)
        return op

    def pattern(self) -> al.Op:
        return where(self.unfiltered(), self.conditions)


@dataclass
class Paths:
    """Reads the paths of FROM clauses or of a template. `edges` collects them, with their repetition."""

    node: Callable[[Syntax], al.Node]
    anonymous: Callable[[], al.Node]
    condition: Callable[[Syntax], al.Expression]
    context: al.Node | None = None
    edges: list[tuple[al.Pattern, Syntax | None]] = field(default_factory=list)

    def add(self, tree: Syntax, group: Group) -> None:
        match tree.data:
            case "paths":
                for child in tree.children:
                    self.add(child, group)
            case "alternatives":
                branches = [Group() for _ in tree.children]
                for child, branch in zip(tree.children, branches, strict=True):
                    self.add(child, branch)
                group.required.append(union(*(branch.pattern() for branch in branches)))
            case "optional":
                self._optional(group, tree.children[1], lambda inner: self.add(tree.children[0], inner))
            case "chain":
                self._tail(tree.children[1], self._nodes(tree.children[0], group), group)

    def _optional(self, group: Group, condition: Syntax | None, fill: Callable[[Group], None]) -> None:
        inner = Group()
        fill(inner)
        if condition:
            inner.conditions.append(self.condition(condition.children[0]))
        group.optionals.append(inner)

    def _tail(self, tree: Syntax, subjects: list[al.Node], group: Group) -> None:
        if tree.data == "optional_step":
            step, condition, onward = tree.children
            self._optional(group, condition, lambda inner: self._tail(step, subjects, inner))
            objects = subjects
        else:
            edge, node, onward = tree.children
            predicate = self.node(edge.children[0])
            objects = self._nodes(node, group)
            for subject, value in itertools.product(subjects, objects):
                self._edge(al.Pattern(subject, predicate, value), edge if edge.children[1] else None, group)
        if onward and onward.data == "branch":
            self._tail(onward.children[0], subjects, group)
        elif onward:
            self._tail(onward, objects, group)

    def _edge(self, pattern: al.Pattern, repeated: Syntax | None, group: Group) -> None:
        self.edges.append((pattern, repeated))
        op: al.Op = pattern
        if repeated:
            if isinstance(pattern.predicate, al.Var):
                raise Misplaced(repeated, "only an IRI can be repeated with + or *, not a variable")
            path = al.PathOperator(str(repeated.children[1]), (pattern.predicate,))
            op = al.Path(pattern.subject, path, pattern.object)
        if isinstance(self.context, Term) and self.context.startswith(SOURCE):
            op = al.Service(op, self.context)
        elif self.context is not None:
            op = al.Graph(op, self.context)
        group.required.append(op)

    def _nodes(self, tree: Syntax, group: Group) -> list[al.Node]:
        if tree.data == "reified":
            statement = self.anonymous()
            start, edge, end = tree.children
            parts = (
                (RDF.type, RDF.Statement),
                (RDF.subject, self._nodes(start, group)[0]),
                (RDF.predicate, self.node(edge)),
                (RDF.object, self._nodes(end, group)[0]),
            )
            for predicate, value in parts:
                self._edge(al.Pattern(statement, predicate, value), None, group)
            return [statement]
        nodes = [self.node(child) for child in tree.children] or [self.anonymous()]
        for one, other in itertools.combinations(nodes, 2):
            if isinstance(one, al.Var) or isinstance(other, al.Var) or one == other:
                group.conditions.append(call("!", call("SAMETERM", one, other)))
        return nodes
