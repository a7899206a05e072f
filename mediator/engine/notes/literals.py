"""A literal that the data holds in another form: `"Ada"` for `"Ada"@en`, `"30"` for `30`, or `12.50` for `12.5`."""

import re
from collections import Counter
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.walk import expressions, subexpressions
from mediator.engine.notes.enquiry import Enquiry, Site
from mediator.engine.notes.showing import kind_of, value_shown
from mediator.functions.comparison import FUNCTIONS
from mediator.rdf.terms import TRUE, Term, is_literal, is_string, literal, text_of

_MOST_LITERALS = 4
_MOST_FORMS, _MOST_REMOTE_FORMS = 30, 2  # that are looked up for one literal
_DIGITS = re.compile(r"\+?(-?)(?=\.?[0-9])([0-9]*)(?:\.([0-9]*))?")


async def other_spellings(enquiry: Enquiry) -> AsyncIterator[str]:
    for pattern, site, by_value in list(dict.fromkeys(_sought(enquiry)))[:_MOST_LITERALS]:
        if found := await _other_spelling(enquiry, pattern, site, by_value):
            own, other = (value_shown(enquiry, each) for each in (str(pattern.object), found))
            advice = "write that"
            if found.rpartition('"')[2].startswith("@"):
                advice = "write the language tag, or compare STR(…) in a filter"
            elif kind_of(found) == kind_of(str(pattern.object)) != "text":
                advice = f"write that, or compare by value, as in FILTER(?value = {own})"
            yield f"the data has {enquiry.shown(str(pattern.predicate))} {other}, which is not {own}; {advice}"


def _sought(enquiry: Enquiry) -> Iterator[tuple[al.Pattern, Site, bool]]:
    """A predicate with each literal that the query wants as its object, and whether an equal value would do."""
    wanted: dict[str, list[tuple[Term | None, bool]]] = {}
    for name, term in _given(enquiry):
        wanted.setdefault(name, []).append((term, False))
    for name, term in _compared(enquiry):
        wanted.setdefault(name, []).append((term, kind_of(term) != "text"))
    for op, site in enquiry.parts:
        if isinstance(op, al.Pattern) and isinstance(op.predicate, str):
            terms = wanted.get(op.object.name, []) if isinstance(op.object, al.Var) else [(op.object, False)]
            for term, by_value in terms[:_MOST_LITERALS]:
                if term and is_literal(term):
                    yield al.Pattern(al.Var("s"), op.predicate, term), site, by_value


def _given(enquiry: Enquiry) -> Iterator[tuple[str, Term | None]]:
    yield from enquiry.options.bindings.items()
    for name, terms in enquiry.options.alternatives.items():
        yield from ((name, each) for each in terms[:_MOST_LITERALS])
    for op, _ in enquiry.parts:
        if isinstance(op, al.Values):
            for row in op.rows[:_MOST_LITERALS]:
                yield from zip(op.variables, row, strict=True)


def _compared(enquiry: Enquiry) -> Iterator[tuple[str, Term]]:
    for op, _ in enquiry.parts:
        for part in (part for each in expressions(op) for part in subexpressions(each)):
            match part:
                case al.Call("=" | "SAMETERM" | "IN", (al.Var(name), *others)) | al.Call(
                    "=" | "SAMETERM", (*others, al.Var(name))
                ):
                    constants = (each for each in others if isinstance(each, str))
                    yield from ((name, each) for each in constants if kind_of(each) in ("text", "a number"))


async def _other_spelling(enquiry: Enquiry, pattern: al.Pattern, site: Site, by_value: bool) -> Term | None:
    term = str(pattern.object)
    held = [each for each in await enquiry.objects(pattern, site) if is_literal(each)]
    # By value a number's spelling does not matter, unless the data has it as text.
    if term in held or (by_value and not all(map(is_string, held))):
        return None
    kinds = (_equal_values, _padded, _other_types, _other_digits)
    others = dict.fromkeys(other for kind in kinds for other in kind(term, held))
    others.pop(term, None)
    for other in list(others)[: _MOST_REMOTE_FORMS if enquiry.remote(site) else _MOST_FORMS]:
        if await enquiry.has_match(replace(pattern, object=other), site):
            return other if await enquiry.has_match(pattern, site) is False else None
    return None


def _equal_values(term: Term, held: Sequence[Term]) -> Iterator[Term]:
    for each in () if kind_of(term) == "text" else held:
        with suppress(ValueError):
            if FUNCTIONS["="](term, each) == TRUE:
                yield each


def _padded(term: Term, held: Sequence[Term]) -> Iterator[Term]:
    """The same digits behind zeros, to each length that the data's codes have."""
    if (digits := text_of(term)).isdecimal():
        codes = (text_of(each) for each in held if is_string(each))
        lengths = {len(each) for each in codes if each.isdecimal() and each.startswith("0")}
        yield from (literal(digits.zfill(each)) for each in sorted(lengths) if each > len(digits))


def _other_types(term: Term, held: Sequence[Term]) -> list[Term]:
    """The same text with each language or datatype that the data has, the commonest first."""
    quoted, own = _split(term)
    suffixes = Counter(_split(each)[1] for each in held)
    if own in suffixes and not is_string(term):
        return []
    return [quoted + suffix for suffix, _ in suffixes.most_common()]


def _other_digits(term: Term, held: Sequence[Term]) -> Iterator[Term]:
    """The same number with as many decimal places as the data's numbers have, for one that the sample lacks."""
    if not (sought := _DIGITS.fullmatch(text_of(term))):
        return
    whole, fraction = sought[1] + (sought[2].lstrip("0") or "0"), (sought[3] or "").rstrip("0")
    numbers = (
        (_DIGITS.fullmatch(text_of(each)), _split(each)[1]) for each in held if kind_of(each) == "a number"
    )
    styles = Counter((len(found[3] or ""), suffix) for found, suffix in numbers if found)
    for places, suffix in sorted(styles, key=lambda style: (style[0], -styles[style])):
        if places:
            yield f'"{whole}.{fraction.ljust(places, "0")}"{suffix}'
        elif not fraction:
            yield f'"{whole}"{suffix}'


def _split(term: Term) -> tuple[str, str]:
    end = term.rindex('"') + 1
    return term[:end], term[end:]
