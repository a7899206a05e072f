"""An operation on which servers differ is sent only to those that have shown that they compute it as we do."""

from collections.abc import Mapping
from typing import TypeGuard

from mediator import algebra as al
from mediator.algebra.build import all_of, conjuncts
from mediator.algebra.scope import is_volatile
from mediator.algebra.signatures import KEPT_HERE
from mediator.algebra.walk import (
    expressions,
    map_expressions,
    rewrite,
    walk,
)
from mediator.catalog.catalog import Catalog
from mediator.optimizer.choice import Choice
from mediator.runtime.tasks import together


async def withhold_operations(op: al.Op, catalog: Catalog, choices: Mapping[al.Pattern, Choice]) -> al.Op:
    """Mark each expression that an endpoint of its patterns might compute otherwise, so that it stays here.

    That is always sound. So that a filter still spares rows, the endpoint gets a weaker one beside it, which tests the
    rows with the usual kinds of value and lets all others pass. Oxigraph cannot divide durations:

    >>> show(withhold_operations, "SELECT ?s { ?s :p ?a FILTER(60 / ?a > 2 && ?a / ?a = 1) }")
    select ?s
      filter &&((60 / ?a) > 2, here((?a / ?a) = 1), (!ISNUMERIC(?a)) || ((?a / ?a) = 1))
        ?s :p ?a
    """
    endpoints = {
        pattern: {route.source for route in choice.routes if catalog.has_own_functions(route.source)}
        for pattern, choice in choices.items()
    }
    if not any(endpoints.values()) or not any(map(expressions, walk(op))):
        return op
    from mediator.optimizer.federate.judge import Judge

    judge = Judge(op, endpoints, catalog)
    # What a weaker filter needs is asked only once that filter proves necessary.
    while True:
        judge.unasked = {}
        result = rewrite(op, judge.marked)
        if not judge.unasked:
            return result
        await together(catalog.learn_abilities(source, needs) for source, needs in judge.unasked.items())
        judge.asked |= {(source, need) for source, needs in judge.unasked.items() for need in needs}


def drop_marks(plan: al.Op) -> al.Op:
    """Take off the marks of `withhold_operations`, once it is settled what each source is sent.

    A mark has the value of what it holds. A weaker filter that no source took follows from the one beside it.

    >>> show(drop_marks, "SELECT (?a + ?a AS ?twice) { :x :p ?a }")
    select ?twice
      bind ?a + ?a AS ?twice
        fetch from a: :x :p ?a
    """

    def unmarked(expression: al.Expression) -> al.Expression:
        parts = conjuncts(expression)
        if not (held := {each.arguments[0] for each in parts if _is_mark(each)}):
            return expression
        kept = []
        for part in parts:
            match part:
                case al.Call("||", (_, stronger)) if stronger in held and not is_volatile(part):
                    pass
                case al.Call(function, (inside,)) if function == KEPT_HERE:
                    kept.append(inside)
                case _:
                    kept.append(part)
        return all_of(kept)

    def has_marks(op: al.Op) -> bool:
        return any(_is_mark(part) for each in expressions(op) for part in conjuncts(each))

    if not any(map(has_marks, walk(plan))):
        return plan
    return rewrite(plan, lambda op: map_expressions(op, unmarked))


def _is_mark(expression: al.Expression) -> TypeGuard[al.Call]:
    return isinstance(expression, al.Call) and expression.function == KEPT_HERE
