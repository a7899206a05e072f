"""C-SPARQL's windows, by event time."""

import json
import random
import re
from collections import Counter
from pathlib import Path

import pytest
import rdflib

from mediator import ConfigError, DataError, LimitError, Mediator, QueryError, UpdateError
from tests.support.clocks import ManualClock
from tests.support.commands import mediator
from tests.support.oracle import seeds
from tests.support.outside import data
from tests.support.random_ontologies import instance, ontology
from tests.support.rows import EX, PREFIXES, XSD, nquads, rows_of, saved, short, trig
from tests.support.servers import stand_in

FOLLOWERS = ":ann :follows :giulia . :cy :follows :giulia ."
READING = [(1, ":ann :reads :b1"), (4, ":bob :reads :b1"), (5, ":cy :reads :b2"), (12, ":ann :reads :b3")]
READERS = """REGISTER QUERY readers AS SELECT (COUNT(DISTINCT ?u) AS ?n)
    FROM STREAM <stream:reading> [RANGE 10s STEP 5s] WHERE { ?u ex:follows ex:giulia; ex:reads ?book }"""
POSTED = {"type": "http", "clock": "event"}
PATIENCE = 30
ex = rdflib.Namespace(EX)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def recorded(name, events, **keys):
    """A replay's table. Each event is a second, and triples as text or as terms."""
    lines = []
    for i, (second, triples) in enumerate(events):
        time = f'"1970-01-01T00:{second // 60:02}:{second % 60:02}Z"^^<{XSD}dateTime>'
        lines.append((f"<urn:g{i}>", "<http://www.w3.org/ns/prov#generatedAtTime>", time, None))
        lines += [
            (*each[:3], f"<urn:g{i}>")
            for each in (trig(triples + " .") if isinstance(triples, str) else triples)
        ]
    Path(f"{name}.trig").write_text(nquads(lines))
    return {"type": "file", "files": [f"{name}.trig"], **keys}


def summary(report):
    return int(report.time.timestamp()), type(report.error).__name__ if report.error else short(report.result)


def replayed(federation, text, **options):
    with federation.subscribe(text, **options) as reports:
        return [summary(each) for each in iter(lambda: reports.get(PATIENCE), None)]


@pytest.fixture
def library(federate):
    return federate(
        {"people": FOLLOWERS}, streams={"reading": recorded("reading", READING, iri="ex:reading")}
    )


def test_the_readers_on_the_command_line():
    recorded("reading", READING)
    saved(Path("people.nt"), FOLLOWERS)
    Path("federation.toml").write_text(f"""prefixes.ex = "{EX}"
        sources.people = {{ type = "memory", files = ["people.nt"] }}
        streams.reading = {{ type = "file", files = ["reading.trig"] }}""")
    run = mediator("watch", "--format", "csv", READERS)
    lines = [f"1970-01-01T00:00:{second:02}Z,{n}" for second, n in ((5, 1), (10, 2), (15, 2), (20, 1))]
    assert (run.status, run.out.split(), run.err) == (0, ["time,n", *lines], "")
    assert "mediator watch" in mediator("query", READERS).err


@pytest.mark.parametrize(
    ("head", "window", "expected"),
    [
        ("", "RANGE 5s TUMBLING", [(5, "ann bob"), (10, "cy"), (15, "ann")]),
        ("", "RANGE 3s STEP 3000ms", [(3, "ann"), (6, "bob cy"), (9, ""), (12, ""), (15, "ann")]),
        ("", "RANGE 1s STEP 5s", [(5, "bob"), (10, "")]),
        ("", "RANGE 7s STEP 5s", [(5, "ann bob"), (10, "bob cy"), (15, "ann")]),
        ("", "TRIPLES 2", [(4, "ann bob"), (12, "ann cy")]),
        ("", "TRIPLES 2 STEP 1", [(1, "ann"), (4, "ann bob"), (5, "bob cy"), (12, "ann cy")]),
        ("COMPUTED EVERY 10s", "RANGE 10s STEP 5s", [(10, "ann bob cy"), (20, "ann")]),
        ("COMPUTE EVERY 4s", "RANGE 5s TUMBLING", [(4, ""), (8, "ann bob"), (12, "cy"), (16, "ann")]),
        ("COMPUTE EVERY 6s", "TRIPLES 3 STEP 1", [(6, "ann bob cy"), (12, "ann bob cy"), (18, "ann bob cy")]),
    ],
)
def test_when_windows_close(library, head, window, expected):
    text = f"REGISTER QUERY q {head} AS SELECT ?u FROM STREAM ex:reading [{window}] {{ ?u ex:reads ?book }}"
    assert [(time, " ".join(rows)) for time, rows in replayed(library, text)] == expected


WHOLE = "FROM STREAM <stream:reading> [RANGE 6s TUMBLING]"
NAMED = WHOLE.replace("STREAM", "NAMED STREAM")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            f"SELECT * {WHOLE} {{ ?u ex:reads ?book }} AGGREGATE {{ (?n, COUNT, ?book) }}",
            "ann b1 2, bob b1 2, cy b2 1",
        ),
        (
            f"SELECT ?u {WHOLE} {{ ?u ex:reads ?b }} AGGREGATE {{ (?n, COUNT, {{?b}}) FILTER(?n > 1) }}",
            "ann, bob",
        ),
        (
            f"SELECT ?u ?n ?top {WHOLE} {{ ?u ex:reads ?b OPTIONAL {{ ?u ex:follows ?f }} }}"
            "AGGREGATE { (?n, COUNT, ?f) } AGGREGATE { (?top, MAX(?u), {?b, ?f}) }",
            "ann 2 ann, bob 1 bob, cy 2 cy",
        ),
        (f"SELECT ?book count(?u) as ?n {WHOLE} {{ ?u ex:reads ?book }} GROUP BY ?book", "b1 2, b2 1"),
        (f"SELECT (NOW() AS ?t) {WHOLE} {{}}", "1970-01-01T00:00:06Z"),
        (f"SELECT ?u {NAMED} {{ ?u ex:reads ?book }}", ""),
        (
            f"SELECT ?g ?u {NAMED} {{ GRAPH ?g {{ ?u ex:reads ex:b2 }} ?u ex:follows [] }}",
            "<stream:reading cy",
        ),
        (
            f"SELECT ?u FROM ex:none {WHOLE} {{ ?u ex:reads [] FILTER NOT EXISTS {{ ?u ex:follows [] }} }}",
            "ann, bob, cy",
        ),
        (f"SELECT ?g {WHOLE} {{ GRAPH ?g {{ ?s ?p ?o }} }}", ""),
        (
            f"SELECT ?u (SECONDS(timestamp(?u)) AS ?t) {WHOLE} {{ ?u ex:follows []; ex:reads [] }}",
            "ann 1, cy 5",
        ),
        (f"SELECT ?u (timestamp(?f) AS ?t) {WHOLE} {{ ?u ex:follows ?f; ex:reads [] }}", "ann -, cy -"),
        (
            f"SELECT ?a ?b {WHOLE} {{ ?a ex:reads ?x . ?b ex:reads ?x FILTER(timestamp(?a) < timestamp(?b)) }}",
            "ann bob",
        ),
        (
            f"SELECT (timestamp(?x) AS ?t) {WHOLE} {{ ex:bob ex:reads ?x . ex:ann ex:reads ?x }}",
            "1970-01-01T00:00:04Z",
        ),
        (f"SELECT (MAX(SECONDS(timestamp(?u))) AS ?t) {NAMED} {{ GRAPH ?g {{ ?u ex:reads [] }} }}", "5"),
        (f"CONSTRUCT {{ ?b ex:by ?u }} {WHOLE} {{ ?u ex:reads ?b; ex:follows [] }}", "b1 by ann, b2 by cy"),
    ],
)
def test_the_first_report(library, text, expected):
    assert ", ".join(replayed(library, text)[0][1]) == expected


def test_two_streams_and_their_times(federate):
    streams = {
        "a": recorded("a", [(1, "_:x :p 1 . :s :p 1"), (3, ":s :p 1")]),
        "b": recorded("b", [(2, ":s :p 1"), (7, ":s :p 2")]),
    }
    text = """SELECT ?o (SECONDS(timestamp(?s)) AS ?any) (SECONDS(timestamp(?s, <stream:b>)) AS ?b)
        FROM STREAM <stream:a> [RANGE 4s TUMBLING] FROM STREAM <stream:b> [RANGE 10s STEP 5s] { ?s ex:p ?o }"""
    assert replayed(federate(streams=streams), text) == [
        (4, ["1 1 -", "1 3 -"]),
        (5, ["1 1 -", "1 3 2"]),
        (8, ["1 2 2"]),
        (10, ["1 2 2", "2 7 7"]),
        (12, ["1 2 2", "2 7 7"]),
        (15, ["2 7 7"]),
        (16, ["2 7 7"]),
    ]


@pytest.mark.parametrize("where", ["store", "federation"])
def test_an_inference_expires_with_its_first_premise(federate, where):
    own, across = ({"reasoning": "owl-rl"} if where == each else {} for each in ("store", "federation"))
    streams = {"s": recorded("s", [(1, ":a :in :b"), (7, ":b :in :c")])}
    federation = federate(
        {"schema": ":in a owl:TransitiveProperty ."}, sources={"schema": own}, streams=streams, **across
    )
    text = "SELECT ?y FROM STREAM <stream:s> [RANGE 10s STEP 5s] { ex:a ex:in ?y }"
    assert replayed(federation, text) == [(5, ["b"]), (10, ["b", "c"]), (15, [])]
    assert replayed(federation, text, infer=False) == [(5, ["b"]), (10, ["b"]), (15, [])]


@pytest.mark.parametrize("seed", seeds(9))
def test_each_report_is_a_fresh_query_over_the_window_and_the_static_data(federate, seed, monkeypatch):
    monkeypatch.setattr("mediator.streams.graphs._SPARE_TERMS", seed % 2 * 1000 - 5)
    chance, reasoning, is_in_store = random.Random(seed), ("rdfs", "owl-rl", "rdfs")[seed % 3], seed % 3 < 2
    quads = trig(" ".join(ontology(chance, reasoning)))
    ground = [each for each in quads if not any(term.startswith("_:") for term in each[:3])]
    streamed = chance.sample(ground, len(ground) // 3)
    static, pool = (
        [each for each in quads if each not in streamed],
        streamed + trig(" ".join(instance(chance) for _ in range(8))),
    )
    events = [(second, chance.sample(pool, 2)) for second in sorted(chance.choices(range(12), k=9))]
    size, step = chance.randint(2, 7), chance.randint(2, 3)
    own, across = ({"reasoning": reasoning} if each else {} for each in (is_in_store, not is_in_store))
    federation = federate(
        {"static": static}, sources={"static": own}, streams={"s": recorded("s", events)}, **across
    )
    body = "{ ?s ?p ?o }" if is_in_store else "{ { ?s a ex:C1 } UNION { ?s ex:p1 ?o } }"
    with federation.subscribe(
        f"SELECT * FROM STREAM <stream:s> [RANGE {size}s STEP {step}s] {body}"
    ) as reports:
        found = list(iter(lambda: reports.get(PATIENCE), None))
    assert len(found) > 1
    for report in found:
        end = report.time.timestamp()
        window = [each for second, triples in events if end - size <= second < end for each in triples]
        with Mediator(
            {"static": {"type": "memory", "files": [str(saved(Path("all.nq"), static + window))], **own}},
            prefixes=PREFIXES,
            **across,
        ) as fresh:
            found_rows, expected = (masked(each) for each in (report.result, fresh.query(f"SELECT * {body}")))
            assert (report.error, found_rows) == (None, expected), end


def masked(result):
    return Counter(tuple(term and re.sub("^_:.*", "_", term) for term in row) for row in rows_of(result))


def test_an_endpoint_is_asked_for_the_windows_rows_and_for_its_schema_once(federate):
    people = ":reads rdfs:domain :Reader . " + " ".join(f":u{i} :name 'n{i}' ." for i in range(3000))
    streams = {"s": recorded("s", [(i, f":u{i} :reads :b") for i in range(3)])}
    federation = federate(remote={"people": people}, streams=streams, reasoning="rdfs")
    with federation.subscribe(
        "SELECT ?n FROM STREAM <stream:s> [RANGE 1s TUMBLING] { ?u a ex:Reader; ex:name ?n }"
    ) as reports:
        results = [each.result for each in reports]
    assert [short(each) for each in results] == [["n0"], ["n1"], ["n2"]]
    assert (results[-1].statistics.requests, results[-1].statistics.fetched_rows) == (1, 1)


@pytest.mark.parametrize(
    ("number", "engine"),
    [(1, "csparql"), (2, "sparqlstream"), (4, "csparql"), (6, "csparql"), (7, "csparql")],
)
def test_csrbench(number, engine):
    folder = data("csrbench")
    lines = re.sub(r"\\ *\r?\n", " ", (folder / "srbench-queries.properties").read_text())
    keys = dict(re.findall(rf"^srb\.query{number}\.(\S+) = (.*)", lines, re.MULTILINE))
    size, step = (5000, 5000) if number == 6 else (keys["window.size"].strip(), keys["window.slide"].strip())
    text = keys["booleanquery"].replace(
        "WHERE", f"FROM STREAM <stream:w> [RANGE {size}ms STEP {step}ms] WHERE"
    )

    def value(text):
        return round(float(text), 6) if re.fullmatch(r"[\d.]+(E\d+)?", text) else text

    relations = json.loads((folder / f"answers/{engine}-answer-{number}.json").read_text())["relations"]
    expected = [
        Counter(
            frozenset((name, value(term["value"])) for name, term in row["binding"].items())
            for row in each["results"]["bindings"]
        )
        for each in relations
    ]
    streams = {"w": {"type": "file", "files": [str(folder / "data")], "interval": 1}}
    with Mediator({}, streams=streams) as federation, federation.subscribe(text) as reports:
        found = [
            Counter(
                frozenset((name, value(str(term))) for name, term in row.asdict().items())
                for row in each.result
            )
            for each in reports
        ]
    assert list(filter(None, found)) == list(filter(None, expected)) != []


def test_lateness(federate):
    federation = federate(streams={"s": POSTED | {"lateness": 2}})
    with federation.subscribe("SELECT ?n FROM STREAM <stream:s> [RANGE 5s TUMBLING] { ?s ?p ?n }") as reports:
        for second in (1, 6, 4, 7):
            federation.push("s", [(ex.a, ex.at, second)], second)
        with pytest.raises(UpdateError, match="window that ends at 1970-01-01T00:00:05Z has closed"):
            federation.push("s", [(ex.a, ex.at, 3)], 3)
        with pytest.raises(DataError, match="no time"):
            federation.push("s", [(ex.a, ex.at, 3)])
        federation.push("s", [], "1970-01-01T00:00:12Z")
        first, second = reports.get(PATIENCE), reports.get(PATIENCE)
    assert (summary(first), summary(second), first.late + second.late) == (
        (5, ["1", "4"]),
        (10, ["6", "7"]),
        1,
    )
    assert federation._engine.pool.used == 0


def test_a_replay_counts_what_it_drops_and_goes_on(federate):
    table = recorded("a", [(1, ":a :p 1"), (6, ":a :p 6"), (2, ":a :p 2")]) | {"files": ["*.trig"]}
    Path("b.trig").write_text("not RDF")
    recorded("c", [(11, ":a :p 11")])
    with federate(streams={"s": table}).subscribe(
        "SELECT ?n FROM STREAM <stream:s> [RANGE 5s TUMBLING] { ?s ?p ?n }"
    ) as reports:
        found = list(reports)
    assert list(map(summary, found)) == [(5, ["1"]), (10, ["6"]), (15, ["11"])]
    assert (found[1].late, [cause[:14] for cause in found[1].bad]) == (1, ["b.trig, line 1"])


def test_a_replay_without_a_report_says_why(federate):
    Path("a.trig").touch()
    federation = federate(streams={"s": {"type": "file", "files": ["a.trig"]}})
    with federation.subscribe("SELECT * FROM STREAM <stream:s> [TRIPLES 1] { ?s ?p ?o }") as reports:
        assert [str(each.error) for each in reports] == ["a.trig has no triples"]


def test_a_stores_blank_node_keeps_its_identity_in_what_a_window_infers(federate):
    schema = ":Cat rdfs:subClassOf [ :says 'purr' ] ."
    streams = {"s": recorded("s", [(1, "[] a :Cat; :name 'Tom'")])}
    federation = federate({"schema": schema}, sources={"schema": {"reasoning": "rdfs"}}, streams=streams)
    text = """SELECT ?n ?sound (SECONDS(timestamp(?n)) AS ?t) FROM STREAM <stream:s> [RANGE 5s TUMBLING]
        { [] ex:name ?n; a [ ex:says ?sound ] }"""
    assert replayed(federation, text) == [(5, ["Tom purr 1"])]


@pytest.mark.parametrize("where", ["store", "federation"])
def test_the_schema_may_change_in_the_store_or_come_on_the_stream(federate, where):
    own, across = ({"reasoning": "rdfs"} if where == each else {} for each in ("store", "federation"))
    federation = federate(
        sources={"schema": {"type": "memory", "writable": True, **own}}, streams={"s": POSTED}, **across
    )
    with federation.subscribe(
        "SELECT ?x FROM STREAM <stream:s> [RANGE 2s STEP 1s] { ?x a ex:Pet }"
    ) as reports:

        def pets_after(second, *triples):
            federation.push("s", [(ex.tom, rdflib.RDF.type, ex.Cat), *triples], second)
            federation.push("s", [], second + 1)
            return short(reports.get(PATIENCE).result)

        found = [
            pets_after(0),
            pets_after(1, (ex.Cat, rdflib.RDFS.subClassOf, ex.Pet)),
            pets_after(2),
            pets_after(3),
        ]
        federation.update("schema", "INSERT DATA { ex:Cat rdfs:subClassOf ex:Pet }")
        assert [*found, pets_after(4)] == [[], ["tom"], ["tom"], [], ["tom"]]


def test_a_failing_source_fails_a_report_and_the_windows_that_it_feeds(federate):
    Path("echo.rq").write_text("""REGISTER STREAM echo AS CONSTRUCT { ?u ex:is ?o }
        FROM STREAM <stream:s> [RANGE 5s TUMBLING] { ?u ex:reads ?b . ?b ex:about ?o }""")
    with stand_in(lambda request: (500, {}, b"down")) as down:
        streams = {"s": recorded("s", READING[:1])}
        federation = federate(sources={"far": down.url}, streams=streams, continuous={"files": ["echo.rq"]})
        with federation.subscribe(
            "SELECT * FROM ex:none FROM STREAM <stream:echo> [RANGE 10s TUMBLING] {}"
        ) as reports:
            assert [(each.time.timestamp(), each.error.source) for each in reports] == [(10, "far")]


def test_the_arrival_clock_and_a_replays_speed(federate, monkeypatch):
    clock = ManualClock(monkeypatch, 101)
    federation = federate(streams={"s": {"type": "http"}, "r": recorded("r", READING, speed=2)})
    text = "SELECT ?o FROM STREAM <stream:s> [RANGE 10s STEP 5s] { ?s ?p ?o }"
    with federation.subscribe(text) as reports:
        federation.push("s", [(ex.a, ex.p, 1)])
        clock.set(115.5)
        assert [summary(reports.get(PATIENCE)) for _ in range(3)] == [(105, ["1"]), (110, ["1"]), (115, [])]
        with pytest.raises(DataError, match='clock = "event"'):
            federation.push("s", [(ex.a, ex.p, 1)], 116)
    with federation.subscribe(text.replace(":s>", ":r>")) as reports:
        with pytest.raises(TimeoutError):
            reports.get(0.1)
        clock.advance(2)
        assert summary(reports.get(PATIENCE)) == (5, ["b1", "b1"])


@pytest.mark.parametrize("count", [4, 9])
def test_a_window_that_is_too_full_is_an_error_and_the_stream_goes_on(federate, count):
    events = [(1, " . ".join(f":a :p {i}" for i in range(count))), (6, ":a :p 6")]
    federation = federate(streams={"s": recorded("s", events, max_triples=3)})
    text = "SELECT ?n FROM STREAM <stream:s> [RANGE 5s TUMBLING] { ?s ?p ?n }"
    assert replayed(federation, text) == [(5, LimitError.__name__), (10, ["6"])]


def test_a_slow_reader_and_a_jump_of_the_clock(federate, monkeypatch):
    monkeypatch.setattr("mediator.streams.reports._MOST_WAITING", 2)
    federation = federate(streams={"s": POSTED})
    text = "REGISTER STREAM echo AS CONSTRUCT { ?s ?p ?n } FROM STREAM <stream:s> [RANGE 1s TUMBLING] { ?s ?p ?n }"
    with federation.subscribe(text) as slow, federation.subscribe(name="echo") as quick:
        for second in range(6):
            federation.push("s", [(ex.a, ex.at, second)], second)
            assert not second or summary(quick.get(PATIENCE)) == (second, [f"a at {second - 1}"])
        first = slow.get(PATIENCE)
        assert (summary(first), first.skipped) == ((4, ["a at 3"]), 3)
        federation.push("s", [(ex.a, ex.at, 0)], 10**9)
        assert [summary(quick.get(PATIENCE)) for _ in "12"] == [(6, ["a at 5"]), (7, [])]
        federation.push("s", [], 10**9 + 1)
        last = quick.get(PATIENCE)
        assert (summary(last), last.skipped) == ((10**9 + 1, ["a at 0"]), 10**9 - 7)


@pytest.mark.parametrize("is_live", [False, True])
def test_a_stream_feeds_another(federate, is_live):
    Path("a.rq").write_text("""REGISTER QUERY total AS SELECT (SUM(?n) AS ?sum)
        FROM STREAM <stream:counts> [RANGE 10s TUMBLING] { [] ex:count ?n }""")
    Path("b.rq").write_text("""REGISTER STREAM counts AS CONSTRUCT { [] ex:count ?n }
        FROM STREAM <stream:reading> [RANGE 5s TUMBLING] { SELECT (COUNT(*) AS ?n) { ?u ex:reads ?b } }""")
    streams = {"reading": POSTED if is_live else recorded("reading", READING)}
    federation = federate(streams=streams, continuous={"files": ["*.rq"]})
    with federation.subscribe(name="total") as reports:
        for second, text in [*READING, (20, ":z :p :z")] if is_live else ():
            federation.push("reading", [[ex[each[1:]] for each in text.split()]], second)
        assert [summary(reports.get(PATIENCE)) for _ in "12"] == [(10, ["2"]), (20, ["2"])]


def test_cycles_are_refused(federate):
    for name, other in ("ab", "ba"):
        Path(f"{name}.rq").write_text(
            f"REGISTER STREAM {name} AS CONSTRUCT FROM STREAM <stream:{other}> [TRIPLES 1] WHERE {{ ?s ?p ?o }}"
        )
    with pytest.raises(ConfigError, match="cycle"):
        federate(streams={"s": POSTED}, continuous={"files": ["*.rq"]})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("SELECT * FROM STREAM <stream:raeding> [TRIPLES 1] {}", "did you mean '<stream:reading>'"),
        ("SELECT * FROM STREAM <stream:reading> [RANGE 10 STEP 5s] {}", "column 46: expected a duration"),
        ("SELECT * FROM STREAM <stream:reading> [RANGE 10s] {}", "expected STEP or TUMBLING"),
        ("SELECT * FROM STREAM <stream:reading> [RANGE 0s TUMBLING] {}", "more than 0"),
        ("SELECT * FROM STREAM <stream:reading> [TRIPLES 2000000] {}", "max_triples"),
        ("REGISTER QUERY q AS SELECT * {}", "needs a window"),
        (f"REGISTER STREAM q AS SELECT * {WHOLE} {{}}", "takes a CONSTRUCT"),
        ("REGISTER STREAM q AS CONSTRUCT {} FROM STREAM <stream:q> [TRIPLES 1] {}", "cycle"),
        (f"REGISTER STREAM reading AS CONSTRUCT {{}} {WHOLE} {{}}", "is taken"),
        (f"SELECT (timestamp(1) AS ?t) {WHOLE} {{}}", "takes a variable"),
        (f"SELECT (timestamp(?x, <urn:x>) AS ?t) {WHOLE} {{}}", "no FROM STREAM"),
        (f"SELECT * {WHOLE} {{ SERVICE <source:none> {{ ?s ?p ?o }} }}", "no source 'none'"),
    ],
)
def test_a_bad_query_is_refused_at_once(library, text, cause):
    with pytest.raises(QueryError, match=cause), library.subscribe(text):
        pass


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"type": "mqtt", "topic": "t"}, "needs 'url'"),
        ({"type": "mqtt", "topic": "t", "url": "http://127.0.0.1"}, "mqtt://HOST"),
        ({"type": "mqtt", "topic": "a/#/b", "url": "mqtt://127.0.0.1"}, "streams.s.topic"),
        ({"type": "http", "speed": 2}, "'speed' is a key of type = \"file\""),
        ({"type": "http", "lateness": "2s"}, 'needs clock = "event"'),
        ({"type": "http", "latness": 2}, "did you mean 'lateness'"),
    ],
)
def test_a_bad_table(table, cause):
    with pytest.raises(ConfigError, match=cause):
        Mediator({}, streams={"s": table})
