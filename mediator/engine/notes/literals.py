"""A literal that the data holds in another form: `"Ada"` for `"Ada"@en`, or `"30"` for `30`."""

from collections import Counter
from collections.abc import AsyncIterator, Iterator

from mediator import algebra as al
from mediator.algebra.walk import expressions, subexpressions
from mediator.engine.notes.enquiry import Enquiry, Site
from mediator.engine.notes.showing import kind_of, value_shown
from mediator.rdf.terms import Term, is_literal, is_string

_MOST_LITERALS = 4
_MOST_FORMS, _MOST_REMOTE_FORMS = 30, 2  # that are looked up for one literal


async def other_spellings(enquiry: Enquiry) -> AsyncIterator[str]:
    for pattern, site in list(dict.fromkeys(_sought(enquiry)))[:_MOST_LITERALS]:
        if found := await _other_spelling(enquiry, pattern, site):
            own, other = (value_shown(enquiry, each) for each in (str(pattern.object), found))
            advice = "write that"
            if found.rpartition('"')[2].startswith("@"):
                advice = "write the language tag, or compare STR(…) in a filter"
            yield f"the data has {enquiry.shown(str(pattern.predicate))} {other}, which is not {own}; {advice}"


def _sought(enquiry: Enquiry) -> Iterator[tuple[al.Pattern, Site]]:
    """A predicate with each literal that the query wants as its object, in whichever way it says so."""
    wanted: dict[str, list[Term | None]] = {}
    for name, term in _equalities(enquiry):
        wanted.setdefault(name, []).append(term)
    for op, site in enquiry.parts:
        if isinstance(op, al.Pattern) and isinstance(op.predicate, str):
            terms = wanted.get(op.object.name, []) if isinstance(op.object, al.Var) else [op.object]
            for term in terms[:_MOST_LITERALS]:
                if term and is_literal(term):
                    yield al.Pattern(al.Var("s"), op.predicate, term), site


def _equalities(enquiry: Enquiry) -> Iterator[tuple[str, Term | None]]:
    yield from enquiry.options.bindings.items()
    for name, terms in enquiry.options.alternatives.items():
        yield from ((name, each) for each in terms[:_MOST_LITERALS])
    for op, _ in enquiry.parts:
        if isinstance(op, al.Values):
            for row in op.rows[:_MOST_LITERALS]:
                yield from zip(op.variables, row, strict=True)
        for part in (part for each in expressions(op) for part in subexpressions(each)):
            match part:
                case al.Call("=" | "SAMETERM" | "IN", (al.Var(name), *others)) | al.Call(
                    "=" | "SAMETERM", (*others, al.Var(name))
                ):
                    # A filter compares numbers and dates by value, so their spelling does not matter.
                    yield from (
                        (name, each) for each in others if isinstance(each, str) and kind_of(each) == "text"
                    )


async def _other_spelling(enquiry: Enquiry, pattern: al.Pattern, site: Site) -> Term | None:
    term = str(pattern.object)
    quoted, own = _split(term)
    suffixes = Counter(_split(each)[1] for each in await enquiry.objects(pattern, site) if is_literal(each))
    if own in suffixes and not is_string(term):
        return None

    async def has_match(value: Term) -> bool | None:
        rows = await enquiry.sample(al.Pattern(pattern.subject, pattern.predicate, value), site, ("s",), 1)
        return None if rows is None else rows.height > 0

    others = [quoted + suffix for suffix, _ in suffixes.most_common() if suffix != own]
    for other in others[: _MOST_REMOTE_FORMS if enquiry.remote(site) else _MOST_FORMS]:
        if await has_match(other):
            return other if await has_match(term) is False else None
    return None


def _split(term: Term) -> tuple[str, str]:
    end = term.rindex('"') + 1
    return term[:end], term[end:]
