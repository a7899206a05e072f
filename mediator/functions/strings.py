"""Functions on strings."""

import hashlib
import math
from collections.abc import Callable
from urllib.parse import quote

from mediator.functions.values import boolean_term, number, plain_string, string
from mediator.rdf.terms import Term, integer, literal


def _compatible(left: Term, right: Term) -> tuple[str, str, str | None]:
    (text, language), (other, other_language) = string(left), string(right)
    if other_language not in (None, language):
        raise ValueError("different languages")
    return text, other, language


def _test(holds: Callable[[str, str], bool]) -> Callable[[Term, Term], Term]:
    return lambda left, right: boolean_term(holds(*_compatible(left, right)[:2]))


def _mapped(change: Callable[[str], str]) -> Callable[[Term], Term]:
    def apply(term: Term) -> Term:
        text, language = string(term)
        return literal(change(text), language=language)

    return apply


def _around(before: bool) -> Callable[[Term, Term], Term]:
    def apply(left: Term, right: Term) -> Term:
        text, mark, language = _compatible(left, right)
        if (at := text.find(mark)) < 0:
            return literal("")
        return literal(text[:at] if before else text[at + len(mark) :], language=language)

    return apply


def _substring(term: Term, start: Term, length: Term | None = None) -> Term:
    text, language = string(term)
    first = math.floor(float(number(start).value) + 0.5) - 1
    end = len(text) if length is None else first + math.floor(float(number(length).value) + 0.5)
    return literal(text[max(first, 0) : max(end, 0)], language=language)


def _concat(*terms: Term) -> Term:
    strings = [string(term) for term in terms]
    languages = {language for _, language in strings}
    return literal(
        "".join(text for text, _ in strings), language=languages.pop() if len(languages) == 1 else None
    )


def _language_matches(tag: Term, wanted: Term) -> Term:
    language, pattern = plain_string(tag).lower(), plain_string(wanted).lower()
    return boolean_term(bool(language) if pattern == "*" else f"{language}-".startswith(f"{pattern}-"))


def _hash(name: str) -> Callable[[Term], Term]:
    return lambda term: literal(
        hashlib.new(name, plain_string(term).encode(), usedforsecurity=False).hexdigest()
    )


FUNCTIONS: dict[str, Callable[..., Term]] = {
    "STRLEN": lambda term: integer(len(string(term)[0])),
    "SUBSTR": _substring,
    "UCASE": _mapped(str.upper),
    "LCASE": _mapped(str.lower),
    "STRSTARTS": _test(str.startswith),
    "STRENDS": _test(str.endswith),
    "CONTAINS": _test(str.__contains__),
    "STRBEFORE": _around(before=True),
    "STRAFTER": _around(before=False),
    "ENCODE_FOR_URI": lambda term: literal(quote(string(term)[0], safe="")),
    "CONCAT": _concat,
    "LANGMATCHES": _language_matches,
    **{name: _hash(name.lower()) for name in ("MD5", "SHA1", "SHA256", "SHA384", "SHA512")},
}
