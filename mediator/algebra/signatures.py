"""The operators and built-in functions that a `Call` can name, with their least and most arguments."""

from mediator.rdf.terms import XSD

_ANY = 1_000_000

OPERATORS: dict[str, tuple[int, int]] = {
    **dict.fromkeys(("=", "!=", "<", "<=", ">", ">=", "*", "/"), (2, 2)),
    **dict.fromkeys(("+", "-"), (1, 2)),
    **dict.fromkeys(("&&", "||"), (2, _ANY)),
    "!": (1, 1),
    "IN": (1, _ANY),  # the value, then the list
}

_UNARY = """STR LANG DATATYPE BOUND IRI ABS CEIL FLOOR ROUND STRLEN UCASE LCASE ENCODE_FOR_URI YEAR MONTH DAY
    HOURS MINUTES SECONDS TIMEZONE TZ MD5 SHA1 SHA256 SHA384 SHA512 ISIRI ISBLANK ISLITERAL ISNUMERIC"""
_BINARY = "LANGMATCHES CONTAINS STRSTARTS STRENDS STRBEFORE STRAFTER STRLANG STRDT SAMETERM ADJUST"

#: Those that SPARQL 1.2 has added, which an older server cannot parse.
NEWER_FUNCTIONS: dict[str, tuple[int, int]] = {
    **dict.fromkeys(
        ("ISTRIPLE", "SUBJECT", "PREDICATE", "OBJECT", "LANGDIR", "HASLANG", "HASLANGDIR"), (1, 1)
    ),
    **dict.fromkeys(("TRIPLE", "STRLANGDIR"), (3, 3)),
}

FUNCTIONS: dict[str, tuple[int, int]] = {
    **dict.fromkeys(("RAND", "NOW", "UUID", "STRUUID"), (0, 0)),
    **dict.fromkeys(_UNARY.split(), (1, 1)),
    **dict.fromkeys(_BINARY.split(), (2, 2)),
    **dict.fromkeys(("CONCAT", "COALESCE"), (0, _ANY)),
    **dict.fromkeys(("SUBSTR", "REGEX"), (2, 3)),
    "BNODE": (0, 1),
    "REPLACE": (3, 4),
    "IF": (3, 3),
    **NEWER_FUNCTIONS,
}

ALIASES = {"URI": "IRI", "ISURI": "ISIRI"}

CASTS = frozenset(
    XSD[name] for name in ("string", "boolean", "integer", "decimal", "float", "double", "dateTime")
)

_BEYOND_SPARQL = """date time dateTimeStamp gYear gYearMonth gMonth gMonthDay gDay duration yearMonthDuration
    dayTimeDuration long int short byte unsignedLong unsignedInt unsignedShort unsignedByte nonNegativeInteger
    positiveInteger nonPositiveInteger negativeInteger"""

# Calls that no query can write, and so no source is sent.
MORE_CASTS = {XSD[name]: f"#{name}" for name in _BEYOND_SPARQL.split()}
ADJUST = "#adjust"  # what ADJUST becomes, since most servers cannot parse it
RESOLVE = "#resolve"  # IRI(value) under a base: (value, base IRI)
SKOLEM = "#skolem"  # a blank node that its arguments determine, unbound ones too
UNKNOWN = "#unknown"  # as SKOLEM, for a thing that a local-as-view mapping says exists
IS_UNKNOWN = "#is-unknown"
KEPT_HERE = "#here"  # around an expression that no source is to be sent
UNKNOWN_LABEL = "_:unknown-"

# Each call gives a new value, so it may be neither repeated nor moved.
VOLATILE = frozenset({"RAND", "UUID", "STRUUID", "BNODE"})


def is_extension(function: str) -> bool:
    """Whether it is a function, named by an IRI, that SPARQL does not define."""
    return function.startswith("<") and function.endswith(">") and function not in CASTS
