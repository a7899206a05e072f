"""Whether a request is bounded: by a LIMIT, by bindings, or by what the user's query would fetch anyway."""

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.algebra.walk import nested, operands, walk
from mediator.languages.parse import parse


def assert_bounded(requests, query):
    own = [each for each in walk(parse(query).pattern) if isinstance(each, al.Pattern | al.Path)]
    for text in requests:
        request = parse(text, "sparql").pattern
        bound = _bound_variables(request)
        for step in _outside_limits(request):
            has_known_end = any(
                isinstance(end, str) or end.name in bound for end in (step.subject, step.object)
            )
            assert has_known_end or any(_asks_for(each, step) for each in own), (
                f"{step} in\n{text}\nfor {query}"
            )


def _outside_limits(op):
    if isinstance(op, al.Pattern | al.Path):
        yield op
    elif not (isinstance(op, al.Slice) and op.limit is not None):
        for each in (*operands(op), *nested(op)):
            yield from _outside_limits(each)


def _bound_variables(request):
    """Those of VALUES, and those that patterns connect with such a variable or with a constant."""
    nodes = list(walk(request))
    bound = {name for each in nodes if isinstance(each, al.Values) for name in each.variables}
    # A subquery of distinct values gives bindings as VALUES does; its own patterns are checked like any other.
    joined = [part for each in nodes if isinstance(each, al.Join) for part in each.operands]
    bound |= {name for each in joined if isinstance(each, al.Distinct) for name in variables(each)}
    links = [(each.subject, each.object) for each in nodes if isinstance(each, al.Pattern | al.Path)]
    links += [
        (al.Var(each.variable), each.expression)
        for each in nodes
        if isinstance(each, al.Extend) and isinstance(each.expression, al.Var)
    ]
    for _ in links:
        for ends in links:
            if any(isinstance(end, str) or end.name in bound for end in ends):
                bound |= {end.name for end in ends if isinstance(end, al.Var)}
    return bound


def _asks_for(own, step):
    """Whether this part of the user's query, taken alone, has all the matches of a step with two open ends."""
    if not (isinstance(own.subject, al.Var) and isinstance(own.object, al.Var)):
        # A sequence's other steps are open, as if they were written as patterns.
        return isinstance(own, al.Path) and _predicates(step) <= _predicates(own)
    if isinstance(own, al.Pattern):
        return isinstance(own.predicate, al.Var) or _predicates(step) == {own.predicate}
    return _predicates(step) <= _predicates(own) or _may_have_no_steps(own.path)


def _predicates(op):
    def within(path):
        if isinstance(path, al.PathOperator):
            return {"any"} if path.operator == "!" else set().union(*map(within, path.operands))
        return {"any" if isinstance(path, al.Var) else path}

    return within(op.predicate if isinstance(op, al.Pattern) else op.path)


def _may_have_no_steps(path):
    return isinstance(path, al.PathOperator) and (
        path.operator in "*?" or any(map(_may_have_no_steps, path.operands))
    )
