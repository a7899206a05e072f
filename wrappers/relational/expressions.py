"""SPARQL's expressions as scalars. Each function raises `Unsupported` unless a source would get just the same.

An expression may be true, false or an error, so `holds` is asked for one outcome: `!(?a < 3)` is true where `?a < 3`
is *false*, which is where `a >= 3`. An error is then simply a row for which neither test holds.
"""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache

from mediator import algebra as al
from mediator.sail import Term, frames, literal, terms
from mediator.sail.queries import is_volatile
from mediator.sail.terms import XSD, is_absolute_iri, is_literal, is_string, split_literal, text_of

from . import arithmetic, scalars
from .blocks import Block
from .sameness import being, same, spelled
from .scalars import FALSE, NUMBERS, Scalar, Unsupported, all_of, any_of, fails, present
from .schema import Limits
from .shapes import DATATYPES, Constant, Late, Natural, Row, Shape, Template, constant, natural, only_where

_OPPOSITES = {"=": "!=", "!=": "=", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_TEXT_TESTS = {"CONTAINS": "contains", "STRSTARTS": "starts", "STRENDS": "ends"}
_OF_THE_TYPE = ("ISLITERAL", "ISIRI", "ISURI", "ISBLANK", "ISNUMERIC", "DATATYPE", "LANG")
_MOMENTS = ("date", "datetime", "instant")
_SAMPLES = {"iri": "<urn:x:>", "blank": "_:b"}
_WIDEST_ZONE = datetime.timedelta(hours=14)

ORDERED = (*NUMBERS, "text", *_MOMENTS, "boolean")


@lru_cache(maxsize=1024)
def _computed(call: al.Call) -> Term | None:
    """The value of a call on constants."""
    found: Term | None = frames.apply(al.Extend(al.UNIT, "value", call), frames.unit()).item()
    return found


def _value_of_literal(term: Term) -> Scalar:
    if not is_literal(term):
        raise Unsupported
    text, datatype, _ = split_literal(term)
    try:
        if datatype == XSD.string and "\0" not in text:
            return scalars.value(text, "text")
        if datatype == XSD.integer and re.fullmatch(r"[+-]?[0-9]{1,60}", text):
            return scalars.value(int(text), "integer")
        if datatype == XSD.decimal and re.fullmatch(r"[+-]?[0-9]{0,60}\.?[0-9]{1,60}", text):
            return scalars.value(Decimal(text), "decimal")
        if datatype == XSD.double and re.fullmatch(r"[0-9.eE+-]+", text) and math.isfinite(float(text)):
            return scalars.value(float(text), "double")
        if term in (terms.TRUE, terms.FALSE):
            return scalars.value(term == terms.TRUE, "boolean")
        if datatype == XSD.date and re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text):
            return scalars.value(datetime.date.fromisoformat(text), "date")
        clock = r"[0-9-]{10}T[0-9:]{8}(\.[0-9]{1,6})?(Z|[+-](0[0-9]|1[0-3]):[0-5][0-9])?"
        if datatype == XSD.dateTime and re.fullmatch(clock, text) and "0002" < text < "9999":
            moment = datetime.datetime.fromisoformat(text)
            return scalars.value(moment, "instant" if moment.tzinfo else "datetime")
    except ValueError:
        pass
    raise Unsupported


@dataclass(frozen=True)
class Expressions:
    """For the rows of one block."""

    block: Block
    limits: Limits

    def shape(self, expression: al.Expression) -> Shape:
        if isinstance(expression, str):
            return constant(expression)
        if isinstance(expression, al.Var):
            return self.block.terms.get(expression.name) or only_where(FALSE, constant(terms.FALSE))
        if not isinstance(expression, al.Call) or is_volatile(expression):
            raise Unsupported
        match expression.function, expression.arguments:
            case "IF", (condition, yes, no):
                for outcome, branch in ((True, yes), (False, no)):
                    if self.block.implies(self.holds(condition, outcome)):
                        return self.shape(branch)
                raise Unsupported
            case "COALESCE", (first, *_) if self.block.is_certain(found := self.shape(first)):
                return found
            case "IRI", (text,):
                return self._minted(text)
        return self._call(expression.function, [self.shape(each) for each in expression.arguments])

    def _call(self, function: str, given: Sequence[Shape]) -> Shape:
        is_bound = all_of(each.is_bound for each in given)
        if function in _OF_THE_TYPE:
            given = [constant(_sample(each, function)) for each in given]
        known = tuple(each.form.term for each in given if isinstance(each.form, Constant))
        if len(known) == len(given) and function not in (
            "COALESCE",
            "BOUND",
            "||",
            "&&",
            "IN",
            "NOT IN",
            "NOW",
        ):
            found = _computed(al.Call(function, known))
            guard = FALSE if found is None else scalars.TRUE if self.block.implies(is_bound) else is_bound
            return only_where(guard, constant(found or terms.FALSE))
        if function == "STR":
            return natural(text_of_shape(given[0]))
        values = [self._value(each) for each in given]
        kinds = [each.kind for each in values]
        if function in ("+", "-", "*", "/", "ABS"):
            return natural(arithmetic.computed(function, values, self.limits), is_computed=True)
        if function == "STRLEN" and kinds == ["text"]:
            return natural(Scalar("length", tuple(values), kind="integer", bound=2**31))
        if function in ("YEAR", "MONTH", "DAY") and kinds[0] in _MOMENTS:
            return natural(Scalar(function.lower(), tuple(values), kind="integer", bound=10**7))
        if function == "CONCAT" and set(kinds) == {"text"}:
            return natural(Scalar("concat", tuple(values), kind="text"))
        raise Unsupported

    def _minted(self, text: al.Expression) -> Shape:
        """`IRI(CONCAT("http://e/", STR(?id)))` is a template, which can be joined on and looked up."""
        parts = text.arguments if isinstance(text, al.Call) and text.function == "CONCAT" else (text,)
        pieces, slots, raw, encoded = [""], list[Scalar](), list[Scalar](), False
        for part in parts:
            is_encoded = isinstance(part, al.Call) and part.function == "ENCODE_FOR_URI"
            part = part.arguments[0] if is_encoded and isinstance(part, al.Call) else part
            is_spelled = isinstance(part, al.Call) and part.function == "STR"
            shape = self.shape(part.arguments[0] if is_spelled and isinstance(part, al.Call) else part)
            if isinstance(shape.form, Constant) and not (shape.scalars or is_encoded):
                if not (is_spelled or is_string(shape.form.term)):
                    raise Unsupported
                pieces[-1] += text_of(shape.form.term)
                continue
            if (
                shape.form != Natural()
                or (kind := shape.scalars[0].kind) == "mixed"
                or not (is_spelled or kind == "text")
            ):
                raise Unsupported
            slots.append(shape.scalars[0])
            pieces.append("")
            encoded |= is_encoded
            raw += [] if is_encoded or kind == "integer" else shape.scalars
        if not (slots and is_absolute_iri(pieces[0]) and is_absolute_iri("".join(pieces))) or (
            encoded and raw
        ):
            raise Unsupported
        is_valid = all_of(scalars.test("iri_safe", each) for each in raw if each.kind == "text")
        return only_where(
            is_valid, Shape(Template("iri", tuple(pieces), "uri" if encoded else ""), tuple(slots))
        )

    def value(self, expression: al.Expression) -> Scalar:
        return self._value(self.shape(expression))

    def _value(self, shape: Shape) -> Scalar:
        if isinstance(shape.form, Constant):
            return scalars.when(
                shape.is_bound, arithmetic.fitting(_value_of_literal(shape.form.term), self.limits)
            )
        if isinstance(shape.form, Natural) and shape.scalars[0].kind in ORDERED:
            return shape.scalars[0]
        if isinstance(shape.form, Template) and shape.form.makes == "literal" and not shape.form.suffix:
            return text_of_shape(shape)
        raise Unsupported

    def holds(self, expression: al.Expression, outcome: bool = True) -> Scalar:
        """Where its effective boolean value is `outcome`."""
        call = expression if isinstance(expression, al.Call) else al.Call("")
        match call.function, call.arguments:
            case "!", (inner,):
                return self.holds(inner, not outcome)
            case "&&" | "||", parts:
                combined = all_of if (call.function == "&&") == outcome else any_of
                return combined([self.holds(each, outcome) for each in parts])
            case "IN" | "NOT IN", (left, *listed):
                return self._is_among(left, listed, outcome == (call.function == "IN"))
            case "BOUND", (inner,):
                return self.shape(inner).is_bound if outcome else fails(self.shape(inner).is_bound)
            case "SAMETERM", (left, right):
                return self._is_same(self.shape(left), self.shape(right), outcome)
            case function, (left, right) if function in _OPPOSITES:
                return self._compares(function, left, right, outcome)
            case function, (left, right) if function in _TEXT_TESTS:
                text, part = self.value(left), self.value(right)
                if text.kind != "text" or part.kind != "text":
                    return FALSE
                found = scalars.test(_TEXT_TESTS[function], text, part)
                return found if outcome else all_of([present(text), present(part), fails(found)])
        shape = self.shape(expression)
        if isinstance(shape.form, Constant):
            opposite = _computed(al.Call("!", (shape.form.term,)))
            return shape.is_bound if opposite == (terms.FALSE if outcome else terms.TRUE) else FALSE
        if (found := self._value(shape)).kind != "boolean":
            raise Unsupported
        return scalars.one_of(found, [outcome])

    def _is_same(self, one: Shape, other: Shape, outcome: bool) -> Scalar:
        if not (found := same(one, other)).is_exact:
            raise Unsupported
        is_bound = all_of([one.is_bound, other.is_bound])
        return all_of([is_bound, found.test if outcome else fails(found.test)])

    def _is_among(self, left: al.Expression, listed: Sequence[al.Expression], outcome: bool) -> Scalar:
        if not listed:
            raise Unsupported
        plain = [
            each for each in listed if isinstance(each, str) and (is_string(each) or not is_literal(each))
        ]
        if len(plain) < len(listed):
            tests = [self._compares("=", left, each, outcome) for each in listed]
            return any_of(tests) if outcome else all_of(tests)
        if (
            isinstance(left, al.Call)
            and left.function == "STR"
            and (inner := self.shape(left.arguments[0])).form == Natural()
        ):
            shape, found = (
                inner,
                spelled(inner.scalars[0], [text_of(each) for each in plain if is_string(each)]),
            )
        else:
            shape = self.shape(left)
            found = being(shape, plain)
        # Comparing a string with a literal of an unknown type is an error, not false.
        if not found.is_exact or (not outcome and _may_be_unknown(shape)):
            raise Unsupported
        return found.test if outcome else all_of([shape.is_bound, fails(found.test)])

    def _compares(self, function: str, left: al.Expression, right: al.Expression, outcome: bool) -> Scalar:
        operator = function if outcome else _OPPOSITES[function]
        if function in ("=", "!="):
            for one, other in ((left, right), (right, left)):
                if isinstance(other, str) and (is_string(other) or not is_literal(other)):
                    return self._is_among(one, [other], operator == "=")
        # NaN is unequal to all, so with it a comparison is false whatever its opposite is.
        with_nan = (function == "!=") == outcome
        if (found := self._of_quotient(operator, left, right, with_nan)) is not None:
            return found
        shapes = self.shape(left), self.shape(right)
        if function in ("=", "!=") and any("literal" not in each.makes for each in shapes):
            return self._is_same(*shapes, operator == "=")
        first, second = map(self._value, shapes)
        if first.kind in NUMBERS and second.kind in NUMBERS:
            return arithmetic.compared(operator, first, second, self.limits, with_nan)
        if {first.kind, second.kind} == {"datetime", "instant"}:
            return _across_zones(operator, first, second)
        if first.kind == second.kind:
            return scalars.test(operator, first, second)
        return all_of([present(first), present(second)]) if operator == "!=" else FALSE

    def _of_quotient(
        self, operator: str, left: al.Expression, right: al.Expression, with_nan: bool
    ) -> Scalar | None:
        for one, other, facing in ((left, right, operator), (right, left, arithmetic.MIRRORED[operator])):
            if isinstance(one, al.Call) and one.function == "/":
                values = [self.value(each) for each in (*one.arguments, other)]
                if all(each.kind in ("integer", "decimal") for each in values):
                    return arithmetic.quotient_compared(
                        facing, values[0], values[1], values[2], self.limits, with_nan
                    )
        return None


def _may_be_unknown(shape: Shape) -> bool:
    if isinstance(shape.form, Natural):
        return shape.scalars[0].kind in ("binary", "mixed")
    return "literal" in shape.makes and not (isinstance(shape.form, Template) and not shape.form.suffix)


def _across_zones(operator: str, one: Scalar, other: Scalar) -> Scalar:
    """A time without a zone is before or after one that has a zone only if it is so in every zone."""
    if one.operator == "value":
        one, other, operator = other, one, arithmetic.MIRRORED[operator]
    if other.operator != "value" or operator in ("=", "!="):
        raise Unsupported
    moment = other.detail + (_WIDEST_ZONE if operator[0] == ">" else -_WIDEST_ZONE)
    moment = (
        moment.replace(tzinfo=datetime.UTC)
        if one.kind == "instant"
        else moment.astimezone(datetime.UTC).replace(tzinfo=None)
    )
    return scalars.test(operator[0], one, replace(other, detail=moment, kind=one.kind))


def _sample(shape: Shape, function: str) -> Term:
    """A term of which the function says the same as of all the shape's terms."""
    makes = shape.makes
    if isinstance(shape.form, Constant):
        return shape.form.term
    if "literal" not in makes and (len(makes) == 1 or function not in ("ISIRI", "ISURI", "ISBLANK")):
        return _SAMPLES[min(makes)]
    if makes == {"literal"} and function in ("ISLITERAL", "ISIRI", "ISURI", "ISBLANK"):
        return '""'
    if isinstance(shape.form, Template) and not (function == "ISNUMERIC" and shape.form.suffix.endswith(">")):
        return '""' + shape.form.suffix
    if isinstance(shape.form, Natural) and (kind := shape.scalars[0].kind) != "mixed":
        if function == "DATATYPE" and kind == "decimal" and shape.scalars[0].bound is None:
            raise Unsupported  # it may be NaN, which is a double
        return literal("1", DATATYPES[kind])
    raise Unsupported


def text_of_shape(shape: Shape) -> Scalar:
    """Its STR."""
    if isinstance(shape.form, Row) and shape.name and not shape.form.ids:
        shape = shape.name
    form = Template("literal", ("", "")) if isinstance(shape.form, Natural) else shape.form
    if isinstance(form, Row | Late | Constant | Natural) or form.makes == "blank" or form.base is not None:
        raise Unsupported
    if not all(each.kind == "integer" or (each.kind == "text" and not form.escape) for each in shape.scalars):
        raise Unsupported
    parts = [scalars.value(form.pieces[0], "text")]
    for scalar, piece in zip(shape.scalars, form.pieces[1:], strict=True):
        parts += [scalar, scalars.value(piece, "text")]
    parts = [each for each in parts if each.detail != ""]
    return (
        parts[0] if [each.kind for each in parts] == ["text"] else Scalar("concat", tuple(parts), kind="text")
    )
