"""Joins whose two sides hold different kinds of term, such as `"101"` and `101`, and so never meet.

A side is a predicate's subjects or its objects, and is judged by a sample. Two patterns may share the variable, or a
filter may say that their variables are equal.
"""

import itertools
from collections.abc import AsyncIterator, Iterator, Sequence
from dataclasses import dataclass

from mediator import algebra as al
from mediator.algebra.build import conjuncts
from mediator.engine.notes.columns import declaring
from mediator.engine.notes.enquiry import Enquiry, Site
from mediator.engine.notes.numbers import as_number
from mediator.engine.notes.showing import kind_of, value_shown, variable_shown
from mediator.functions.comparison import valued
from mediator.rdf.terms import (
    RDF,
    Term,
    is_blank,
    is_iri,
    is_literal,
    is_string,
    literal,
    split_literal,
    text_of,
)

_MOST_PAIRS, _MOST_REMOTE_PAIRS = 12, 2
_RESOURCE = "resource"


@dataclass(frozen=True)
class Side:
    variable: str
    predicate: Term
    is_subject: bool
    site: Site

    def having(self, node: al.Node) -> al.Pattern:
        ends = (node, al.Var("other")) if self.is_subject else (al.Var("other"), node)
        return al.Pattern(ends[0], self.predicate, ends[1])

    async def values(self, enquiry: Enquiry) -> list[Term]:
        return await enquiry.values("own", self.having(al.Var("own")), self.site)


async def mismatched_joins(enquiry: Enquiry) -> AsyncIterator[str]:
    pairs = (pair for pair in _pairs(enquiry) if _may_differ(*pair[:2]))
    most = _MOST_REMOTE_PAIRS if enquiry.remote(Site()) else _MOST_PAIRS
    for one, other, by_value in itertools.islice(pairs, most):
        if await _never_meet(enquiry, one, other, by_value):
            yield await _note(enquiry, one, other)
            return


def _pairs(enquiry: Enquiry) -> Iterator[tuple[Side, Side, bool]]:
    """Sides that must agree, and whether it is enough that their values are equal."""
    for sides in _sides(enquiry, enquiry.query.pattern).values():
        yield from ((sides[0], each, False) for each in sides[1:])
    for op, _ in enquiry.needed():
        if isinstance(op, al.Filter):
            yield from _compared(enquiry, op)


def _compared(enquiry: Enquiry, op: al.Filter) -> Iterator[tuple[Side, Side, bool]]:
    for condition in conjuncts(op.condition):
        match condition:
            case al.Call("=" | "SAMETERM" as function, (al.Var(one), al.Var(other))):
                sides = _sides(enquiry, op.input)
                if one in sides and other in sides:
                    yield sides[one][0], sides[other][0], function == "="


def _sides(enquiry: Enquiry, within: al.Op) -> dict[str, list[Side]]:
    found: dict[str, list[Side]] = {}
    for op, site in enquiry.needed(within):
        if isinstance(op, al.Pattern) and isinstance(op.predicate, str):
            for node, is_subject in ((op.subject, True), (op.object, False)):
                if isinstance(node, al.Var):
                    found.setdefault(node.name, []).append(Side(node.name, op.predicate, is_subject, site))
    return found


def _may_differ(one: Side, other: Side) -> bool:
    are_resources = all(each.is_subject or each.predicate == RDF.type for each in (one, other))
    return not are_resources and (one.predicate, one.is_subject) != (other.predicate, other.is_subject)


async def _never_meet(enquiry: Enquiry, one: Side, other: Side, by_value: bool) -> bool:
    kinds = [
        {_RESOURCE} if side.is_subject else {_kind(each, by_value) for each in await side.values(enquiry)}
        for side in (one, other)
    ]
    if not all(kinds) or kinds[0] & kinds[1]:
        return False
    # A sample may have missed a kind, so each side is also asked for a value of the other.
    for giver, taker in ((one, other), (other, one)):
        if not (values := await giver.values(enquiry)):
            return False
        is_askable = not taker.is_subject and not is_blank(values[0])
        if is_askable and await enquiry.has_match(taker.having(values[0]), taker.site):
            return False
    return True


def _kind(term: Term, by_value: bool) -> str:
    """Terms of different kinds are never the same, or `by_value` never equal."""
    if not is_literal(term):
        return _RESOURCE
    try:
        return valued(term)[0] if by_value else term.rpartition('"')[2]
    except ValueError:
        return split_literal(term)[1]


async def _note(enquiry: Enquiry, one: Side, other: Side) -> str:
    ones, others = await one.values(enquiry), await other.values(enquiry)
    examples = _look_alike(ones, others) or (ones[0], others[0])
    said = [
        f"{kind_of(term)} as the {'subject' if side.is_subject else 'object'} of {enquiry.shown(side.predicate)}, "
        f"such as {value_shown(enquiry, term)}"
        for side, term in zip((one, other), examples, strict=True)
    ]
    names = [variable_shown(one.variable), variable_shown(other.variable)]
    if is_shared := one.variable == other.variable:
        start = f"the two sides of {names[0]} hold different kinds of term, which never match"
        names[1] = _unused(enquiry, names[0])
    else:
        start = f"{names[0]} and {names[1]} hold different kinds of term, which never match"
    steps = []
    if test := _comparison(names, (ones, others), examples):
        steps.append(f"call the second {names[1]} and add FILTER({test})" if is_shared else f"write {test}")
    for side, own, opposite in ((one, *examples), (other, *examples[::-1])):
        would_match = is_string(opposite) and is_literal(own) and text_of(own) == text_of(opposite)
        if would_match and (step := await declaring(enquiry, side.predicate, side.site, "text")):
            steps.append(step)
    advice = ", or ".join(steps) or "join on values that both sides have, such as a name or a code"
    return f"{start}: {said[0]}, and {said[1]}; {advice}"


def _unused(enquiry: Enquiry, written: str) -> str:
    taken = {f"?{name}" for op, _ in enquiry.parts if isinstance(op, al.Pattern) for name in op.variables}
    return next(f"{written}{i}" for i in itertools.count(2) if f"{written}{i}" not in taken)


def _text(term: Term) -> str | None:
    """What STR gives."""
    return text_of(term) if is_literal(term) else term[1:-1] if is_iri(term) else None


def _look_alike(ones: Sequence[Term], others: Sequence[Term]) -> tuple[Term, Term] | None:
    """Two with the same text, or an IRI and the text at its end."""

    def key(term: Term) -> str | None:
        text = _text(term)
        return text and text[max(map(text.rfind, "/#=:")) + 1 :] if is_iri(term) else text

    for read in (_text, key):
        by_text = {read(each): each for each in others}
        if found := next((each for each in ones if read(each) and read(each) in by_text), None):
            return found, by_text[read(found)]
    return None


def _comparison(
    names: Sequence[str], values: Sequence[Sequence[Term]], examples: Sequence[Term]
) -> str | None:
    """A condition under which the two sides can meet."""
    are_numbers = [kind_of(each) == "a number" for each in examples]
    if any(are_numbers):  # by value, since 7 may be written 007 or 7.0
        casts = [names[i] if are_numbers[i] else as_number(names[i], values[i]) for i in (0, 1)]
        if all(casts):
            return f"{casts[0]} = {casts[1]}"
    texts = [_text(each) or "" for each in examples]
    if not all(texts):
        return None
    if texts[0] == texts[1]:
        return f"STR({names[0]}) = STR({names[1]})"
    for whole, end in ((0, 1), (1, 0)):
        if is_iri(examples[whole]) and texts[whole].endswith(texts[end]):
            start = literal(texts[whole].removesuffix(texts[end]))
            return f"STR({names[whole]}) = CONCAT({start}, STR({names[end]}))"
    return None
