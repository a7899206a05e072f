"""Text where a number is needed, and how to make it one. Advice is given only if it fits all the sampled values."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence

from mediator import algebra as al
from mediator.algebra.walk import subexpressions
from mediator.engine.notes.columns import declaring
from mediator.engine.notes.enquiry import Enquiry
from mediator.engine.notes.showing import kind_of, variable_shown
from mediator.functions.values import is_numeric_type
from mediator.rdf.terms import Term, is_literal, is_string, text_of

_ON_NUMBERS = {"+", "-", "*", "/", "ABS", "ROUND", "CEIL", "FLOOR"}
_ORDERINGS = {"<", "<=", ">", ">="}
_DECIMAL = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
# By decimal mark: the other mark may only stand between thousands.
_AMOUNTS = {
    ".": r"-?(?:[0-9]+|[0-9]{1,3}(?:,[0-9]{3})+)(?:\.[0-9]+)?",
    ",": r"-?(?:[0-9]+|[0-9]{1,3}(?:\.[0-9]{3})+)(?:,[0-9]+)?",
}


def taken_for_numbers(expression: al.Expression, row: Mapping[str, Term]) -> Iterator[str]:
    """The variables that it computes with, casts to a number, or orders against one."""

    def is_number(operand: al.Expression) -> bool:
        value = row[operand.name] if isinstance(operand, al.Var) else operand
        return isinstance(value, str) and kind_of(value) == "a number"

    for part in subexpressions(expression):
        if isinstance(part, al.Call) and (
            part.function in _ON_NUMBERS
            or is_numeric_type(part.function)
            or (part.function in _ORDERINGS and any(map(is_number, part.arguments)))
        ):
            yield from (each.name for each in part.arguments if isinstance(each, al.Var))


async def number_advice(enquiry: Enquiry, name: str, values: Sequence[Term]) -> str:
    """The end of a note on a variable with these values."""
    written = variable_shown(name)
    if cast := as_number(written, values):
        steps = [f"write {cast} for {written}"]
    elif _amounts([text_of(each) for each in values if is_literal(each)]):
        steps = []  # only the table's keys can say which mark is the decimal one
    else:
        return _advice_on_misfits(written, values)
    for op, site in enquiry.parts:
        if not isinstance(op, al.Pattern) or op.object != al.Var(name):
            continue
        if step := await declaring(enquiry, str(op.predicate), site, "decimal"):
            steps.append(step)
            break
    return "; " + (
        ", or ".join(steps) or "take out all but digits and a decimal point with REPLACE, and cast that"
    )


def as_number(written: str, values: Sequence[Term]) -> str | None:
    """An expression that makes a number of each value, if there is just one way to read them."""
    if not all(map(is_literal, values)):
        return None
    texts = [text_of(each) for each in values]
    if not all(is_string(each) or kind_of(each) == "a number" for each in values):
        written = f"STR({written})"
    if all(re.fullmatch(_DECIMAL, each) for each in texts):
        return f"xsd:decimal({written})"
    if all(re.fullmatch(_DECIMAL + "(?:[eE][-+]?[0-9]+)?", each) for each in texts):
        return f"xsd:double({written})"
    marks = _amounts(texts)
    if not marks or (len(marks) > 1 and any(re.search("[.,]", each) for each in texts)):
        return None  # $1,200 may be 1200 or 1.2
    # Only what was seen is taken out, so that a later row in another currency is not added up with these.
    extra = "".join(sorted({each for text in texts for each in text} - set("-0123456789" + marks[0])))
    written = written if all(map(is_string, values)) or written.startswith("STR(") else f"STR({written})"
    written = f'REPLACE({written}, "[{extra}]", "")' if extra else written
    return f"xsd:decimal({written})" if marks[0] == "." else f'xsd:decimal(REPLACE({written}, ",", "."))'


def _signs(texts: Sequence[str]) -> set[str]:
    return {each for each in set("".join(texts)) if unicodedata.category(each) == "Sc"}


def _amounts(texts: Sequence[str]) -> list[str]:
    """The decimal marks with which all are amounts of one currency."""
    if len(signs := _signs(texts)) > 1 or not texts:
        return []
    sign = re.escape("".join(signs))
    bare = [re.sub(rf"^(-?){sign}[ \xa0]*|[ \xa0]*{sign}$", r"\1", each) for each in texts]
    return [mark for mark, amount in _AMOUNTS.items() if all(re.fullmatch(amount, each) for each in bare)]


def _advice_on_misfits(written: str, values: Sequence[Term]) -> str:
    if len(signs := _signs([text_of(each) for each in values if is_literal(each)])) > 1:
        return f"; its values are in several currencies: {', '.join(sorted(signs))}"
    if any(kind_of(each) == "a number" for each in values):
        return f"; keep to the numbers with FILTER(isNumeric({written}))"
    if any(is_string(each) and re.fullmatch(_DECIMAL, text_of(each)) for each in values):
        cast = f"xsd:decimal({written})"
        return f"; write {cast} for {written}, and keep to the numbers with FILTER(isNumeric({cast}))"
    return ""
