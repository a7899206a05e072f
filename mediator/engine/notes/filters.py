"""Filters that are a type error for every row, as `?salary > "5000"` is.

SPARQL drops such a row just as it drops one for which the filter is false. To tell the two apart, the condition is
computed again for a sample of rows, as `BIND(!(condition) AS ?outcome)`, which an error leaves unbound.
"""

import itertools
from collections.abc import AsyncIterator, Mapping, Sequence

from mediator import algebra as al
from mediator.algebra.build import call, conjuncts
from mediator.algebra.scope import used_by, variables
from mediator.algebra.walk import rewrite_expression, subexpressions
from mediator.engine.notes.enquiry import Enquiry, Row, Site
from mediator.engine.notes.numbers import number_advice, taken_for_numbers
from mediator.engine.notes.samples import from_input, from_patterns
from mediator.engine.notes.showing import example_shown, kind_of
from mediator.languages.sparql.writer import write_expression
from mediator.rdf.terms import Term, is_string, literal, text_of

_MOST_CONDITIONS = 8
_FIRST_LOOK = 20  # rows
_ON_TEXT = {"CONTAINS", "STRSTARTS", "STRENDS", "REGEX", "LCASE", "UCASE", "STRLEN", "SUBSTR", "REPLACE"}
_CASTS = {"a number": "xsd:decimal", "a date": "xsd:date", "a date with a time": "xsd:dateTime"}


async def type_errors(enquiry: Enquiry) -> AsyncIterator[str]:
    filters = ((op, site) for op, site in enquiry.parts if isinstance(op, al.Filter))
    conditions = ((each, op.input, site) for op, site in filters for each in conjuncts(op.condition))
    for written, rows, site in itertools.islice(conditions, _MOST_CONDITIONS):
        bindings = {
            name: term for name, term in enquiry.options.bindings.items() if name not in variables(rows)
        }
        condition = _with_values(written, bindings)
        names = sorted(used_by(condition))
        has_exists = any(isinstance(each, al.Exists) for each in subexpressions(condition))
        if not names or has_exists or not set(names) <= set(variables(rows)):
            continue
        if sample := await _failing_rows(enquiry, condition, names, rows, site):
            yield await _note(enquiry, condition, names, sample)


def _with_values(condition: al.Expression, values: Mapping[str, Term]) -> al.Expression:
    return rewrite_expression(
        condition, lambda part: values.get(part.name, part) if isinstance(part, al.Var) else part
    )


async def _failing_rows(
    enquiry: Enquiry, condition: al.Expression, names: Sequence[str], rows: al.Op, site: Site
) -> list[Row]:
    """A sample of the rows, if the condition is an error for all of it."""
    sample = await from_patterns(enquiry, names, rows)
    if sample and not await _is_error_throughout(enquiry, condition, names, sample):
        return []
    if not enquiry.remote(site):
        sample = await from_input(enquiry, names, rows, site)
        if sample and not await _is_error_throughout(enquiry, condition, names, sample):
            return []
    return sample


async def _is_error_throughout(
    enquiry: Enquiry, condition: al.Expression, names: Sequence[str], sample: Sequence[Row]
) -> bool:
    for part in filter(None, (sample[:_FIRST_LOOK], sample[_FIRST_LOOK:])):
        if await enquiry.outcomes(call("!", condition), names, part):
            return False
    return True


async def _note(
    enquiry: Enquiry, condition: al.Expression, names: Sequence[str], sample: Sequence[Row]
) -> str:
    example = dict(zip(names, sample[0], strict=True))
    if texts := [name for name in taken_for_numbers(condition, example) if kind_of(example[name]) == "text"]:
        advice = await number_advice(enquiry, texts[0], [row[names.index(texts[0])] for row in sample])
    else:
        advice = _advice(condition, example)
    text = write_expression(condition, dict(enquiry.query.prefixes))
    return f"the filter {text} is a type error, which drops the row, where {example_shown(enquiry, example)}{advice}"


def _advice(condition: al.Expression, example: Mapping[str, Term]) -> str:
    for part in subexpressions(condition):
        match part:
            case al.Call(function, (al.Var(name), *_)) if (
                function in _ON_TEXT and kind_of(example[name]) != "text"
            ):
                return f"; write STR(?{name})"
            case al.Call(_, (al.Var(name), str() as constant) | (str() as constant, al.Var(name))):
                value = example[name]
                if is_string(constant) and kind_of(value) == "a number":
                    return "; write the number without quotes"
                if is_string(constant) and kind_of(value) in _CASTS:
                    return f"; write {literal(text_of(constant))}^^{_CASTS[kind_of(value)]}"
                if is_string(constant) and not is_string(value):
                    return f"; write STR(?{name})"
                if (
                    kind_of(constant) in _CASTS
                    and kind_of(value) in ("text", *_CASTS)
                    and kind_of(value) != kind_of(constant)
                ):
                    return f"; write {_CASTS[kind_of(constant)]}(?{name})"
    return ""
