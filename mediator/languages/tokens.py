"""Tokens to terms and calls, alike in both languages."""

from collections.abc import Mapping, Sequence

from lark import Token

from mediator import algebra as al
from mediator.algebra.signatures import ALIASES, CASTS, FUNCTIONS
from mediator.languages.syntax import Misplaced
from mediator.rdf.iris import resolve
from mediator.rdf.prefixes import WELL_KNOWN_PREFIXES
from mediator.rdf.terms import XSD, Term, iri, is_absolute_iri, literal, unescape
from mediator.rdf.text import counted, suggestion
from mediator.runtime import budget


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
        namespace = prefixes.get(prefix, WELL_KNOWN_PREFIXES.get(prefix))
        if namespace is None:
            raise Misplaced(
                token, f"unknown prefix '{prefix}'{suggestion(prefix, [*prefixes, *WELL_KNOWN_PREFIXES])}"
            )
        value = namespace + local.replace("\\", "")
    if not is_absolute_iri(value):
        raise Misplaced(token, f"{token} is not an absolute IRI")
    return iri(value)


def built_in(token: Token, arguments: Sequence[al.Expression], others: Sequence[str] = ()) -> al.Call:
    """A call of one of SPARQL's functions. `others` are further names to suggest."""
    name = ALIASES.get(token.upper(), token.upper())
    if name not in FUNCTIONS:
        raise Misplaced(token, f"unknown function '{token}'{suggestion(token, [*FUNCTIONS, *others])}")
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
