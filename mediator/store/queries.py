"""The subqueries that a store answers without decoding what lies between."""

import polars as pl

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.store.dictionary import Dictionary
from mediator.store.matching import Atom, Goal, Table, solve
from mediator.store.triples import Triples


def atom(pattern: al.Pattern, dictionary: Dictionary) -> Atom:
    subject, predicate, value = (
        node.name if isinstance(node, al.Var) else dictionary.id(node) for node in pattern.nodes[:3]
    )
    return subject, predicate, value


def answer(query: al.Op, bindings: Frame, triples: Triples, dictionary: Dictionary, max_rows: int) -> Frame:
    """For a query that `is_answerable`. Only the rows and columns that are wanted are decoded."""
    modifiers, patterns = _parts(query)
    given = Table(bindings.height, {name: dictionary.encode(bindings[name]) for name in bindings.columns})
    goals = [Goal(atom(each, dictionary), triples) for each in patterns if isinstance(each, al.Pattern)]
    table = solve(goals, given, (), max_rows)
    if not table.height:
        return frames.empty(variables(query))
    rows = pl.DataFrame(table.columns) if table.columns else frames.unit()
    for modifier in reversed(modifiers):
        if isinstance(modifier, al.Slice):
            rows = frames.sliced(rows, modifier.offset, modifier.limit)
        else:
            rows = (
                frames.project(rows, modifier.variables)
                if isinstance(modifier, al.Project)
                else frames.distinct(rows)
            )
    names = variables(query)
    return pl.DataFrame([dictionary.decode(rows[name].to_numpy(), name) for name in names]) if names else rows


def _parts(query: al.Op) -> tuple[list[al.Slice | al.Distinct | al.Project], tuple[al.Op, ...]]:
    modifiers = []
    while isinstance(query, al.Slice | al.Distinct | al.Project):
        modifiers.append(query)
        query = query.input
    return modifiers, query.operands if isinstance(query, al.Join) else (query,)


def is_answerable(query: al.Op) -> bool:
    """Whether it is a basic graph pattern over the default graph, maybe projected, distinct and sliced."""
    modifiers, patterns = _parts(query)
    return (
        all(isinstance(each, al.Pattern) and each.graph is None for each in patterns)
        and not any(isinstance(each, al.Slice) for each in modifiers[1:])
        and all(set(variables(each)) <= set(variables(each.input)) for each in modifiers)
    )
