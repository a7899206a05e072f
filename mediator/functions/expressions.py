"""Evaluating an expression for every row of a frame. An error is null, as an unbound variable is."""

import hashlib
import operator
import random
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import polars as pl

from mediator import algebra as al
from mediator.algebra.scope import is_volatile
from mediator.algebra.signatures import IS_UNKNOWN, SKOLEM, UNKNOWN, UNKNOWN_LABEL
from mediator.functions.ranking import Ranking
from mediator.functions.table import NO_VALUE, ON_COLUMNS, ON_TERMS
from mediator.functions.values import effective_boolean
from mediator.functions.vectorised import shortcut
from mediator.rdf import columns, frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import FALSE, TRUE, XSD, Term, is_iri, is_string, literal
from mediator.runtime import budget

MANY_ROWS = 500  # from here on, finding distinct arguments and shortcuts pays

_MANY_CONSTANTS = 6  # that one value is compared with; from here on, ranking its terms pays
_MIRRORED = {"=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_STARTS = {"ISIRI": "<", "ISBLANK": "_", "ISLITERAL": '"', IS_UNKNOWN: UNKNOWN_LABEL}
_LOGICAL = {"&&", "||", "!", "IN", "BOUND", "SAMETERM", *_STARTS}
_RANDOM: dict[str, Callable[[], Term]] = {
    "RAND": lambda: literal(repr(random.random()), XSD.double),
    "UUID": lambda: f"<urn:uuid:{uuid.uuid4()}>",
    "STRUUID": lambda: f'"{uuid.uuid4()}"',
}


def value(expression: al.Expression, frame: Frame, salt: str = "") -> pl.Series:
    """Calls of BNODE with one `salt` see the same solutions, and so give one node for one string."""
    budget.check()
    if isinstance(expression, str):
        return frames.constant(expression, frame.height)
    if isinstance(expression, al.Var):
        found = frame.get_column(expression.name, default=None)
        return frames.constant(None, frame.height) if found is None else found
    assert isinstance(expression, al.Call), "EXISTS is answered before"
    function = expression.function
    if function in _LOGICAL:
        return as_terms(truth(expression, frame))
    if function in _RANDOM:
        make = _guarded(_RANDOM[function])
        return pl.Series([make() for _ in range(frame.height)], dtype=pl.String)
    if function == "IF":
        test = truth(expression.arguments[0], frame)
        then, otherwise = (value(each, frame, salt) for each in expression.arguments[1:])
        return then.zip_with(test, otherwise).zip_with(
            test.is_not_null(), frames.constant(None, frame.height)
        )
    arguments = [value(each, frame, salt) for each in expression.arguments]
    if function == "COALESCE":
        nothing = frames.constant(None, frame.height)
        return reduce(lambda first, then: first.zip_with(first.is_not_null(), then), arguments, nothing)
    if function == "BNODE":
        return _new_blanks(arguments, frame.height, salt or uuid.uuid4().hex)
    if function in (SKOLEM, UNKNOWN):
        labels = _per_distinct(_hashed, [each.fill_null("") for each in arguments])
        return labels if function == SKOLEM else UNKNOWN_LABEL + labels.str.strip_prefix("_:")
    if function in ON_COLUMNS:
        return _per_setting(ON_COLUMNS[function], arguments)
    if not arguments:
        return frames.constant(ON_TERMS[function](), frame.height)
    return _strict(function, arguments)


def truth(expression: al.Expression, frame: Frame) -> pl.Series:
    """The effective boolean value."""
    counts = Counter(each.operand for each in _comparisons(expression))
    often = [each for each, count in counts.items() if count >= _MANY_CONSTANTS and not is_volatile(each)]
    return _truth(expression, frame, {each: Ranking(value(each, frame)) for each in often})


class _Comparison(NamedTuple):
    operand: al.Expression
    operator: str
    constant: Term


def _comparison(expression: al.Expression) -> _Comparison | None:
    match expression:
        case al.Call(function, (operand, str() as constant)) if function in _MIRRORED:
            return _Comparison(operand, function, constant)
        case al.Call(function, (str() as constant, operand)) if function in _MIRRORED:
            return _Comparison(operand, _MIRRORED[function], constant)
    return None


def _comparisons(expression: al.Expression) -> Iterator[_Comparison]:
    """Those with a constant that `&&`, `||` and `!` combine."""
    if isinstance(expression, al.Call) and expression.function in ("&&", "||", "!"):
        for each in expression.arguments:
            yield from _comparisons(each)
    elif found := _comparison(expression):
        yield found


def _is_among(terms: pl.Series, listed: Sequence[al.Expression], frame: Frame) -> pl.Series:
    found = pl.repeat(False, frame.height, eager=True)
    # An IRI equals only itself, and no comparison with one is an error.
    if iris := [each for each in listed if isinstance(each, str) and is_iri(each)]:
        found |= terms.is_in(iris)
    rest = [each for each in listed if not (isinstance(each, str) and is_iri(each))]
    if len(constants := [each for each in rest if isinstance(each, str)]) >= _MANY_CONSTANTS:
        found |= Ranking(terms).holds_for_any("=", constants)
        rest = [each for each in rest if not isinstance(each, str)]
    for each in rest:
        found |= _strict("=", [terms, value(each, frame)]) == TRUE
    return found


def _truth(expression: al.Expression, frame: Frame, rankings: Mapping[al.Expression, Ranking]) -> pl.Series:
    if rankings and (compared := _comparison(expression)) and compared.operand in rankings:
        return rankings[compared.operand].holds_for_any(compared.operator, [compared.constant])
    if isinstance(expression, al.Call) and expression.function in _LOGICAL:
        function, arguments = expression.function, expression.arguments
        if function in ("&&", "||"):
            connective = operator.and_ if function == "&&" else operator.or_
            return reduce(connective, (_truth(each, frame, rankings) for each in arguments))
        if function == "!":
            return ~_truth(arguments[0], frame, rankings)
        if function == "IN":
            return _is_among(value(arguments[0], frame), arguments[1:], frame)
        terms = value(arguments[0], frame)
        if function == "SAMETERM":
            return terms == value(arguments[1], frame)
        return terms.is_not_null() if function == "BOUND" else terms.str.starts_with(_STARTS[function])
    terms = value(expression, frame)
    others = (terms != TRUE) & (terms != FALSE)
    return (
        columns.map_where(terms, others, _guarded(lambda term: TRUE if effective_boolean(term) else FALSE))
        == TRUE
    )


def as_terms(truths: pl.Series) -> pl.Series:
    return pl.Series([FALSE, TRUE]).gather(truths.cast(pl.UInt32))


def _guarded(function: Callable[..., Term]) -> Callable[..., Term | None]:
    def apply(*terms: Term | None) -> Term | None:
        budget.check()
        try:
            return None if None in terms else function(*terms)
        except NO_VALUE:
            return None

    return apply


def _table(arguments: Sequence[pl.Series]) -> Frame:
    return pl.DataFrame([column.alias(str(i)) for i, column in enumerate(arguments)])


def _strict(function: str, arguments: Sequence[pl.Series]) -> pl.Series:
    quick = (
        shortcut(function, [pl.nth(i) for i in range(len(arguments))])
        if len(arguments[0]) >= MANY_ROWS
        else None
    )
    if quick is None:
        return _per_distinct(ON_TERMS[function], arguments)
    result = _table(arguments).select(quick).to_series()
    if result.has_nulls():
        rest = result.is_null().arg_true()
        result = result.scatter(
            rest, _per_distinct(ON_TERMS[function], [each.gather(rest) for each in arguments])
        )
    return result


def _per_distinct(function: Callable[..., Term], arguments: Sequence[pl.Series]) -> pl.Series:
    apply = _guarded(function)
    if len(arguments[0]) < MANY_ROWS:
        return pl.Series(list(map(apply, *(each.to_list() for each in arguments))), dtype=pl.String)
    table = _table(arguments)
    cases = table.unique()
    results = pl.Series("result", [apply(*row) for row in cases.iter_rows()], pl.String)
    return table.join(cases.with_columns(results), on=table.columns, how="left", maintain_order="left")[
        "result"
    ]


def _per_setting(function: Callable[..., pl.Series], arguments: Sequence[pl.Series]) -> pl.Series:
    """Call a column function once for each combination of the arguments after its first."""
    result = frames.constant(None, len(arguments[0]))
    table = _table(arguments).with_row_index("row").drop_nulls()
    for setting, rows in table.partition_by(table.columns[2:], as_dict=True).items():
        budget.check()
        try:
            result = result.scatter(rows["row"], function(rows["0"], *setting))
        except NO_VALUE:
            continue
    return result


def _hashed(*parts: str) -> Term:
    budget.check()
    return "_:n" + hashlib.blake2b("\n".join(parts).encode(), digest_size=12).hexdigest()


def _new_blanks(arguments: Sequence[pl.Series], height: int, salt: str) -> pl.Series:
    if not arguments:
        return f"_:n{uuid.uuid4().hex[:16]}_" + pl.int_range(height, eager=True).cast(pl.String)
    labels = [
        _hashed(salt, str(row), term) if term and is_string(term) else None
        for row, term in enumerate(arguments[0].to_list())
    ]
    return pl.Series(labels, dtype=pl.String)
