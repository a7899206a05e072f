"""Filters that are a type error for every row, as `?salary > "5000"` is.

SPARQL drops such a row just as it drops one for which the filter is false. To tell the two apart, the condition is
computed again for a sample of rows, as `BIND(!(condition) AS ?outcome)`, which an error leaves unbound.

A first sample comes from single patterns, and so is cheap; for a sound filter the check ends there. A second, of the
filter's real input, confirms it where no remote source would have to make that join.
"""

import itertools
from collections.abc import AsyncIterator, Mapping, Sequence

from mediator import algebra as al
from mediator.algebra.build import call, conjuncts, join
from mediator.algebra.scope import used_by, variables
from mediator.algebra.walk import patterns, rewrite_expression, subexpressions
from mediator.engine.notes.enquiry import Enquiry, Site
from mediator.engine.notes.showing import kind_of, value_shown
from mediator.languages.sparql.writer import write_expression
from mediator.rdf.terms import Term, is_string, literal, text_of

Row = tuple[Term, ...]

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
        if example := await _failing_row(enquiry, condition, names, rows, site):
            yield _note(enquiry, condition, dict(zip(names, example, strict=True)))


def _with_values(condition: al.Expression, values: Mapping[str, Term]) -> al.Expression:
    return rewrite_expression(
        condition, lambda part: values.get(part.name, part) if isinstance(part, al.Var) else part
    )


async def _failing_row(
    enquiry: Enquiry, condition: al.Expression, names: Sequence[str], rows: al.Op, site: Site
) -> Row | None:
    """One of the rows, if the condition is an error for all of the sample."""
    sample = await _from_patterns(enquiry, names, rows)
    if sample and not await _is_error_throughout(enquiry, condition, names, sample):
        return None
    if not enquiry.remote(site):
        given = {name: term for name, term in enquiry.options.bindings.items() if name in variables(rows)}
        found = await enquiry.sample(
            join(al.Values(tuple(given), (tuple(given.values()),)), rows), site, names
        )
        # A variable that OPTIONAL left unbound makes an error too, but not one of type.
        sample = [] if found is None else found.select(names).drop_nulls().unique(maintain_order=True).rows()
        if sample and not await _is_error_throughout(enquiry, condition, names, sample):
            return None
    return sample[0] if sample else None


async def _from_patterns(enquiry: Enquiry, names: Sequence[str], rows: al.Op) -> list[Row]:
    """Rows put together from the values that each variable has in some pattern. There are none if one has no pattern."""
    inside = {id(each) for each in patterns(rows)}
    placed = [(op, site) for op, site in enquiry.parts if isinstance(op, al.Pattern) and id(op) in inside]
    columns = []
    for name in names:
        having = [(op, site) for op, site in placed if name in op.variables]
        if not having or not (values := await enquiry.values(name, *having[0])):
            return []
        columns.append(values)
    height = max(map(len, columns))
    return [tuple(values[i % len(values)] for values in columns) for i in range(height)]


async def _is_error_throughout(
    enquiry: Enquiry, condition: al.Expression, names: Sequence[str], sample: Sequence[Row]
) -> bool:
    outcome = al.fresh().name
    for part in filter(None, (sample[:_FIRST_LOOK], sample[_FIRST_LOOK:])):
        found = await enquiry.computed(
            al.Extend(al.Values(tuple(names), tuple(part)), outcome, call("!", condition))
        )
        if outcome in found.columns and found[outcome].null_count() < found.height:
            return False
    return True


def _note(enquiry: Enquiry, condition: al.Expression, example: Mapping[str, Term]) -> str:
    prefixes = dict(enquiry.query.prefixes)
    values = " and ".join(
        f"{write_expression(al.Var(name), prefixes)} is {kind_of(term)}, such as {value_shown(enquiry, term)}"
        for name, term in example.items()
    )
    text = write_expression(condition, prefixes)
    return (
        f"the filter {text} is a type error, which drops the row, where {values}{_advice(condition, example)}"
    )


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
