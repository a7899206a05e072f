"""The conformance suite for Sails. A wrapper's own tests call `check_sail`."""

import asyncio
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from mediator import algebra as al
from mediator.algebra import walk
from mediator.algebra.scope import variables
from mediator.functions.steps import apply
from mediator.rdf import compatible, frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import Term, is_blank
from mediator.sail.contract import Sail, is_computed, solve
from mediator.sail.matching import matches

__all__ = ["check_sail"]

_ABSENT = "<urn:x-mediator:absent>"
_SAMPLES = 12  # triples that patterns are made of


def check_sail(sail: Sail, triples: Iterable[Sequence[Term]]) -> None:
    """Start the Sail, ask it patterns and subqueries of every shape, and stop it.

    `triples` is all of its default graph, in N-Triples form. For a Sail that computes, it is all that
    the values in those triples lead to. Blank nodes compare as equal. Raises AssertionError at a fault.
    """
    asyncio.run(_check(sail, frames.from_rows(frames.TRIPLE, sorted({tuple(each[:3]) for each in triples}))))


async def _check(sail: Sail, triples: Frame) -> None:
    _require(triples.height > 0, "there must be triples to check against")
    try:
        await sail.start()
        view = await sail.snapshot(True)
        patterns = [
            each
            for each in dict.fromkeys(_patterns(triples))
            if _is_asked(view, each) and not (view.computes and each.object == _ABSENT)
        ]
        _require(bool(patterns), "it computes none of these triples' predicates")
        estimates = await view.probe(patterns)
        _require(len(estimates) == len(patterns), "probe must give one estimate for each pattern")
        for pattern, estimate in zip(patterns, estimates, strict=True):
            is_ruled_out = estimate is not None and estimate.counted and not estimate.rows
            _require(
                not (is_ruled_out and matches(pattern, triples).height),
                f"probe says that nothing matches {pattern}",
            )
        await asyncio.gather(*(_answers(view, each, matches(each, triples)) for each in patterns))
        for query, expected in _subqueries(triples):
            if all(_is_asked(view, each) for each in walk.patterns(query)) and view.accepts(query):
                await _answers(view, query, expected)
        _require(
            all(isinstance(each, str) for each in (await sail.describe()).values()), "describe must give text"
        )
    finally:
        await sail.stop()


def _require(holds: bool, message: str) -> None:
    if not holds:
        raise AssertionError(message)


def _is_asked(sail: Sail, pattern: al.Pattern) -> bool:
    is_own = not sail.computes or is_computed(sail, pattern)
    return is_own and not any(isinstance(node, str) and is_blank(node) for node in pattern.nodes)


def _patterns(triples: Frame) -> Iterator[al.Pattern]:
    for triple in triples.gather_every(max(1, triples.height // _SAMPLES)).iter_rows():
        choices = [(term, al.Var(name)) for term, name in zip(triple, "spo", strict=True)]
        yield from (al.Pattern(s, p, o) for s, p, o in itertools.product(*choices))
        yield al.Pattern(al.Var("s"), triple[1], al.Var("s"))
        yield al.Pattern(_ABSENT, triple[1], al.Var("o"))
        yield al.Pattern(al.Var("s"), triple[1], _ABSENT)
    yield al.Pattern(al.Var("s"), _ABSENT, al.Var("o"))


def _subqueries(triples: Frame) -> Iterator[tuple[al.Op, Frame]]:
    a, b, c = map(al.Var, "abc")
    for p, q in itertools.islice(itertools.product(triples["predicate"].unique().sort(), repeat=2), 150):
        for other in (al.Pattern(a, q, c), al.Pattern(b, q, c), al.Pattern(c, q, b)):
            both = al.Join((al.Pattern(a, p, b), other))
            rows = compatible.join(matches(al.Pattern(a, p, b), triples), matches(other, triples))
            yield both, rows
            if rows.height:
                shown = al.Project(both, ("c",))
                tested = al.Filter(both, al.Call("SAMETERM", (c, rows["c"][0])))
                yield shown, apply(shown, rows)
                yield from [(tested, apply(tested, rows))] * (not is_blank(rows["c"][0]))


def _bag(rows: Frame, names: Sequence[str]) -> Counter[tuple[Term | None, ...]]:
    if not names:
        return Counter([()] * rows.height)
    return Counter(
        tuple("_:" if term and is_blank(term) else term for term in row)
        for row in rows.select(names).iter_rows()
    )


async def _answers(sail: Sail, query: al.Op, expected: Frame) -> None:
    names, required = variables(query), list(sail.requires(query))
    for given in (required, *([*required, name] for name in names if name not in required)):
        bindings = frames.distinct(frames.project(expected, given))
        for name in given:
            bindings = bindings.filter(~bindings[name].str.starts_with("_"))
        bindings = bindings.head(2 if given != required else bindings.height) if given else frames.unit()
        if bindings.height:
            found = await solve(sail, query, bindings)
            _require(set(found.columns) == set(names), f"{query} gave the columns {found.columns}")
            needed = _bag(compatible.narrow(expected, [bindings]), names)
            got = _bag(compatible.narrow(found, [bindings]), names)
            _require(
                got == needed,
                f"{query} with {bindings.rows()} lacks {needed - got} and should not give {got - needed}",
            )
