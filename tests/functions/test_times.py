"""Dates, times and durations: the answer is pyoxigraph's or XPath's, wherever the data lies."""

import re
from itertools import product

import pytest

from mediator import Mediator
from tests.support.oracle import assert_agrees, one_store
from tests.support.rows import EX, PREFIXES, XSD, nquads, rows_of, short, trig

TEXTS = {
    "dateTime": "2020-01-31T10:00:00.5Z 2020-01-31T23:30:00-05:00 12345-02-28T00:00:00.000000001Z 2021-06-01T12:00:00",
    "date": "2020-02-29 2019-12-31 2021-03-01+14:00 -0044-03-15Z",
    "time": "10:00:00Z 23:00:00-05:00 01:02:03.25+01:00",
    "gYear": "2020 -0001 10000",
    "gYearMonth": "2020-02 2019-11",
    "gMonthDay": "--12-25 --01-02",
    "gMonth": "--02 --11",
    "gDay": "---03 ---30",
    "duration": "P1M1DT1H -P1Y2DT0.5S",
    "yearMonthDuration": "P1M -P1Y1M",
    "dayTimeDuration": "P30D P32D -PT1H30M PT0.25S",
}
TERMS = [f'"{text}"^^<{XSD}{kind}>' for kind, texts in TEXTS.items() for text in texts.split()]
LEFT, RIGHT = (
    [(f"<{EX}n{i}>", f"<{EX}{side}>", term, None) for i, term in enumerate(TERMS)]
    for side in ("left", "right")
)
PLACES = {
    "file": {"stores": {"all": LEFT + RIGHT}},
    "one endpoint": {"remote": {"all": LEFT + RIGHT}},
    "two endpoints": {"remote": {"a": LEFT, "b": RIGHT}},
}
CASTS = [f"xsd:{kind}" for kind in list(TEXTS)[:8]]
ACCESSORS = ["YEAR", "MONTH", "DAY", "HOURS", "MINUTES", "SECONDS", "TIMEZONE", "TZ"]


def spelled_out(text):
    """`date'2020-01-01'` is short for a typed literal."""
    return re.sub(r"(\w+)'([^']*)'", rf'"\2"^^<{XSD}\1>', text)


def query(text):
    return f"PREFIX : <{EX}> PREFIX xsd: <{XSD}> {spelled_out(text)}"


@pytest.mark.parametrize("place", PLACES)
def test_the_answer_is_oxigraphs(place, federate):
    federation, oracle = federate(**PLACES[place]), one_store(LEFT + RIGHT)
    pairs = "?x :left ?a . ?y :right ?b"
    texts = [f"SELECT ?x ?y (?a {each} ?b AS ?v) {{ {pairs} }}" for each in ("-", "<", ">=", "=")]
    texts += [f"SELECT ?x ({each}(?a) AS ?v) {{ ?x :left ?a }}" for each in (*ACCESSORS, "-", "xsd:string")]
    # Oxigraph also casts among xsd:gYear and its kin, which XPath does not.
    whole = '?x :left ?a FILTER(!CONTAINS(STR(DATATYPE(?a)), "#g"))'
    texts += [f"SELECT ?x ({each}(?a) AS ?v) {{ {whole} }}" for each in CASTS]
    texts += [
        f"SELECT ?x ?y {{ {pairs} FILTER(?a - ?b > dayTimeDuration'P1D') }}",
        "SELECT ?x (ADJUST(?a, dayTimeDuration'-PT10H') AS ?v) { ?x :left ?a }",
        "SELECT (MIN(?a) AS ?v) (MAX(?a) AS ?w) { ?x :left ?a FILTER(?a > time'00:00:00Z') }",
        "SELECT ?a { ?x :left ?a FILTER(?a < gYear'99999') } ORDER BY DESC(?a) LIMIT 1",
    ]
    for text in map(query, texts):
        assert_agrees(federation.query(text), oracle, text)


@pytest.mark.parametrize("place", PLACES)
def test_what_oxigraph_lacks_is_computed_here(place, federate):
    federation = federate(**PLACES[place])
    for test, expected in {
        "?a + yearMonthDuration'P1Y' = date'2021-02-28'": ["2020-02-29"],
        "?a * 2 = dayTimeDuration'P60D'": ["P30D"],
        "?a / dayTimeDuration'P16D' > 1.9": ["P32D"],
    }.items():
        assert short(federation.query(query(f"SELECT ?a {{ ?x :left ?a FILTER({test}) }}"))) == expected


CASES = """
dateTime'2020-01-31T00:00:00Z' + yearMonthDuration'P1M'       | dateTime'2020-02-29T00:00:00Z'
dayTimeDuration'PT2H' + time'23:00:00+01:00'                  | time'01:00:00+01:00'
date'9999-12-31' + dayTimeDuration'P1D'                       | date'10000-01-01'
date'0001-01-01' - dayTimeDuration'P367D'                     | date'-0001-12-31'
time'10:00:00' + yearMonthDuration'P1M'                       |
date'2020-01-01' + date'2020-01-01'                           |
date'2020-01-01Z' - date'2020-01-01'                          |
time'00:00:01' - time'00:00:00.00000000000000000000000000000001' | dayTimeDuration'PT0.99999999999999999999999999999999S'
yearMonthDuration'P2Y11M' * 2.3                               | yearMonthDuration'P6Y9M'
yearMonthDuration'P2Y11M' / 1.5                               | yearMonthDuration'P1Y11M'
2.1e0 * dayTimeDuration'PT2H10M'                              | dayTimeDuration'PT4H33M'
yearMonthDuration'P3Y4M' / yearMonthDuration'-P1Y4M'          | decimal'-2.5'
dayTimeDuration'P1D' / 0                                      |
dayTimeDuration'P1D' / double'INF'                            | dayTimeDuration'PT0S'
dayTimeDuration'P1D' * double'NaN'                            |
duration'P1M1D' * 2                                           |
yearMonthDuration'P1D' + yearMonthDuration'P1M'               |
time'24:00:00' = time'00:00:00'                               | boolean'true'
DAY(gMonthDay'--02-29')                                       | integer'29'
ADJUST(time'10:00:00', dayTimeDuration'PT15H')                |
xsd:string(time'10:00:00.500-00:00')                          | "10:00:00.5Z"
xsd:string(dateTime'1999-12-31T24:00:00+00:00')               | "2000-01-01T00:00:00Z"
xsd:string(duration'P0Y14MT36H')                              | "P1Y2M1DT12H"
xsd:string(boolean'1')                                        | "true"
xsd:dateTime(" 2020-01-01T00:00:00.0-00:00 ")                 | dateTime'2020-01-01T00:00:00Z'
xsd:dateTimeStamp(dateTime'2020-01-01T00:00:00')              |
xsd:date("2020-01-01T00:00:00")                               |
xsd:gYear(gYearMonth'2020-01')                                |
xsd:time(date'2020-01-01')                                    |
xsd:yearMonthDuration(duration'-P1Y2DT3H')                    | yearMonthDuration'-P1Y'
xsd:dayTimeDuration(yearMonthDuration'P1Y')                   | dayTimeDuration'PT0S'
xsd:duration("PT")                                            |
xsd:integer(dayTimeDuration'P1D')                             |
xsd:unsignedByte("+0255")                                     | unsignedByte'255'
xsd:unsignedByte(256)                                         |
xsd:negativeInteger(-0.5)                                     |
xsd:positiveInteger(true)                                     | positiveInteger'1'
"""


def test_xpaths_definitions(federate):
    federation = federate(stores={"none": ""})
    for line in CASES.strip().splitlines():
        expression, expected = (each.strip() for each in line.split("|"))
        found = rows_of(federation.query(query(f"SELECT ({expression} AS ?v) {{}}")))
        assert found == [(spelled_out(expected) or None,)], expression


def test_durations_of_all_types_sort_together(federate):
    data = spelled_out(":x :p duration'P40D', yearMonthDuration'P1M', dayTimeDuration'P2D', duration'PT1H' .")
    federation = federate(remote={"a": data, "b": spelled_out(":y :p dayTimeDuration'P50D' .")})
    found = rows_of(federation.query("SELECT ?a { ?x :p ?a } ORDER BY ?a LIMIT 3"))
    assert [each.split('"')[1] for (each,) in found] == ["PT1H", "P2D", "P1M"]


def test_many_constants_compare_as_few_do(federate):
    federation = federate(stores={"all": LEFT})

    def passing(test):
        return set(short(federation.query(query(f"SELECT ?x {{ ?x :left ?a FILTER({test}) }}"))))

    for operator, term in product("<=", TERMS):
        test = f"?a {operator} {term}"
        assert passing(f"!({' || '.join([test] * 6)})") == passing(f"!({test})"), test


def test_a_server_is_asked_once_and_only_when_a_query_needs_it(endpoints, imitate):
    server = imitate("conforming", endpoints[0].hold(LEFT))
    with Mediator({"e": server.url}, max_staleness=0) as federation:

        def requests(test):
            server.queries.clear()
            federation.query(query(f"SELECT ?x {{ ?x :left ?a FILTER({test}) }}"))
            assert "FILTER" in server.queries[-1]
            return len(server.queries)

        assert requests("?a * 2 - ?a > 5 || ?a > dateTime'2020-01-01T00:00:00Z'") == 1
        assert requests("?a > date'2020-01-01'") == 2
        assert requests("?a > gYear'2020'") == 1


def test_a_server_without_durations_is_not_sent_them(endpoints, imitate):
    server = imitate("conforming", endpoints[0].hold(LEFT))
    server.rewritten = lambda text: text.replace("Duration>", "Unknown>")
    with Mediator({"e": server.url}) as federation:
        found = federation.query(query("SELECT ?a { ?x :left ?a FILTER(?a >= dayTimeDuration'PT768H') }"))
    assert short(found) == ["P32D"]


def test_virtuoso_is_sent_what_it_gets_right(virtuoso):
    data = """:a :from date'2020-01-01'; :to date'2020-01-05'; :low 1; :high 2 .
              :b :from date'2021-01-01'; :to date'2021-01-02'; :low 4; :high 3 ."""
    virtuoso.load(nquads(trig(spelled_out(data))), EX + "times")
    with Mediator({"v": virtuoso.source(EX + "times")}, prefixes=PREFIXES) as federation:
        for test, expected, rows in (
            ("?from > date'2020-06-01'", "b", 1),
            ("?low < ?high", "a", 1),
            ("YEAR(?from) = 2021", "b", 1),
            ("?to - ?from > dayTimeDuration'P2D'", "a", 2),
        ):
            text = query(f"SELECT ?x {{ ?x :from ?from; :to ?to; :low ?low; :high ?high FILTER({test}) }}")
            assert short(federation.query(text)) == [expected], test
            plan = federation.explain(text)
            assert ("FILTER" in plan.partition("fetch")[2]) == (rows == 1), plan
