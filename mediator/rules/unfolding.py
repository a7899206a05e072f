"""Unfolding: a pattern gives way to the union of what the sources hold and what each rule derives.

?a foaf:name ?n    becomes    { ?a foaf:name ?n } UNION { ?a ex:label ?n }, without duplicates
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

from mediator import algebra as al
from mediator.algebra.build import call, union, where
from mediator.algebra.scope import certain, mentioned, variables
from mediator.algebra.signatures import SKOLEM
from mediator.algebra.walk import map_children, operands, rename
from mediator.errors import ConfigError
from mediator.planning.correlate import is_join_safe
from mediator.rdf.terms import is_blank, is_iri, is_literal, literal
from mediator.rules.rule import Rule, built_in

#: Gives a rule's body as patterns over the sources and views that it may read.
Lower = Callable[[Rule, tuple[str, ...] | None], al.Op]


@dataclass(frozen=True)
class View:
    """`over` are the sources and views that its body reads; None stands for all visible ones."""

    rule: Rule
    over: tuple[str, ...] | None


@dataclass
class Unfolder:
    """`steps` records, for `explain`, the rules that each pattern was unfolded by."""

    views: Sequence[View]
    visible: Collection[str]
    lower: Lower
    steps: dict[al.Pattern, list[str]] = field(default_factory=dict)

    def unfold(self, op: al.Op, within: tuple[str, ...] = ()) -> al.Op:
        if isinstance(op, al.Pattern):
            return self._pattern(op, within)
        unfolded = map_children(op, lambda child: self.unfold(child, within))
        if isinstance(unfolded, al.Closure) and unfolded != op:
            return replace(unfolded, path=None)
        return unfolded

    def _pattern(self, goal: al.Pattern, within: tuple[str, ...]) -> al.Op:
        if goal.graph is not None:
            return goal
        scope = self.visible if goal.scope is None else goal.scope
        views = [view for view in self.views if view.rule.name in scope]
        views += [
            View(rule, goal.scope) for rule in built_in("direct") if rule.head[0].predicate == goal.predicate
        ]
        branches: list[al.Op] = []
        for view in views:
            heads = [head for head in view.rule.head if can_unify(head, goal)]
            if heads and view.rule.name in within:
                raise ConfigError(
                    f"the view '{view.rule.name}' depends on itself; name what it reads in 'over'"
                )
            for head in heads:
                body = self.unfold(self.lower(view.rule, view.over), (*within, view.rule.name))
                branches.append(derive(goal, head, body, view.rule.name))
            if heads:
                self.steps.setdefault(goal, []).append(view.rule.name)
        return al.Distinct(union(goal, *branches)) if branches else goal


def can_unify(head: al.Pattern, goal: al.Pattern) -> bool:
    return all(
        isinstance(one, al.Var) or isinstance(other, al.Var) or one == other
        for one, other in zip(head.nodes, goal.nodes, strict=False)
    )


def derive(goal: al.Pattern, head: al.Pattern, body: al.Op, rule: str) -> al.Op:
    """The matches of `goal` among the triples that `head` makes of the body's solutions, with repeats."""
    nodes = list(head.nodes[:3])
    identity = [al.Var(name) for name in variables(body)]
    for blank in dict.fromkeys(node for node in nodes if isinstance(node, str) and is_blank(node)):
        made = al.fresh()
        body = al.Extend(body, made.name, call(SKOLEM, literal(rule), literal(blank), *identity))
        nodes = [made if node == blank else node for node in nodes]
    own = [node.name for node in nodes if isinstance(node, al.Var)]
    names = {name: al.fresh(name).name for name in sorted(mentioned(body).union(own))}
    # Under the goal's own names, bindings reach the body's patterns as if the user had written those.
    for node, wanted in zip(nodes, goal.nodes, strict=True):
        if not isinstance(node, al.Var) or not isinstance(wanted, al.Var) or wanted.name in names.values():
            continue
        if names[node.name] not in goal.variables and is_join_safe(body, frozenset({node.name})):
            names[node.name] = wanted.name
    body = rename(body, names)
    nodes = [al.Var(names[node.name]) if isinstance(node, al.Var) else node for node in nodes]
    conditions = list(_well_formed(nodes, body))
    given: dict[al.Var, al.Node] = {
        each: each for each in nodes if isinstance(each, al.Var) and each.name in goal.variables
    }
    for node, wanted in zip(nodes, goal.nodes, strict=True):
        value = given.setdefault(wanted, node) if isinstance(wanted, al.Var) else wanted
        if value != node:
            conditions.append(call("SAMETERM", node, value))
    op = where(body, conditions)
    for variable, value in given.items():
        op = op if variable == value else al.Extend(op, variable.name, value)
    return al.Project(op, goal.variables)


def _well_formed(triple: Sequence[al.Node], body: al.Op) -> Iterator[al.Expression]:
    """Conditions for the triple to be one, where the body does not already see to that."""
    subject, predicate, value = triple
    required = list(_required_patterns(body))
    if (
        is_literal(subject)
        if isinstance(subject, str)
        else not any(subject in each.nodes[:2] for each in required)
    ):
        yield call("!", call("ISLITERAL", subject))
    if (
        not is_iri(predicate)
        if isinstance(predicate, str)
        else all(predicate != each.predicate for each in required)
    ):
        yield call("ISIRI", predicate)
    if isinstance(value, al.Var) and value.name not in certain(body):
        yield call("BOUND", value)


def _required_patterns(op: al.Op) -> Iterator[al.Pattern]:
    match op:
        case al.Pattern():
            yield op
        case al.Join():
            yield from (pattern for each in op.operands for pattern in _required_patterns(each))
        case al.LeftJoin() | al.Minus() | al.Filter() | al.Extend():
            yield from _required_patterns(operands(op)[0])
