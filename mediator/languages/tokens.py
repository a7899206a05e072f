"""Tokens to terms and calls, alike in both languages."""

from collections.abc import Mapping, Sequence

from lark import Token

from mediator import algebra as al
from mediator.algebra.signatures import ALIASES, CASTS, FUNCTIONS
from mediator.languages.syntax import Misplaced
from mediator.rdf.iris import resolve
from mediator.rdf.terms import XSD, Term, iri, is_absolute_iri, literal, unescape
from mediator.rdf.text import counted, suggestion
from mediator.runtime import budget

# What SQL, XPath and Python call SPARQL's functions.
_OTHER_NAMES = {
    **dict.fromkeys(("LOWER", "TOLOWER", "LOWERCASE", "LOWER_CASE", "TOLOWERCASE"), "LCASE"),
    **dict.fromkeys(("UPPER", "TOUPPER", "UPPERCASE", "UPPER_CASE", "TOUPPERCASE"), "UCASE"),
    **dict.fromkeys(("LEN", "LENGTH", "CHAR_LENGTH"), "STRLEN"),
    **dict.fromkeys(("SUBSTRING", "MID", "LEFT"), "SUBSTR"),
    **dict.fromkeys(("STARTSWITH", "STARTS_WITH"), "STRSTARTS"),
    **dict.fromkeys(("ENDSWITH", "ENDS_WITH"), "STRENDS"),
    **dict.fromkeys(("LIKE", "MATCH", "MATCHES", "REGEXP", "REGEXP_LIKE", "REGEXP_MATCHES"), "REGEX"),
    **dict.fromkeys(("TRIM", "STRIP", "REGEXP_REPLACE"), "REPLACE"),
    **dict.fromkeys(("IFNULL", "NVL"), "COALESCE"),
    **dict.fromkeys(("STRING", "TOSTRING", "TO_CHAR", "TEXT"), "STR"),
    **dict.fromkeys(("INT", "INTEGER"), "xsd:integer"),
    **dict.fromkeys(("NUMBER", "DECIMAL", "TO_NUMBER", "CAST"), "xsd:decimal"),
    **dict.fromkeys(("FLOAT", "DOUBLE"), "xsd:double"),
    **dict.fromkeys(("DATE", "TO_DATE"), "xsd:date"),
    **dict.fromkeys(("TODAY", "CURRENT_DATE", "CURRENT_TIMESTAMP"), "NOW"),
    **dict.fromkeys(("AVERAGE", "MEAN"), "AVG"),
    **dict.fromkeys(("STRING_AGG", "LISTAGG", "ARRAY_AGG"), "GROUP_CONCAT"),
    **dict.fromkeys(("FIRST", "ANY_VALUE"), "SAMPLE"),
    **{"ISNULL": "!BOUND", "INSTR": "CONTAINS", "LANGUAGE": "LANG", "TYPEOF": "DATATYPE", "TOTAL": "SUM"},
}
_AGGREGATES = ("COUNT", "SUM", "MIN", "MAX", "AVG", "SAMPLE", "GROUP_CONCAT")


class Undeclared(Misplaced):
    """A prefix that is not among those `known`. Whoever has more prefixes translates the text again.

    One that `may_be_scheme` stands for itself if nobody has it.
    """

    def __init__(
        self, token: Token, prefix: str, known: Mapping[str, str], may_be_scheme: bool = False
    ) -> None:
        super().__init__(token, f"unknown prefix '{prefix}'")
        self.token, self.prefix, self.known, self.may_be_scheme = token, prefix, known, may_be_scheme


def unescaped(token: Token, text: str) -> str:
    budget.check()
    try:
        return unescape(text)
    except ValueError as error:
        raise Misplaced(token, f"{error}; write a backslash as \\\\") from None


def string(token: Token) -> str:
    quotes = 3 if len(token) >= 6 and token.startswith(('"""', "'''")) else 1
    return unescaped(token, token[quotes:-quotes])


def number(text: str) -> Term:
    budget.check()
    return literal(text, XSD.double if "e" in text.lower() else XSD.decimal if "." in text else XSD.integer)


def count(token: Token) -> int:
    if not token.isdigit():
        raise Misplaced(token, "expected a whole number without a sign")
    return min(int(token[:30]), 2**31 - 1)


def iri_term(token: Token, prefixes: Mapping[str, str], base: str | None) -> Term:
    budget.check()
    if token.type == "IRI":
        value = unescaped(token, token[1:-1])
        value = resolve(value, base) if base else value
    else:
        prefix, _, local = token.partition(":")
        if prefix not in prefixes:
            raise Undeclared(token, prefix, prefixes)
        value = prefixes[prefix] + local.replace("\\", "")
    if not is_absolute_iri(value):
        raise Misplaced(token, f"{token} is not an absolute IRI")
    return iri(value)


def built_in(token: Token, arguments: Sequence[al.Expression], others: Sequence[str] = ()) -> al.Call:
    """A call of one of SPARQL's functions. `others` are further names to suggest."""
    name = ALIASES.get(token.upper(), token.upper())
    if name not in FUNCTIONS:
        advice = suggestion(token, [*FUNCTIONS, *_AGGREGATES, *others])
        if name in _OTHER_NAMES:
            advice = f"; did you mean '{_OTHER_NAMES[name]}'?"
        raise Misplaced(token, f"unknown function '{token}'{advice}")
    require_arguments(token, arguments, *FUNCTIONS[name])
    if name == "BOUND" and not isinstance(arguments[0], al.Var):
        raise Misplaced(token, f"{token} takes a variable")
    return al.Call(name, tuple(arguments))


def by_iri(token: Token, function: Term, arguments: Sequence[al.Expression]) -> al.Call:
    if function in CASTS:
        require_arguments(token, arguments, 1, 1)
    return al.Call(function, tuple(arguments))


def require_arguments(token: Token, arguments: Sequence[object], least: int, most: int) -> None:
    if not least <= len(arguments) <= most:
        wanted = counted(least, "argument") if least == most else f"{least} or {most} arguments"
        raise Misplaced(token, f"{token} takes {wanted}, not {len(arguments)}")
