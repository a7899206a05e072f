"""Rows that would show an unknown of a local-as-view mapping are left out."""

from collections.abc import Callable

from mediator import algebra as al
from mediator.algebra.build import call, where
from mediator.algebra.modifiers import peel, stack
from mediator.algebra.scope import variables
from mediator.algebra.signatures import IS_UNKNOWN
from mediator.rdf.terms import FALSE


def hide_unknowns(op: al.Op, must_hide_unknowns: Callable[[al.Op], bool]) -> al.Op:
    """Keep the certain answers: an unknown may join, but a row that shows one says nothing for certain.

    The test goes below the modifiers, so that a LIMIT counts rows that are shown.

    >>> via = {"mapping": "local", "over": ["a"], "query": "CONSTRUCT { ?a :r ?c } { ?a :p ?b . ?b :q ?c }"}
    >>> show(hide_unknowns, "SELECT ?b { :x :p ?b }", views={"via": via})
    distinct
      filter !(COALESCE(is-unknown(?b), false))
        union
          :x :p ?b
          select ?b
            filter SAMETERM(?a_1, :x)
              bind unknown("via", "0", ?a_1, ?c_2) AS ?b
                ?a_1 :r ?c_2 at a
    """
    if not must_hide_unknowns(op):
        return op
    modifiers, rows = peel(op, al.Slice, al.Distinct, al.Project, al.OrderBy)
    shown = [name for name in variables(op) if all(name in variables(each) for each in modifiers)]
    is_unknown = (call("COALESCE", call(IS_UNKNOWN, al.Var(name)), FALSE) for name in shown)
    return stack(modifiers, where(rows, (call("!", each) for each in is_unknown)))
