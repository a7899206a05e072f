"""Notes on a query: the slips that SPARQL answers with silence.

    ?p org:slary ?n        no source has the predicate org:slary; did you mean org:salary?

They are found after the query has run and from outside it, so they cannot change its answer. A note states only what
has been checked. What cannot be checked cheaply gets none.
"""

import logging
from collections.abc import AsyncIterator, Callable, Iterator

from mediator import algebra as al
from mediator.algebra.own_words import has_own_words
from mediator.engine.notes.enquiry import Enquiry
from mediator.engine.notes.terms import unknown_terms
from mediator.engine.notes.variables import stray_variables
from mediator.errors import InternalError, MediatorError
from mediator.runtime import budget
from mediator.runtime.memory import Pool
from mediator.sail.contract import PlanAgain

_MOST = 5
_LONGEST = 500  # characters, so that all fit into a header

_log = logging.getLogger("mediator")


async def notes_on(enquiry: Enquiry, seconds: float, pool: Pool) -> list[str]:
    """Those that are found in so many seconds."""
    notes: list[str] = []
    try:
        async with budget.spending(seconds, pool):
            async for note in _found(enquiry):
                notes.append(note if len(note) <= _LONGEST else note[: _LONGEST - 1] + "…")
    except (MediatorError, PlanAgain, budget.OutOfTime, RecursionError, MemoryError):
        pass  # the answer stands, and a source that fails now is for the next query to report
    except Exception as error:
        _log.debug("%s", InternalError(f"{error!r}, while looking for notes"), exc_info=error)
    return list(dict.fromkeys(notes))[:_MOST]


async def _found(enquiry: Enquiry) -> AsyncIterator[str]:
    if has_own_words(enquiry.query.pattern):
        return  # they bind variables and match patterns in ways that only their server knows
    for note in stray_variables(enquiry.query, [*enquiry.options.bindings, *enquiry.options.alternatives]):
        yield note
    if enquiry.run.missing:
        return
    for check in _checks(enquiry):
        is_explained = False
        async for note in check(enquiry):
            is_explained = True
            yield note
        if is_explained:
            return


def _checks(enquiry: Enquiry) -> Iterator[Callable[[Enquiry], AsyncIterator[str]]]:
    """Each explains an answer well enough, and the later ones cost more. A full answer does not even import them."""
    yield unknown_terms
    if enquiry.is_empty:
        from mediator.engine.notes.filters import type_errors
        from mediator.engine.notes.joins import mismatched_joins
        from mediator.engine.notes.literals import other_spellings

        yield from (other_spellings, type_errors, mismatched_joins)
    if (enquiry.is_empty or enquiry.unbound) and any(isinstance(op, al.Group) for op, _ in enquiry.parts):
        from mediator.engine.notes.aggregates import spoilt_aggregates

        yield spoilt_aggregates
    if enquiry.is_empty and enquiry.engine.sources.views:
        from mediator.engine.notes.views import empty_views

        yield empty_views
