"""IRIs that are minted from a constant prefix and a value, as in `IRI(CONCAT("http://…/", STR(?id)))`."""

from collections.abc import Sequence

from mediator import algebra as al
from mediator.algebra.build import call
from mediator.algebra.scope import is_volatile
from mediator.rdf.terms import FALSE, Term, is_blank, is_iri, is_string, literal, text_of


def _text(part: al.Expression) -> str | None:
    match part:
        case str() if is_string(part):
            return text_of(part)
        case al.Call("STR", (str() as term,)) if not is_blank(term):
            return text_of(term)
    return None


def constant_start(text: al.Expression) -> str:
    """What the string certainly starts with."""
    is_concat = isinstance(text, al.Call) and text.function == "CONCAT" and text.arguments
    return _text(text.arguments[0] if is_concat and isinstance(text, al.Call) else text) or ""


def minted_from(expression: al.Expression, iris: Sequence[Term]) -> list[al.Expression]:
    """A condition on the value that holds wherever the expression gives one of these terms, if one is known."""
    match expression:
        case al.Call("IRI", (al.Call("CONCAT", (first, value, *rest)),)) if not is_volatile(value):
            start, ends = _text(first), list(map(_text, rest))
            if start is not None and None not in ends:
                end = "".join(filter(None, ends))
                texts = (text_of(each) for each in iris if is_iri(each))
                parts = [
                    literal(each[len(start) :].removesuffix(end))
                    for each in texts
                    if each.startswith(start) and each.endswith(end)
                ]
                # STR, since a number or a string with a language mints the same IRI as a plain string.
                is_text = isinstance(value, al.Call) and value.function == "STR"
                return [call("IN", value if is_text else call("STR", value), *parts) if parts else FALSE]
    return []
