"""What no source can match leaves the plan."""

from collections.abc import Mapping

from mediator import algebra as al
from mediator.algebra.walk import rewrite
from mediator.optimizer.choice import Choice
from mediator.optimizer.rewrite.simplify import simplify


def drop_unmatched(op: al.Op, choices: Mapping[al.Pattern, Choice]) -> al.Op:
    """Drop each pattern without a source, and all that needs a match of it.

    Such a pattern has no solutions, so this is as sound as the selection was.

    >>> show(drop_unmatched, "SELECT ?a { { ?a :p ?b } UNION { ?a :q ?b; :r ?c } }", a=":x :p 1 .", b=":y :q 2 .")
    select ?a
      ?a :p ?b
    """
    unmatched = {pattern for pattern, choice in choices.items() if not choice.routes}

    def emptied(node: al.Op) -> al.Op:
        return al.NOTHING if isinstance(node, al.Pattern) and node in unmatched else node

    return simplify(rewrite(op, emptied)) if unmatched else op
