"""When two shapes give the same term, as a test on their scalars. This is where a template is inverted.

`<http://e/staff/7>` is a term of `http://e/staff/{id}` just where `id = 7`, which an index can answer.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import unquote

from mediator.sail import Term
from mediator.sail.queries import minted_from
from mediator.sail.terms import XSD, is_absolute_iri, is_blank, is_iri, is_literal, split_literal, text_of

from . import scalars
from .scalars import FALSE, TRUE, Scalar, all_of, any_of, one_of
from .shapes import DATATYPES, DELIMITER, Constant, Late, Natural, Row, Shape, Template
from .spelling import escaped, value_of

_MOST_CUTS = 64  # ways to cut one text into a template's values


class Match(NamedTuple):
    """The test holds wherever the terms are the same, and if it `is_exact` nowhere else."""

    test: Scalar
    is_exact: bool = True


NEVER, UNKNOWN = Match(FALSE), Match(TRUE, False)


def _all(matches: Sequence[Match]) -> Match:
    test = all_of(each.test for each in matches)
    return Match(test, test == FALSE or all(each.is_exact for each in matches))


def spelled(scalar: Scalar, texts: Sequence[str]) -> Match:
    """Where its lexical form is one of these."""
    if not texts:
        return NEVER
    if scalar.kind == "mixed":
        return Match(one_of(scalar, texts, "near"), False)
    try:
        values = [value_of(each, scalar.kind) for each in texts]
    except OverflowError:
        return UNKNOWN
    possible = [each for each in values if each is not None]
    if scalar.kind in scalars.NUMBERS and scalar.bound is not None:
        possible = [each for each in possible if -scalar.bound <= each <= scalar.bound]
        if scalar.kind == "decimal":
            possible = [
                each for each in possible if len(f"{each:f}".rstrip("0").partition(".")[2]) <= scalar.scale
            ]
    return Match(one_of(scalar, possible))


def being(shape: Shape, terms: Sequence[Term]) -> Match:
    """Where it gives one of these terms."""
    match shape.form:
        case Constant(term):
            return Match(shape.is_bound) if term in terms else NEVER
        case Natural(is_computed):
            return UNKNOWN if is_computed else _being_literal(shape.scalars[0], terms)
        case Template():
            return _being_text(shape.form, shape.scalars, list(_texts_for(shape.form, terms)))
        case Row(table, _, ids):
            labels = [each[2:] for each in terms if is_blank(each)] if ids else []
            unnamed = _being_text(row_label(table, ids), shape.scalars[:ids], labels)
            named = _being_row(shape.name, terms) if shape.name else NEVER
            is_exact = named.is_exact and unnamed.is_exact and (unnamed == NEVER or not shape.name)
            return Match(any_of([named.test, unnamed.test]), is_exact)
    return _being_minted(shape, terms)


def row_label(table: str, ids: int) -> Template:
    return Template("blank", (f"t{table.encode().hex()}_", *["_"] * (ids - 1), ""))


def _being_literal(scalar: Scalar, terms: Sequence[Term]) -> Match:
    parts = [split_literal(each) for each in terms if is_literal(each)]
    if scalar.kind == "decimal" and any(each[1] == XSD.double and each[0][-1:] in "FN" for each in parts):
        return UNKNOWN  # NaN and the infinities
    return spelled(
        scalar, [text for text, datatype, _ in parts if DATATYPES.get(scalar.kind, datatype) == datatype]
    )


def _being_row(name: Shape, terms: Sequence[Term]) -> Match:
    assert isinstance(name.form, Template)
    return _being_text(name.form, name.scalars, [text_of(each) for each in terms if is_iri(each)])


def _being_minted(shape: Shape, terms: Sequence[Term]) -> Match:
    assert isinstance(shape.form, Late)
    inputs = dict(shape.inputs)
    for condition in minted_from(shape.form.expression, terms):
        if isinstance(condition, str):
            return NEVER
        source, *texts = getattr(condition, "arguments", [])
        given = inputs.get(getattr(source.arguments[0], "name", ""))
        if given and given.form == Natural():
            return Match(spelled(given.scalars[0], list(map(text_of, texts))).test, False)
    return UNKNOWN


def _texts_for(form: Template, terms: Sequence[Term]) -> Iterator[str]:
    """What the template would have to say to give these terms."""
    for term in terms:
        if form.makes == "literal" and is_literal(term) and term[term.rindex('"') + 1 :] == form.suffix:
            yield text_of(term)
        elif form.makes == "blank" and is_blank(term) and term.startswith("_:b"):
            with suppress(ValueError):
                yield bytes.fromhex(term[3:]).decode()
        elif form.makes == "iri" and is_iri(term):
            yield term[1:-1]
            if form.base and term.startswith(form.base, 1):
                rest = term[1 + len(form.base) : -1]
                yield from () if is_absolute_iri(rest) else (rest,)


def _cuts(text: str, pieces: Sequence[str], escape: str) -> Iterator[tuple[str, ...]]:
    """Each row of values from which the template makes this text."""
    if not text.startswith(pieces[0]):
        return
    rest = text[len(pieces[0]) :]
    if len(pieces) == 1:
        yield from () if rest else ((),)
        return
    if len(pieces) == 2:
        ends = [len(rest) - len(pieces[1])] if rest.endswith(pieces[1]) else []
    else:
        ends = [found.start() for found in re.finditer(f"(?={re.escape(pieces[1])})", rest)]
    for end in ends:
        first = unquote(rest[:end]) if escape else rest[:end]
        if escaped(first, escape) == rest[:end]:
            yield from ((first, *others) for others in _cuts(rest[end:], pieces[1:], escape))


def _being_text(form: Template, slots: Sequence[Scalar], texts: Sequence[str]) -> Match:
    rows: list[tuple[str, ...]] = []
    for text in texts:
        for count, row in enumerate(_cuts(text, form.pieces, form.escape)):
            if count > _MOST_CUTS:
                return UNKNOWN
            rows.append(row)
    if not rows:
        return NEVER
    # Each value on its own, which for several rows allows more combinations than were asked for.
    found = _all([spelled(slot, [row[i] for row in rows]) for i, slot in enumerate(slots)])
    return Match(found.test, found.test == FALSE or (found.is_exact and 1 in (len(rows), len(slots))))


def same(one: Shape, other: Shape) -> Match:
    """Where both are bound, and give the same term."""
    if isinstance(one.form, Constant):
        return _all([being(other, [one.form.term]), Match(one.is_bound)])
    if isinstance(other.form, Constant):
        return same(other, one)
    if one.makes.isdisjoint(other.makes):
        return NEVER
    match one.form, other.form:
        case Row(), Row():
            if one.form != other.form:
                return NEVER
            return Match(all_of(map(equal, one.identity, other.identity)))
        case Natural(), Natural() if one.form == other.form:
            return _same_literal(one.scalars[0], other.scalars[0])
        case Template(), Template():
            return _same_text(one, other)
        case Row(), Template() if one.name:
            found = _same_text(one.name, other)
            return found if one.makes == {"iri"} or other.makes == {"iri"} else UNKNOWN
        case Template(), Row():
            return same(other, one)
    return UNKNOWN


def equal(one: Scalar, other: Scalar) -> Scalar:
    return scalars.present(one) if one == other else scalars.test("=", one, other)


def _same_literal(one: Scalar, other: Scalar) -> Match:
    kinds = {one.kind, other.kind}
    if "mixed" in kinds or kinds == {"decimal", "double"}:
        is_plain = (one.declared or one.kind) == (other.declared or other.kind) in ("integer", "text")
        return Match(equal(one, other), False) if is_plain else UNKNOWN
    return Match(equal(one, other), one.kind != "double") if len(kinds) == 1 else NEVER


def _same_spelling(one: Scalar, other: Scalar) -> Match:
    if one.kind == other.kind != "mixed":
        return _same_literal(one, other)
    if {one.kind, other.kind} == {"integer", "text"}:
        return Match(equal(*(Scalar("concat", (each,), kind="text") for each in (one, other))))
    return UNKNOWN


def _same_text(one: Shape, other: Shape) -> Match:
    first, second = one.form, other.form
    assert isinstance(first, Template) and isinstance(second, Template)
    if first.makes != second.makes or first.suffix != second.suffix:
        return NEVER
    if first.base is not None or second.base is not None:
        return UNKNOWN
    are_numbers = all(each.kind == "integer" for each in (*one.scalars, *other.scalars))
    is_alike = first.pieces == second.pieces and (first.escape == second.escape or are_numbers)
    if is_alike and one.is_separable and other.is_separable:
        return _all(list(map(_same_spelling, one.scalars, other.scalars)))
    starts, ends = (
        sorted((first.pieces[0], second.pieces[0]), key=len),
        sorted((first.pieces[-1], second.pieces[-1]), key=len),
    )
    if not (starts[1].startswith(starts[0]) and ends[1].endswith(ends[0])):
        return NEVER
    skeletons = [_delimiters(each) for each in (one, other)]
    return NEVER if None not in skeletons and skeletons[0] != skeletons[1] else UNKNOWN


def _delimiters(shape: Shape) -> list[str] | None:
    """Those that all its terms have, if its values can add none."""
    assert isinstance(shape.form, Template)
    if shape.form.escape or all(each.kind == "integer" for each in shape.scalars):
        return DELIMITER.findall("".join(shape.form.pieces))
    return None
