"""An answer that differs from itself at each evaluation cannot be followed."""

from collections.abc import Iterable

from mediator import algebra as al
from mediator.algebra.signatures import VOLATILE
from mediator.algebra.walk import expressions, sealed, subexpressions, walk
from mediator.engine.sources import Sources
from mediator.errors import QueryError
from mediator.rdf import columns
from mediator.rdf.frames import Frame
from mediator.rdf.terms import is_blank


def require_repeatable(query: al.Query) -> None:
    _require_steady(query.pattern, "it")
    if any(isinstance(node, str) and is_blank(node) for each in query.template for node in each.nodes):
        raise _refusal("its template makes new blank nodes each time; mint an IRI instead")


def require_repeatable_answer(rows: Frame, rules: Iterable[str], sources: Sources) -> None:
    """`rules` are the names of the views and rules that were unfolded for it."""
    for name in rules:
        if name in sources.views:
            _require_steady(sources.views[name].rule.body, f"the view '{name}'")
    for column in filter(columns.has_blanks, rows.get_columns()):
        if any(map(sources.is_fleeting, column.filter(columns.blanks(column)).unique())):
            raise _refusal(
                f"?{column.name} holds an endpoint's blank node, whose label holds for one reply; "
                "leave it out, or add FILTER(!isBlank(…))"
            )


def _require_steady(op: al.Op, subject: str) -> None:
    for node in walk(op):
        if inside := sealed(node):
            _require_steady(inside, subject)
        for part in (part for each in expressions(node) for part in subexpressions(each)):
            if isinstance(part, al.Call) and (part.function in VOLATILE or part.function == "NOW"):
                raise _refusal(f"{subject} calls {part.function}(), which gives another value each time")


def _refusal(reason: str) -> QueryError:
    return QueryError(f"this query cannot be subscribed to: {reason}")
