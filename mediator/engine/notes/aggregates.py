"""Aggregates that a type error leaves without a value, as text does to SUM.

One such row is enough to spoil its group. To find it, each row of a sample is made a group of its own.
"""

import itertools
from collections.abc import AsyncIterator, Sequence

from mediator import algebra as al
from mediator.algebra.scope import used_by, variables
from mediator.algebra.walk import nested
from mediator.engine.notes.enquiry import Enquiry, Row, Site
from mediator.engine.notes.numbers import number_advice, taken_for_numbers
from mediator.engine.notes.samples import from_input, from_patterns
from mediator.engine.notes.showing import example_shown, kind_of
from mediator.languages.sparql.writer import write_aggregate
from mediator.rdf import frames

_MOST_AGGREGATES = 4


async def spoilt_aggregates(enquiry: Enquiry) -> AsyncIterator[str]:
    blank = _without_value(enquiry)
    suspects = (
        (aggregate, op, site)
        for op, site in enquiry.parts
        if isinstance(op, al.Group) and not nested(op)
        for name, aggregate in op.aggregates
        if name in blank and aggregate.function != "COUNT"
    )
    for aggregate, group, site in itertools.islice(suspects, _MOST_AGGREGATES):
        if note := await _note(enquiry, aggregate, group.input, site):
            yield note


def _without_value(enquiry: Enquiry) -> set[str]:
    """The variables that a blank cell was computed from, and those for which HAVING may have dropped every group."""
    found = set(enquiry.unbound)
    for op, _ in enquiry.parts:  # parents first
        if isinstance(op, al.Extend) and op.variable in found:
            found |= used_by(op.expression)
        elif isinstance(op, al.Filter) and enquiry.is_empty:
            found |= used_by(op.condition)
    return found


async def _note(enquiry: Enquiry, aggregate: al.Aggregate, rows: al.Op, site: Site) -> str | None:
    argument = aggregate.argument or ""
    names = sorted(used_by(argument))
    if not names or not set(names) <= set(variables(rows)):
        return None
    sample = await from_patterns(enquiry, names, rows)
    failing = await _failing(enquiry, aggregate, names, sample)
    if not enquiry.remote(site) and (failing or not sample):
        sample = await from_input(enquiry, names, rows, site)
        failing = await _failing(enquiry, aggregate, names, sample)
    elif len(failing) < len(set(sample)):
        return None  # the query itself may have kept to the sound rows
    if not failing:
        return None
    example = dict(zip(names, failing[0], strict=True))
    numbers = names if isinstance(argument, al.Var) else taken_for_numbers(argument, example)
    if (name := next((each for each in numbers if kind_of(example[each]) != "a number"), None)) is None:
        return None  # another error, such as a division by zero
    advice = await number_advice(enquiry, name, [row[names.index(name)] for row in sample])
    written, value = write_aggregate(aggregate, dict(enquiry.query.prefixes)), {name: example[name]}
    return f"{written} is a type error, which leaves it without a value, where {example_shown(enquiry, value)}{advice}"


async def _failing(
    enquiry: Enquiry, aggregate: al.Aggregate, names: Sequence[str], sample: Sequence[Row]
) -> list[Row]:
    if not sample:
        return []
    outcome, keys = al.fresh().name, tuple(names)
    found = await enquiry.computed(al.Group(al.Values(keys, tuple(sample)), keys, ((outcome, aggregate),)))
    failed = {row[:-1] for row in frames.project(found, (*keys, outcome)).rows() if row[-1] is None}
    return [row for row in dict.fromkeys(sample) if row in failed]
