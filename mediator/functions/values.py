"""The values that literals stand for. A term without the value asked for raises ValueError."""

import math
import re
import struct
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from mediator.functions.moments import Moment as Moment
from mediator.functions.moments import moment as moment
from mediator.rdf.terms import FALSE, RDF, TRUE, XSD, Term, is_literal, literal, split_literal

INTEGER, DECIMAL, FLOAT, DOUBLE = range(4)  # in the order of promotion
NUMERIC_TYPES = (XSD.integer, XSD.decimal, XSD.float, XSD.double)

RANGES: dict[Term, tuple[float, float]] = {
    XSD.integer: (-math.inf, math.inf),
    XSD.nonNegativeInteger: (0, math.inf),
    XSD.positiveInteger: (1, math.inf),
    XSD.nonPositiveInteger: (-math.inf, 0),
    XSD.negativeInteger: (-math.inf, -1),
}
for _name, _bits in (("byte", 8), ("short", 16), ("int", 32), ("long", 64)):
    RANGES[XSD[_name]] = (-(2 ** (_bits - 1)), 2 ** (_bits - 1) - 1)
    RANGES[XSD["unsigned" + _name.title()]] = (0, 2**_bits - 1)

_INTEGER = re.compile(r"[+-]?[0-9]+")
_DECIMAL = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)")
_DOUBLE = re.compile(_DECIMAL.pattern + r"(?:[eE][+-]?[0-9]+)?|[+-]?INF|NaN")


class Number(NamedTuple):
    type: int
    value: Decimal | float  # a Decimal for integers too, so that one arithmetic serves both


def parts(term: Term) -> tuple[str, Term, str | None]:
    if not is_literal(term):
        raise ValueError(term)
    return split_literal(term)


def is_numeric_type(datatype: Term) -> bool:
    return datatype in RANGES or datatype in NUMERIC_TYPES


@lru_cache(maxsize=1024)
def number(term: Term) -> Number:
    lexical, datatype, _ = parts(term)
    if datatype in RANGES and _INTEGER.fullmatch(lexical):
        least, most = RANGES[datatype]
        if least <= int(lexical) <= most:
            return Number(INTEGER, Decimal(lexical))
    elif datatype == XSD.decimal and _DECIMAL.fullmatch(lexical):
        return Number(DECIMAL, Decimal(lexical))
    elif datatype in (XSD.float, XSD.double) and _DOUBLE.fullmatch(lexical):
        return as_type(Number(DOUBLE, float(lexical)), NUMERIC_TYPES.index(datatype))
    raise ValueError(term)


def as_type(given: Number, wanted: int) -> Number:
    if not given.value and given.type <= DECIMAL:
        given = Number(given.type, Decimal(0))  # only floats and doubles have a negative zero
    if wanted == DOUBLE:
        return Number(wanted, float(given.value))
    if wanted == FLOAT:
        return Number(wanted, _single(float(given.value)))
    if isinstance(given.value, float) and not math.isfinite(given.value):
        raise ValueError(given)
    exact = Decimal(_digits(given)) if isinstance(given.value, float) else given.value
    return Number(wanted, Decimal(int(exact)) if wanted == INTEGER else exact)


def _single(value: float) -> float:
    try:
        return float(struct.unpack("f", struct.pack("f", value))[0])
    except OverflowError:
        return math.copysign(math.inf, value)


def _digits(given: Number) -> str:
    """The fewest digits that read back as this floating-point number."""
    if given.type == DOUBLE:
        return repr(given.value)
    return next(
        text for digits in range(9) if _single(float(text := f"{given.value:.{digits}e}")) == given.value
    )


def number_text(given: Number) -> str:
    """As XPath casts it to a string."""
    value = given.value
    if isinstance(value, float):
        if not math.isfinite(value):
            return "NaN" if math.isnan(value) else "INF" if value > 0 else "-INF"
        value = Decimal(_digits(given))
        if value and not Decimal("1e-6") <= abs(value) < 1_000_000:
            mantissa, _, exponent = f"{value.normalize():E}".partition("E")
            return f"{mantissa if '.' in mantissa else mantissa + '.0'}E{int(exponent)}"
    elif not value:
        return "0"
    text = f"{value:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def number_term(given: Number) -> Term:
    return literal(
        number_text(as_type(given, FLOAT) if given.type == FLOAT else given), NUMERIC_TYPES[given.type]
    )


def boolean(term: Term) -> bool:
    lexical, datatype, _ = parts(term)
    if datatype != XSD.boolean or lexical not in ("true", "false", "1", "0"):
        raise ValueError(term)
    return lexical in ("true", "1")


def boolean_term(value: bool) -> Term:
    return TRUE if value else FALSE


def effective_boolean(term: Term) -> bool:
    """As in SPARQL 1.2, a string with a language has none, nor has an ill-formed number or boolean."""
    lexical, datatype, _ = parts(term)
    if datatype == XSD.string:
        return bool(lexical)
    return boolean(term) if datatype == XSD.boolean else bool(value := number(term).value) and value == value


def string(term: Term) -> tuple[str, str | None]:
    """The text and language of a string, with or without one."""
    lexical, datatype, language = parts(term)
    if datatype not in (XSD.string, RDF.langString):
        raise ValueError(term)
    return lexical, language


def plain_string(term: Term) -> str:
    text, language = string(term)
    if language:
        raise ValueError(term)
    return text
