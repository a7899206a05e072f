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
from mediator.functions import calls
from mediator.functions.calls import call, guarded, per_distinct
from mediator.functions.ranking import Ranking
from mediator.functions.table import ON_TERMS
from mediator.functions.typed.columns import Chosen, Column, Computed, Constant, Rows, Text
from mediator.functions.typed.values import Kind, Values
from mediator.functions.values import effective_boolean
from mediator.rdf import columns
from mediator.rdf.frames import Frame
from mediator.rdf.terms import FALSE, TRIPLE_START, TRUE, XSD, Term, is_iri, is_string, is_triple, literal
from mediator.runtime import budget

MANY_ROWS = calls.MANY_ROWS  # release 0.1.0 had it here
_MANY_CONSTANTS = 6  # that one value is compared with; from here on, ranking its terms pays
_MIRRORED = {"=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_STARTS = {"ISTRIPLE": TRIPLE_START, "ISBLANK": "_", "ISLITERAL": '"', IS_UNKNOWN: UNKNOWN_LABEL}
_LOGICAL = {"&&", "||", "!", "IN", "BOUND", "SAMETERM", "ISIRI", *_STARTS}
_RANDOM: dict[str, Callable[[], Term]] = {
    "RAND": lambda: literal(repr(random.random()), XSD.double),
    "UUID": lambda: f"<urn:uuid:{uuid.uuid4()}>",
    "STRUUID": lambda: f'"{uuid.uuid4()}"',
}


def value(expression: al.Expression, frame: Frame, salt: str = "") -> pl.Series:
    """The terms that it gives."""
    return column(expression, Rows.of(frame), salt).terms


def column(expression: al.Expression, rows: Rows, salt: str = "") -> Column:
    """Calls of BNODE with one `salt` see the same solutions, and so give one node for one string."""
    budget.check()
    if isinstance(expression, str):
        return Constant(expression, rows.height)
    if isinstance(expression, al.Var):
        return rows[expression.name]
    assert isinstance(expression, al.Call), "EXISTS is answered before"
    function, nothing = expression.function, Constant(None, rows.height)
    if function in _LOGICAL:
        return Computed(Values(Kind.BOOLEAN, truths(expression, rows)))
    if function in _RANDOM:
        make = guarded(_RANDOM[function])
        return Text(pl.Series([make() for _ in range(rows.height)], dtype=pl.String))
    if function == "IF":
        test = truths(expression.arguments[0], rows)
        chosen = Chosen(
            test.fill_null(False), *(column(each, rows, salt) for each in expression.arguments[1:])
        )
        return Chosen(test.is_not_null(), chosen, nothing) if test.has_nulls() else chosen
    arguments = [column(each, rows, salt) for each in expression.arguments]
    if function == "COALESCE":
        return _first_bound(arguments) if arguments else nothing
    if function == "BNODE":
        return Text(_new_blanks([each.terms for each in arguments], rows.height, salt or uuid.uuid4().hex))
    if function in (SKOLEM, UNKNOWN):
        labels = per_distinct(_hashed, [each.terms.fill_null("") for each in arguments])
        return Text(labels if function == SKOLEM else UNKNOWN_LABEL + labels.str.strip_prefix("_:"))
    return call(function, arguments) if arguments else Constant(ON_TERMS[function](), rows.height)


def _first_bound(options: Sequence[Column]) -> Column:
    """By halves, so that a long list makes no deep chain of columns."""
    if len(options) == 1:
        return options[0]
    first, second = _first_bound(options[: len(options) // 2]), _first_bound(options[len(options) // 2 :])
    return Chosen(first.is_bound, first, second)


def truths(expression: al.Expression, rows: Rows) -> pl.Series:
    """The effective boolean value."""
    counts = Counter(each.operand for each in _comparisons(expression))
    often = [each for each, count in counts.items() if count >= _MANY_CONSTANTS and not is_volatile(each)]
    return _truth(expression, rows, {each: Ranking(column(each, rows).terms) for each in often})


class _Comparison(NamedTuple):
    operand: al.Expression
    operator: str
    constant: Term


def _comparison(expression: al.Expression) -> _Comparison | None:
    match expression:
        case al.Call(function, (operand, str() as constant)) if function in _MIRRORED and not is_triple(
            constant
        ):
            return _Comparison(operand, function, constant)
        case al.Call(function, (str() as constant, operand)) if function in _MIRRORED and not is_triple(
            constant
        ):
            return _Comparison(operand, _MIRRORED[function], constant)
    return None


def _comparisons(expression: al.Expression) -> Iterator[_Comparison]:
    """Those with a constant that `&&`, `||` and `!` combine."""
    if isinstance(expression, al.Call) and expression.function in ("&&", "||", "!"):
        for each in expression.arguments:
            yield from _comparisons(each)
    elif found := _comparison(expression):
        yield found


def _is_among(sought: Column, listed: Sequence[al.Expression], rows: Rows) -> pl.Series:
    found = pl.repeat(False, rows.height, eager=True)
    # An IRI equals only itself, and no comparison with one is an error.
    if iris := [each for each in listed if isinstance(each, str) and is_iri(each)]:
        found |= sought.terms.is_in(iris)
    rest = [each for each in listed if not (isinstance(each, str) and is_iri(each))]
    if (
        len(constants := [each for each in rest if isinstance(each, str) and not is_triple(each)])
        >= _MANY_CONSTANTS
    ):
        found |= Ranking(sought.terms).holds_for_any("=", constants)
        rest = [each for each in rest if not isinstance(each, str) or is_triple(each)]
    for each in rest:
        found |= _effective(call("=", [sought, column(each, rows)]))
    return found


def _truth(expression: al.Expression, rows: Rows, rankings: Mapping[al.Expression, Ranking]) -> pl.Series:
    if rankings and (compared := _comparison(expression)) and compared.operand in rankings:
        return rankings[compared.operand].holds_for_any(compared.operator, [compared.constant])
    if not (isinstance(expression, al.Call) and expression.function in _LOGICAL):
        return _effective(column(expression, rows))
    function, arguments = expression.function, expression.arguments
    if function in ("&&", "||"):
        connective = operator.and_ if function == "&&" else operator.or_
        return reduce(connective, (_truth(each, rows, rankings) for each in arguments))
    if function == "!":
        return ~_truth(arguments[0], rows, rankings)
    first = column(arguments[0], rows)
    if function == "IN":
        return _is_among(first, arguments[1:], rows)
    if function == "SAMETERM":
        return first.terms == column(arguments[1], rows).terms
    if function == "ISIRI":
        return columns.iris(first.terms)
    return first.is_bound if function == "BOUND" else first.terms.str.starts_with(_STARTS[function])


def _effective(given: Column) -> pl.Series:
    values = given.values if isinstance(given, Computed) or calls.has_many_rows(given) else None
    if values is None or values.kind != Kind.BOOLEAN:
        return _effective_of_terms(given.terms)
    if not values.data.has_nulls() or not len(rest := (values.data.is_null() & given.is_bound).arg_true()):
        return values.data
    return values.data.clone().scatter(rest, _effective_of_terms(given.take(rest).terms))


def _effective_of_terms(terms: pl.Series) -> pl.Series:
    others = (terms != TRUE) & (terms != FALSE)
    as_boolean = guarded(lambda term: TRUE if effective_boolean(term) else FALSE)
    return columns.map_where(terms, others, as_boolean) == TRUE


def as_terms(truths: pl.Series) -> pl.Series:
    return pl.Series([FALSE, TRUE])[truths.cast(pl.UInt32)]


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
