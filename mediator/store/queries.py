"""The subqueries that a store answers without making text of what lies between.

Such a query is a graph pattern (see `patterns.py`) under a chain of steps:

    LIMIT 10 . ORDER BY ?total . GROUP BY ?shop . BIND(?price * ?count AS ?value) . pattern

The first group or sort is the only step that meets many rows at once. It takes them a piece at a time, and keeps
just each piece's groups or first rows. Without such a step, the rows leave as they are found.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from mediator import algebra as al
from mediator.algebra.aggregates import in_two_steps, needs_all_rows
from mediator.algebra.modifiers import peel, stack
from mediator.algebra.scope import used_by, variables
from mediator.algebra.walk import expressions
from mediator.functions.steps import STEPS, Step, in_turn, rows_read
from mediator.functions.typed.columns import Rows
from mediator.rdf import compatible, frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import integer
from mediator.runtime import budget
from mediator.store import matching
from mediator.store.columns import rows_of
from mediator.store.dictionary import ABSENT, Dictionary
from mediator.store.matching import Table
from mediator.store.patterns import Graph, Shape, depends_on_row_alone, shape_of

_DECODED_CELL = 16  # bytes; the text itself stays in the dictionary
_CHUNKS_IN_A_PIECE = 4


class _Query(NamedTuple):
    """The steps are in the order that they apply. `rest` is empty, or starts with the first that is not by the row."""

    shape: Shape
    body: al.Op
    by_row: list[Step]
    rest: list[Step]


def is_answerable(query: al.Op) -> bool:
    return _analysed(query) is not None


def _analysed(query: al.Op) -> _Query | None:
    steps, body = peel(query, *STEPS)
    filters = list(takewhile(lambda each: isinstance(each, al.Filter), steps))
    steps, body = steps[len(filters) :], stack(filters, body)
    if not (shape := shape_of(body)) or not all(
        depends_on_row_alone(x) for each in steps for x in expressions(each)
    ):
        return None
    by_row = list(takewhile(lambda each: isinstance(each, al.Extend | al.Filter | al.Project), steps))
    rest = steps[len(by_row) :]
    if rest and isinstance(rest[0], al.Group | al.OrderBy):
        return _Query(shape, body, by_row, rest)
    tail = rest[:-1] if rest and isinstance(rest[-1], al.Slice) else rest
    if any(isinstance(each, al.Extend) for each in by_row):
        # A BIND of a variable or a constant saves no text, and would hide from the planner what it copies.
        binds = (each.expression for each in by_row if isinstance(each, al.Extend))
        is_streamed = not tail and all(isinstance(each, al.Call) for each in binds)
    else:
        is_streamed = all(isinstance(each, al.Project | al.Distinct) for each in (*by_row, *tail))
        is_streamed &= all(set(variables(each)) <= set(variables(each.input)) for each in steps)
        is_streamed &= not (tail and shape.later)
    return _Query(shape, body, by_row, rest) if is_streamed else None


def answer(query: al.Op, bindings: Frame, graph: Graph) -> Frame:
    """All solutions of a query that `is_answerable`."""
    names, parts = variables(query), []
    with budget.holding("a store's answer") as held:
        for rows in _solutions(query, bindings, graph):
            if rows and rows.height:
                held.grow((8 + _DECODED_CELL) * len(names) * rows.height, rows.height)
                parts.append(rows)
        return frames.concat((each.project(names).frame() for each in parts), names)


def batches(query: al.Op, bindings: Frame, graph: Graph) -> Iterator[Frame | None]:
    """The same solutions, decoded a batch at a time. None stands for a chunk of work that gave nothing."""
    names = variables(query)
    for rows in _solutions(query, bindings, graph):
        if not (rows and rows.height):
            yield None
            continue
        for start in range(0, rows.height, frames.BATCH_ROWS):
            yield rows.project(names).part(start, start + frames.BATCH_ROWS).frame()


def _solutions(op: al.Op, bindings: Frame, graph: Graph) -> Iterator[Rows | None]:
    query = _analysed(op)
    assert query, "only what was accepted is asked"
    steps = [*query.by_row, *query.rest]
    given = _encoded(bindings, query, graph.dictionary)
    # A slice must see only the rows that agree with the bindings, also with those that the pattern could not take.
    if isinstance(op, al.Slice) and len(given.columns) < bindings.width:
        found = compatible.narrow(answer(op.input, bindings, graph), [bindings])
        return iter([Rows.of(frames.sliced(found, op.offset, op.limit))])
    if not given.columns and given.height == 1 and (counted := _counted(query, graph)):
        return iter([in_turn(query.rest[1:], counted)])
    is_held = bool(query.rest) and isinstance(query.rest[0], al.Group | al.OrderBy)
    # The outermost DISTINCT removes all that an inner one would.
    distinct = (
        None if is_held else next((each for each in steps[::-1] if isinstance(each, al.Distinct)), None)
    )
    names = variables(distinct) if distinct else _read(steps, query.body)
    tables = graph.solutions(query.shape, given, names, is_distinct=bool(distinct))
    if is_held:
        return _reduced(tables, names, query, graph.dictionary)
    computed = [] if distinct else query.by_row
    found_rows = (
        in_turn(computed, rows_of(each, names, graph.dictionary)) if each.height else None for each in tables
    )
    return _sliced(found_rows, op.offset, op.limit) if isinstance(op, al.Slice) else found_rows


def _counted(query: _Query, graph: Graph) -> Rows | None:
    """The one row of a COUNT(*) of one pattern, which the index tells without a look at the matches."""
    pattern, group = query.body, query.rest[0] if query.rest else None
    if (
        not isinstance(pattern, al.Pattern)
        or not isinstance(group, al.Group)
        or query.by_row
        or graph.entities
    ):
        return None
    has_repeats = len(pattern.variables) < sum(isinstance(node, al.Var) for node in pattern.nodes)
    if has_repeats or group.keys or {each for _, each in group.aggregates} != {al.Aggregate("COUNT", None)}:
        return None
    total, names = integer(matching.count(Table(), graph.goal(pattern))), variables(group)
    return Rows.of(frames.from_rows(names, [[total] * len(names)]))


def _encoded(bindings: Frame, query: _Query, dictionary: Dictionary) -> Table:
    """The bindings of those variables that go from the first pattern to the answer unchanged."""
    if not bindings.width:
        return Table(bindings.height)
    names, steps = set(query.shape.first.variables), [*query.by_row, *query.rest]
    for step in steps:
        if isinstance(step, al.Slice) and step is not steps[-1]:
            names = set()
        elif isinstance(step, al.Project | al.Group):
            names.intersection_update(step.keys if isinstance(step, al.Group) else step.variables)
    if not names.issuperset(bindings.columns):
        bindings = frames.distinct(
            frames.project(bindings, [name for name in bindings.columns if name in names])
        )
    given = Table(bindings.height, {name: dictionary.encode(bindings[name]) for name in bindings.columns})
    # A term that the store lacks matches nothing, and a condition could not read it.
    for name in given.columns:
        given = given.where(given[name] != ABSENT)
    return given


def _read(steps: Sequence[Step], body: al.Op) -> list[str]:
    """The pattern's variables that the steps read or pass on."""
    names = set(variables(steps[-1] if steps else body))
    for step in reversed(steps):
        if isinstance(step, al.Group):
            counts_distinct_rows = any(each.argument is None and each.distinct for _, each in step.aggregates)
            names = set(variables(step.input) if counts_distinct_rows else step.keys)
        elif isinstance(step, al.Distinct):
            names = set(variables(step))
        elif isinstance(step, al.Project):
            names.intersection_update(step.variables)
        names.update(*map(used_by, expressions(step)))
    return [name for name in variables(body) if name in names]


def _sliced(found: Iterator[Rows | None], offset: int, limit: int | None) -> Iterator[Rows | None]:
    passed = 0
    for rows in found if limit != 0 else ():
        if rows is None:
            yield None
            continue
        yield rows.part(max(offset - passed, 0), rows.height if limit is None else offset + limit - passed)
        passed += rows.height
        if limit is not None and passed >= offset + limit:
            return


def _reduced(
    tables: Iterator[Table], names: Sequence[str], query: _Query, dictionary: Dictionary
) -> Iterator[Rows | None]:
    """The answer of a query whose `rest` starts with a group or a sort."""
    step, *after = query.rest
    holder = f"{'GROUP BY' if isinstance(step, al.Group) else 'ORDER BY'} in a store"
    of_piece, of_results = _in_pieces(step, after)
    size = min(_CHUNKS_IN_A_PIECE * matching.CHUNK_ROWS, budget.max_rows()) if of_piece else math.inf
    results: list[Frame] = []
    with budget.holding(holder) as waiting, budget.holding(holder) as kept:
        piece: list[Table] = []

        def piece_through(steps: Sequence[Step]) -> Rows:
            rows = in_turn([*query.by_row, *steps], rows_of(matching.stacked(piece), names, dictionary))
            piece.clear()
            return rows

        def reduce_piece() -> None:
            results.append(piece_through(of_piece).frame())
            waiting.resize(0)
            kept.grow(frames.size(results[-1]), results[-1].height)

        for table in tables:
            for start in range(0, table.height, int(min(size, table.height)) or 1):
                part = table.only(names).part(start, start + int(min(size, table.height)))
                if waiting.rows + part.height > size:
                    reduce_piece()
                    if isinstance(step, al.OrderBy):  # only the best so far are kept
                        results[:] = [
                            in_turn(of_piece, Rows.of(frames.concat(results, results[0].columns))).frame()
                        ]
                        kept.resize(frames.size(results[0]), results[0].height)
                waiting.grow(8 * len(names) * part.height, part.height)
                piece.append(part)
            yield None
        if not results:
            yield piece_through(query.rest)
            return
        reduce_piece()
        yield in_turn([*of_results, *after], Rows.of(frames.concat(results, results[0].columns)))


def _in_pieces(step: Step, after: Sequence[Step]) -> tuple[list[Step], list[Step]]:
    """The steps for each piece, and those for all their results. The first are none if it needs all rows."""
    if isinstance(step, al.Group) and not any(needs_all_rows(each) for _, each in step.aggregates):
        of_piece, whole = in_two_steps(step)
        return [of_piece], peel(whole(al.UNIT), *STEPS)[0]
    if isinstance(step, al.OrderBy) and (first := rows_read(after)) is not None:
        return [step, al.Slice(al.UNIT, 0, first)], [step]
    return [], [step]
