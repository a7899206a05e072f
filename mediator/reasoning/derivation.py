"""One step of unfolding: the matches of a pattern among the triples that a rule's head makes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import call, can_be_subject, union, where
from mediator.algebra.correlate import is_join_safe
from mediator.algebra.scope import certain, makes_blank, mentioned, variables
from mediator.algebra.signatures import SKOLEM
from mediator.algebra.walk import operands, rename
from mediator.rdf.terms import is_blank, is_iri, is_resource, literal


def derive(goal: al.Pattern, head: al.Pattern, body: al.Op, rule: str, row: Sequence[str]) -> al.Op:
    """The matches of `goal` among the triples that `head` makes of the body's solutions, with repeats.

    The values of the variables `row` determine the blank nodes of the head.
    """
    nodes = list(head.nodes[:3])
    body = _binding(body, head.variables)
    identity = [al.Var(name) for name in row]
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


def _binding(body: al.Op, names: Sequence[str]) -> al.Op:
    """Without the branches of a union that cannot bind all these variables."""
    if isinstance(body, al.Filter):
        return replace(body, input=_binding(body.input, names))
    if isinstance(body, al.Union):
        return union(*(each for each in body.operands if set(names) <= set(variables(each))))
    return body


def _well_formed(triple: Sequence[al.Node], body: al.Op) -> Iterator[al.Expression]:
    """Conditions for the triple to be one, where the body does not already see to that."""
    subject, predicate, value = triple
    required = list(_required_patterns(body))
    made, top = set(), body
    while isinstance(top, al.Extend) and makes_blank(top.expression):
        made.add(al.Var(top.variable))
        top = top.input
    if (
        not is_resource(subject)
        if isinstance(subject, str)
        else subject not in made and not any(subject in each.nodes[:2] for each in required)
    ):
        yield can_be_subject(subject)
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
        case al.Fixpoint():
            yield op.goal
        case al.Join():
            yield from (pattern for each in op.operands for pattern in _required_patterns(each))
        case al.LeftJoin() | al.Minus() | al.Filter() | al.Extend():
            yield from _required_patterns(operands(op)[0])
