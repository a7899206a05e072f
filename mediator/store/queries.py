"""The subqueries that a store answers without decoding what lies between."""

from collections.abc import Iterator
from typing import NamedTuple

from mediator import algebra as al
from mediator.algebra.build import conjuncts
from mediator.algebra.scope import is_volatile, variables
from mediator.algebra.signatures import is_extension
from mediator.algebra.walk import subexpressions
from mediator.rdf import frames
from mediator.rdf.frames import Frame
from mediator.store import joins
from mediator.store.conditions import decoded, holds
from mediator.store.dictionary import ABSENT, Dictionary
from mediator.store.matching import Atom, Goal, Table, gathered
from mediator.store.triples import Triples

_DECODED_CELL = 16  # bytes; the text itself stays in the dictionary


class _Parts(NamedTuple):
    modifiers: list[al.Slice | al.Distinct | al.Project]  # the outermost first
    conditions: list[al.Expression]
    patterns: tuple[al.Op, ...]


def atom(pattern: al.Pattern, dictionary: Dictionary) -> Atom:
    subject, predicate, value = (
        node.name if isinstance(node, al.Var) else dictionary.id(node) for node in pattern.nodes[:3]
    )
    return subject, predicate, value


def answer(query: al.Op, bindings: Frame, triples: Triples, dictionary: Dictionary) -> Frame:
    """All solutions of a query that `is_answerable`."""
    table = gathered(_chunks(query, bindings, triples, dictionary), "a store's answer", _DECODED_CELL)
    return decoded(table, variables(query), dictionary) if table.height else frames.empty(variables(query))


def batches(
    query: al.Op, bindings: Frame, triples: Triples, dictionary: Dictionary
) -> Iterator[Frame | None]:
    """The same solutions, decoded a batch at a time. None stands for a chunk of work that found nothing."""
    names = variables(query)
    for table in _chunks(query, bindings, triples, dictionary):
        if not table.height:
            yield None
        for start in range(0, table.height, frames.BATCH_ROWS):
            yield decoded(table.part(start, start + frames.BATCH_ROWS), names, dictionary)


def _chunks(query: al.Op, bindings: Frame, triples: Triples, dictionary: Dictionary) -> Iterator[Table]:
    modifiers, conditions, patterns = _parts(query)
    given = Table(bindings.height, {name: dictionary.encode(bindings[name]) for name in bindings.columns})
    # A term that the store lacks matches nothing, and a condition could not decode it.
    for name in given.columns if conditions else ():
        given = given.where(given[name] != ABSENT)
    goals = [Goal(atom(each, dictionary), triples) for each in patterns if isinstance(each, al.Pattern)]
    bound = variables(al.Join(patterns)) if conditions else ()
    tests = [holds(each, bound, dictionary) for each in conditions]
    # The outermost DISTINCT removes all that an inner one would.
    distinct = next((each for each in modifiers if isinstance(each, al.Distinct)), None)
    found = joins.chunks(goals, given, tests, variables(distinct or query), is_distinct=bool(distinct))
    return _sliced(found, query.offset, query.limit) if isinstance(query, al.Slice) else found


def _sliced(tables: Iterator[Table], offset: int, limit: int | None) -> Iterator[Table]:
    passed = 0
    for table in tables if limit != 0 else ():
        end = table.height if limit is None else offset + limit - passed
        yield table.part(max(offset - passed, 0), end)
        passed += table.height
        if limit is not None and passed >= offset + limit:
            return


def _parts(query: al.Op) -> _Parts:
    modifiers, conditions = [], []
    while isinstance(query, al.Slice | al.Distinct | al.Project):
        modifiers.append(query)
        query = query.input
    while isinstance(query, al.Filter):
        conditions += conjuncts(query.condition)
        query = query.input
    return _Parts(modifiers, conditions, query.operands if isinstance(query, al.Join) else (query,))


def is_answerable(query: al.Op) -> bool:
    """Whether it is a basic graph pattern over the default graph, maybe filtered, projected, distinct and sliced."""
    modifiers, conditions, patterns = _parts(query)
    return (
        all(isinstance(each, al.Pattern) and each.graph is None for each in patterns)
        and not any(isinstance(each, al.Slice) for each in modifiers[1:])
        and all(set(variables(each)) <= set(variables(each.input)) for each in modifiers)
        and all(map(_depends_on_row_alone, conditions))
    )


def _depends_on_row_alone(condition: al.Expression) -> bool:
    return not is_volatile(condition) and not any(
        isinstance(part, al.Exists)
        or (isinstance(part, al.Call) and (part.function == "NOW" or is_extension(part.function)))
        for part in subexpressions(condition)
    )
