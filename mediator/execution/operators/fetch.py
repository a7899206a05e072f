"""Asking sources for a subquery. One source's part of that is in ../asking.py.

A source may compute its whole answer before it sends a row, so closing the stream is not enough to spare it. When
only a few rows are wanted, sources are therefore asked a few at a time and with a LIMIT. If the reader wants more,
those that reached the limit are asked again with a larger one, and at last with none.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, aclosing
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.errors import SourceError
from mediator.execution.asking import Question, ask
from mediator.execution.hints import Hints
from mediator.execution.run import Run
from mediator.execution.seeds import bindings_by_route
from mediator.optimizer.cost import is_remote
from mediator.rdf.batches import Stream, concurrently
from mediator.rdf.given import Given
from mediator.runtime.tasks import work

_FIRST_WAVE, _WAVE_GROWTH = 2, 4  # sources


async def fetch(op: al.Fetch, hints: Hints, run: Run) -> Stream:
    asked = await work(sum(seed.height for seed in hints.seeds), bindings_by_route, op, hints.seeds)
    for route in op.routes:
        if route.source in run.missing and not run.allow_partial:  # inside SERVICE SILENT
            raise SourceError(route.source, run.missing[route.source])
    asked = [(route, bindings) for route, bindings in asked if route.source not in run.missing]
    questions = [Question(op, route, bindings) for route, bindings in asked]
    if hints.wanted is None:
        remote = [(route, bindings) for route, bindings in asked if is_remote(route, run)]
        if run.before_fetch and len(remote) > 1:
            await run.before_fetch(op, remote)
        rows = concurrently((ask(each, run) for each in questions), variables(op))
    else:
        rows = _little_by_little(op, questions, hints, run)
    if op.overlapping and len(asked) > 1:
        from mediator.execution.operators.distinct import each_once

        holder = "the merge of several sources' rows"
        rows = each_once(rows, variables(op), run.room.under(hints), holder, hints.wanted)
    async with aclosing(rows):
        async for batch in rows:
            yield batch


async def _little_by_little(op: al.Fetch, questions: Sequence[Question], hints: Hints, run: Run) -> Stream:
    with ExitStack() as stack:
        given = {each.route.source: stack.enter_context(Given()) for each in questions}
        for limit in (hints.at_most, None) if hints.at_most else (*hints.small_steps(), None):
            questions = [replace(each, limit=limit, is_cut=False) for each in questions]
            for wave in _waves(questions):
                answers = (_new_rows(each, given[each.route.source], run) for each in wave)
                async with aclosing(concurrently(answers, variables(op))) as rows:
                    async for batch in rows:
                        yield batch
            questions = [each for each in questions if each.is_cut]


def _waves(questions: Sequence[Question]) -> Iterator[Sequence[Question]]:
    start, end = 0, _FIRST_WAVE
    while start < len(questions):
        yield questions[start:end]
        start, end = end, end * _WAVE_GROWTH


async def _new_rows(question: Question, given: Given, run: Run) -> Stream:
    given.start_again()
    async with aclosing(ask(question, run)) as rows:
        async for batch in rows:
            yield given.new(batch)
