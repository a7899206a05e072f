"""What an endpoint has shown that it computes as we do, among the operations on which servers differ.

SPARQL asks a server to compare numbers, strings and xsd:dateTime, and no more. One that cannot subtract dates drops
the row without a word, and another answers in days. So a server is first given examples to work out:

    SELECT * { BIND("2020-03-01"^^xsd:date - "2020-02-28"^^xsd:date AS ?v0) … }

They read no data. The answers are a fact about its software, so they outlast `max_staleness`. A summary keeps them as a
*record*, which spares a later process the question.
"""

import hashlib
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import polars as pl

from mediator import algebra as al
from mediator.catalog.facts import Fact, Memory
from mediator.rdf import frames
from mediator.rdf.terms import FALSE, TRUE, XSD, Term, integer, is_literal, literal, split_literal
from mediator.sail.contract import Sail

SOFTWARE_LASTS = 3_600  # seconds; a server may be replaced


@dataclass(frozen=True)
class Example:
    """It stands for all calls of its function on terms of the same kinds."""

    function: str
    arguments: tuple[Term, ...]

    @property
    def value(self) -> Term:
        return _value(self)


@cache
def _value(example: Example) -> Term:
    from mediator.functions.table import ON_COLUMNS, ON_TERMS

    first, *others = example.arguments
    if example.function in ON_COLUMNS:
        return str(ON_COLUMNS[example.function](pl.Series([first]), *others).item())
    return ON_TERMS[example.function](first, *others)


def kind_of(term: Term) -> str:
    """One of "number", "duration", the kinds of date and time, and "other"."""
    from mediator.functions import durations, moments
    from mediator.functions.values import is_numeric_type

    datatype = split_literal(term)[1] if is_literal(term) else ""
    if is_numeric_type(datatype):
        return "number"
    return "duration" if datatype in durations.TYPES else moments.KINDS.get(datatype, "other")


def _on_times() -> list[Example]:
    def typed(kind: str, *texts: str) -> tuple[Term, ...]:
        return tuple(literal(each, XSD[kind]) for each in texts)

    # The first of each is less than the second, and equal to the third.
    rising = {
        "date": typed("date", "2020-02-28Z", "2020-03-01Z", "2020-02-28+00:00"),
        "time": typed("time", "11:30:15+02:00", "10:00:00Z", "09:30:15Z"),
        "gYear": typed("gYear", "9999Z", "10000Z", "9999+00:00"),
        "gYearMonth": typed("gYearMonth", "9999-12Z", "10000-01Z", "9999-12+00:00"),
        "gMonthDay": typed("gMonthDay", "--11-25Z", "--12-01Z", "--11-25+00:00"),
        "gMonth": typed("gMonth", "--11Z", "--12Z", "--11+00:00"),
        "gDay": typed("gDay", "---25Z", "---26Z", "---25+00:00"),
        "hours": typed("dayTimeDuration", "PT25H", "P2D", "P1DT1H"),
        "months": typed("yearMonthDuration", "P13M", "P2Y", "P1Y1M"),
    }
    hours, months, two = rising["hours"][0], rising["months"][0], integer(2)
    stamps = typed("dateTime", "2020-01-31T23:00:00.5-05:00", "2020-03-01T00:00:00Z")
    calls: list[tuple[str, ...]] = []
    for first, greater, same in rising.values():
        calls += [("<", first, greater), ("=", first, same)]
        calls += [(name, first) for name in ("YEAR", "MONTH", "DAY", "HOURS", "MINUTES", "SECONDS")]
    for first, second, *_ in (stamps, rising["date"], rising["time"], rising["hours"], rising["months"]):
        calls += [("-", second, first), ("+", hours, first)]
        calls += [(name, first, length) for name in "+-" for length in (hours, months)]
    for length in (hours, months):
        calls += [("*", length, two), ("*", two, length), ("/", length, two), ("/", length, length)]
    calls += [("+", hours), ("-", hours), (XSD.dateTime, rising["date"][0])]
    calls += [("TZ", first) for first, *_ in rising.values()]
    examples = dict.fromkeys(Example(name, tuple(arguments)) for name, *arguments in calls)
    return list(filter(_has_value, examples))


def _has_value(example: Example) -> bool:
    from mediator.functions.table import NO_VALUE

    try:
        return bool(example.value)
    except NO_VALUE:
        return False


@cache
def on_times() -> dict[str, list[Example]]:
    """By function. `<` stands for all four orderings, `=` for `!=` and `IN` too, and `TZ` for `TIMEZONE`."""
    found: dict[str, list[Example]] = {}
    for each in _on_times():
        found.setdefault(each.function, []).append(each)
    return found


#: For each name in a translated pattern's `uses`, a match that other dialects miss.
ON_PATTERNS = {
    use: Example("REGEX", tuple(map(literal, arguments)))
    for use, arguments in {
        "subtraction": ("b-", "^[a-z-[aeiou]][^a-z-[0-9]]$"),
        "doubled": ("&", "^[a&&b]$"),
        "block": ("a", r"^\p{IsBasicLatin}$"),
        "case": ("a", r"^\P{Lu}$", "i"),
        r"\w": ("+_", r"^\w\W$"),
        r"\i": ("a1", r"^\i\I$"),
        r"\c": ("1 ", r"^\c\C$"),
        "x": ("# ", "^ # [ ] $", "x"),
        "q": ("a(", "a(", "q"),
    }.items()
}


#: They stand for all the functions of SPARQL 1.2.
OF_SPARQL_12 = frozenset(
    {
        Example("TRIPLE", (XSD.anyURI, XSD.anyURI, integer(1))),
        Example("STRLANGDIR", tuple(map(literal, ("a", "en", "rtl")))),
    }
)


@cache
def _usual_examples() -> tuple[Example, ...]:
    return tuple(sorted(frozenset(ON_PATTERNS.values()).union(*on_times().values()), key=repr))


async def _examined(sail: Sail, examples: Sequence[Example]) -> dict[Example, bool] | None:
    """Which of them it gets right; None if it refuses."""
    query: al.Op = al.UNIT
    names = [f"v{i}" for i in range(len(examples))]
    for name, each in zip(names, examples, strict=True):
        query = al.Extend(query, name, al.Call(each.function, each.arguments))
    reply = await sail.inspect(query)
    if reply is None or reply.height != 1:
        return None
    answers = zip(examples, frames.project(reply, names).row(0), strict=True)
    return {each: _is_right(answer, each.value) for each, answer in answers}


@cache
def _stamp() -> str:
    """It tells the usual examples from those of another release."""
    return hashlib.sha256(repr(_usual_examples()).encode()).hexdigest()[:12]


async def record_of(sail: Sail) -> str | None:
    """The stamp, and a digit for each of the usual examples: `3fa2…:1101…`."""
    results = await _examined(sail, _usual_examples())
    return None if results is None else f"{_stamp()}:{''.join(str(int(each)) for each in results.values())}"


@lru_cache(maxsize=32)  # most sources have the same
def _results_in(record: str) -> Mapping[Example, bool]:
    stamp, _, digits = record.partition(":")
    if stamp != _stamp() or len(digits) != len(_usual_examples()):
        return {}
    return {each: digit == "1" for each, digit in zip(_usual_examples(), digits, strict=True)}


class Abilities:
    def __init__(self) -> None:
        self._results: dict[str, list[Fact[Mapping[Example, bool]]]] = {}  # by source, the latest first
        self._refusals = Memory[tuple[str, frozenset[Example]], None]()

    def has_shown(self, source: str, examples: Collection[Example]) -> bool:
        return all(self._result(source, each) for each in examples)

    def _result(self, source: str, example: Example) -> bool | None:
        for fact in self._results.get(source, ()):
            if example in fact.value and _is_fresh(fact):
                return fact.value[example]
        return None

    def _keep(self, source: str, results: Fact[Mapping[Example, bool]]) -> None:
        self._results[source] = list(filter(_is_fresh, [results, *self._results.get(source, ())]))

    def recall(self, source: str, record: Fact[str]) -> None:
        """Unless the source has been asked since."""
        if all(each.learnt < record.learnt for each in self._results.get(source, ())):
            self._keep(source, Fact(_results_in(record.value), record.learnt))

    async def learn(self, source: str, sail: Sail, needs: Collection[frozenset[Example]]) -> None:
        """One request has all the examples. A server that fails at an error in any is asked a need at a time."""
        everything = frozenset(_usual_examples())
        for need in needs:
            for question in (everything, need) if need <= everything else (need,):
                is_open = any(self._result(source, each) is None for each in need)
                if is_open and not _is_fresh(self._refusals.latest((source, question))):
                    await self._ask(source, sail, question)

    async def _ask(self, source: str, sail: Sail, examples: frozenset[Example]) -> None:
        now, results = time.time(), await _examined(sail, sorted(examples, key=repr))
        if results is None:
            self._refusals.keep((source, examples), Fact(None, now))
        else:
            self._keep(source, Fact(results, now))

    def clear(self) -> None:
        self._results.clear()
        self._refusals.clear()


def _is_fresh(fact: Fact[object] | None) -> bool:
    return fact is not None and 0 <= time.time() - fact.learnt < SOFTWARE_LASTS


def _is_right(answer: Term | None, expected: Term) -> bool:
    """In any spelling. Virtuoso gives a computed truth as 1 or 0."""
    from mediator.functions.table import NO_VALUE, ON_TERMS

    if expected in (TRUE, FALSE) and answer == integer(int(expected == TRUE)):
        return True
    try:
        return answer is not None and ON_TERMS["="](answer, expected) == TRUE
    except NO_VALUE:
        return False
