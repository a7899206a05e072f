"""SPARQL's functions, each defined once, on terms. One that has no value for its arguments raises."""

from collections.abc import Callable

import polars as pl

from mediator.functions import casts, comparison, date_arithmetic, dates, numbers, regex, strings, terms
from mediator.rdf.terms import Term

NO_VALUE = (ValueError, ArithmeticError)

ON_TERMS: dict[str, Callable[..., Term]] = {
    **casts.FUNCTIONS,
    **comparison.FUNCTIONS,
    **dates.FUNCTIONS,
    **numbers.FUNCTIONS,
    **date_arithmetic.FUNCTIONS,  # the four operators, which leave numbers to the above
    **strings.FUNCTIONS,
    **terms.FUNCTIONS,
}

ON_COLUMNS: dict[str, Callable[..., pl.Series]] = {**regex.FUNCTIONS, **terms.ON_COLUMNS}
