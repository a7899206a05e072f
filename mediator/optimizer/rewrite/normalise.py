"""The rules that every query goes through before sources are chosen. Each is a function from tree to tree."""

from collections.abc import Callable

from mediator import algebra as al
from mediator.optimizer.rewrite.push_constants import push_constants
from mediator.optimizer.rewrite.push_filters import push_filters
from mediator.optimizer.rewrite.simplify import simplify

RULES: tuple[Callable[[al.Op], al.Op], ...] = (simplify, push_filters, simplify, push_constants, simplify)


def normalise(op: al.Op) -> al.Op:
    for rule in RULES:
        op = rule(op)
    return op
