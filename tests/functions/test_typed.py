"""What is computed on typed columns is, term for term, what the definitions on single terms give."""

import math
from random import Random

import pytest

from mediator import algebra as al
from mediator.algebra.build import call
from mediator.algebra.signatures import FUNCTIONS, MORE_CASTS, OPERATORS
from mediator.functions import calls
from mediator.functions.expressions import value
from mediator.functions.steps import apply_all
from mediator.functions.typed import parsing
from mediator.functions.typed.table import ON_VALUES
from mediator.rdf import frames
from mediator.rdf.terms import XSD, integer, literal
from tests.support.truth import truth

HEIGHT = 120
ZONES = ["", "Z", "+00:00", "-00:00", "+05:30", "-14:00", "-00:30"]
TEXTS = [
    "",
    "a",
    "ab c",
    "Ab",
    "b a",
    'q"@en',
    "x\\y",
    "l\nm",
    "ÄßΣ",
    "😀a",
    "12",
    " 7",
    "1.50",
    "2020-02-29",
    "en",
    "EN-gb",
]


def typed(kind, *texts):
    return [literal(each, XSD[kind]) for each in texts]


def date(random):
    year = random.choice([0, 1, 1969, 1970, 2020, 2020, 2021, 9999])
    return f"{year:04}-{random.randint(1, 12):02}-{random.choice([1, 2, 28, 29, 31]):02}"


def clock(random):
    fraction = random.choice(["", "", ".5", ".000001", ".250"])
    return (
        f"T{random.choice([0, 9, 23]):02}:{random.choice([0, 59]):02}:{random.choice([0, 59]):02}{fraction}"
    )


def decimal(random):
    sign, whole = random.choice(["", "", "-", "+"]), random.choice([0, 0, 1, 2, 99, 10**9])
    return f"{sign}{whole}.{random.choice(['', '0', '5', '50', '25', '001', '333333'])}"


USUAL = {
    "small": lambda random: integer(random.randint(-4, 9)),
    "large": lambda random: integer(
        random.choice([1, -1]) * random.choice([3, 10**6, 2**53 + 1, 10**17, 2**63 - 1])
    ),
    "byte": lambda random: literal(str(random.choice([-129, -128, 0, 7, 127, 128])), XSD.byte),
    "decimal": lambda random: literal(decimal(random), XSD.decimal),
    "quotient": lambda random: literal(f"{random.randint(-99, 99)}.{random.randrange(10**20)}", XSD.decimal),
    "exact": lambda random: USUAL[random.choice(["small", "decimal"])](random),
    "double": lambda random: literal(
        random.choice([decimal(random), "-0", "1e308", "25E-4", str(0.5 - 2**-54)]), XSD.double
    ),
    "float": lambda random: literal(
        random.choice([decimal(random), "-0", "3e38", "16777217", "1e-46"]), XSD.float
    ),
    "date": lambda random: literal(date(random), XSD.date),
    "zoned date": lambda random: literal(date(random) + random.choice(ZONES), XSD.date),
    "time": lambda random: literal(date(random) + clock(random) + "Z", XSD.dateTime),
    "zoned time": lambda random: literal("2020-12-31" + clock(random) + random.choice(ZONES), XSD.dateTime),
    "duration": lambda random: literal(
        random.choice(["P1D", "-PT1S", "PT36H", "PT0.5S", "P400D"]), XSD.dayTimeDuration
    ),
    "string": lambda random: literal(random.choice(TEXTS)),
    "tagged": lambda random: literal(
        random.choice(TEXTS), language=random.choice([None, "en", "en-gb", "de"])
    ),
    "boolean": lambda random: literal(random.choice(["true", "false", "1", "0"]), XSD.boolean),
    "iri": lambda random: random.choice(["<urn:a>", "<urn:a/b>", "<urn:a0>", '<urn:"q">']),
}
ODD = [
    None,
    "_:b",
    literal("1", "<urn:type>"),
    *typed(
        "integer",
        "x",
        "",
        " 1",
        "1 ",
        "+01",
        "-0",
        "1_0",
        "1.0",
        "1e2",
        "--1",
        "\u0661",
        str(2**63),
        str(-(2**63)),
        str(10**40),
    ),
    *typed(
        "decimal",
        ".",
        ".5",
        "-.5",
        ".-5",
        "-.",
        "1.2.3",
        "1.-2",
        "1e2",
        "0." + "1" * 19,
        "1." + "0" * 25,
        str(10**30),
    ),
    *typed("double", "NaN", "INF", "-INF", "inf", "nan", "1e999", "1e", "0x1", "1d"),
    *typed("float", "1e39", "NaN"),
    *typed(
        "date", "2021-02-29", "2020-1-1", "12020-01-01", "-0001-01-01", "2020-01-01+14:01", "2020-01-01ZZ"
    ),
    *typed(
        "dateTime", "2020-12-31T24:00:00", "2020-12-31T23:59:60", "2020-01-01T00:00:00.1234567Z", "2020-01-01"
    ),
    *typed("dateTimeStamp", "2020-01-01T00:00:00Z", "2020-01-01T00:00:00"),
    *typed("duration", "P1D", "P1M"),
    *typed("gYear", "2020"),
    *typed("boolean", "TRUE"),
]
NUMBERS = ["small", "large", "byte", "decimal", "quotient", "exact", "double", "float"]
TIMES = ["date", "zoned date", "time", "zoned time", "duration"]
STRINGS = ["string", "tagged", "iri"]
FAMILIES = [NUMBERS, TIMES, STRINGS, list(USUAL)]
ARITY = OPERATORS | FUNCTIONS


def rows(random, family):
    def column():
        usual, oddness = USUAL[random.choice(family)], random.choice([0, 0, 0.02, 0.4])
        others = [*ODD, *(make(random) for make in USUAL.values())]
        return [random.choice(others) if random.random() < oddness else usual(random) for _ in range(HEIGHT)]

    return frames.from_rows("abc", list(zip(column(), column(), column(), strict=True)))


def operand(random, family, name):
    return USUAL[random.choice(family)](random) if random.random() < 0.25 else al.Var(name)


def expression(random, family, depth):
    if not depth:
        return operand(random, family, random.choice("abc"))
    own = {
        id(NUMBERS): "+ - * / ROUND ABS <",
        id(TIMES): "+ - YEAR SECONDS <",
        id(STRINGS): "STR LANG CONCAT UCASE",
    }
    name = random.choice([*own.get(id(family), "= STR").split(), "IF", "COALESCE"])
    count = {"IF": 3, "COALESCE": 2, "CONCAT": 2}.get(name) or ARITY[name][1]
    return call(name, *(expression(random, family, random.randrange(depth)) for _ in range(count)))


@pytest.fixture
def both_ways(monkeypatch):
    def compute(function, *arguments):
        monkeypatch.setattr(parsing, "_FEW", 0)
        monkeypatch.setattr(calls, "MANY_ROWS", 1)
        found = function(*arguments)
        monkeypatch.setattr(calls, "MANY_ROWS", math.inf)
        return found, function(*arguments)

    return compute


def assert_same(found, expected, frame, what):
    wrong = [each for each in zip(frame.rows(), found, expected, strict=True) if each[1] != each[2]]
    assert not wrong, f"{what}: row, found, expected = {wrong[0]}"


@pytest.mark.parametrize("name", ON_VALUES)
def test_each_function(name, both_ways):
    random = Random(name)
    least, most = ARITY.get(name, (1, 1))
    for family in FAMILIES * 4:
        frame = rows(random, family)
        arguments = [
            operand(random, family, each) for each in "abc"[: random.randint(max(least, 1), min(most, 3))]
        ]
        if name == "SUBSTR":
            frame = frame.with_columns(rows(random, ["small"]).select("b", "c"))
        elif name in ("REGEX", "REPLACE", "STRBEFORE", "STRAFTER", "LANGMATCHES"):
            settings = [
                random.choice(["a", " ", "", "*", "EN", "(", "^(.)b"]),
                random.choice(["", "i", "$1\\"]),
            ]
            arguments[1:] = map(literal, settings[: max(least, len(arguments)) - 1])
        tested = call(name, *arguments)
        assert_same(*both_ways(value, tested, frame), frame, tested)


@pytest.mark.parametrize("seed", range(10))
def test_nested_expressions(seed, both_ways):
    random = Random(seed)
    for family in FAMILIES * 2:
        frame, tested = rows(random, family), expression(random, family, 3)
        assert_same(*both_ways(value, tested, frame), frame, tested)
        assert_same(*both_ways(truth, tested, frame), frame, tested)


@pytest.mark.parametrize("seed", range(10))
def test_groups_and_order(seed, both_ways):
    random = Random(seed)
    for family in FAMILIES:
        frame = rows(random, family)
        computed = al.Extend(al.UNIT, "key", expression(random, family, random.randrange(2)))
        functions = ("COUNT", "SUM", "AVG", "MIN", "MAX", "SAMPLE", "GROUP_CONCAT")
        argument = expression(random, family, random.randrange(2))
        aggregates = tuple((each, al.Aggregate(each, argument, random.random() < 0.3)) for each in functions)
        grouped = al.Group(computed, ("key",)[: random.random() < 0.8], aggregates)
        found, expected = both_ways(apply_all, grouped, frame)
        assert found.rows() == expected.rows(), grouped

        keys = tuple(al.OrderCondition(al.Var(each), random.random() < 0.5) for each in ("key", "b"))
        found, expected = both_ways(apply_all, al.OrderBy(computed, keys), frame)
        assert found.rows() == expected.rows(), (computed, keys)
        page, _ = both_ways(apply_all, al.Slice(al.OrderBy(computed, keys), 2, 5), frame)
        assert page.rows() == expected.rows()[2:7]


@pytest.mark.parametrize(
    ("family", "tested"),
    [
        (
            "exact",
            call("<", call("/", call("*", al.Var("a"), literal("1.2", XSD.decimal)), integer(7)), integer(3)),
        ),
        ("double", call(">", al.Var("a"), literal("1.5", XSD.decimal))),
        ("zoned time", call("+", call("YEAR", al.Var("a")), call("HOURS", al.Var("b")))),
        ("zoned time", call("DAY", call(MORE_CASTS[XSD.date], al.Var("a")))),
        ("tagged", call("CONTAINS", call("STR", al.Var("a")), literal("a"))),
    ],
)
def test_usual_values_never_reach_the_definition(family, tested, monkeypatch):
    random = Random(0)
    frame = frames.from_rows(
        "ab", [[USUAL[family](random) for _ in "ab"] for _ in range(3 * calls.MANY_ROWS)]
    )
    monkeypatch.setattr(calls, "ON_TERMS", {})
    assert value(tested, frame).count() == frame.height
