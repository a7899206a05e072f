"""A real Dask scheduler with two worker processes. Random queries on it are among the differential tests."""

import os
import subprocess
import sys
from random import Random
from urllib.parse import parse_qs

import polars as pl
import pytest
from distributed import Client

from mediator import ClusterError, ConfigError, LimitError, Mediator, SourceError
from mediator.execution.cluster import buckets, shuffle
from mediator.execution.cluster.job import Job
from mediator.rdf import frames
from tests.support import servers
from tests.support.commands import mediator
from tests.support.oracle import assert_agrees, one_store
from tests.support.rows import PREFIXES, assert_same, rows_of

EX = PREFIXES[""]
SMALL = {"cluster_partition_mb": 0.01}
JOIN = "SELECT * { ?order :by ?person; :cost ?cost . ?person :name ?name }"


def number(value):
    return f'"{value}"^^<http://www.w3.org/2001/XMLSchema#integer>'


def shop():
    random, orders, people = Random(0), [], []
    for i in range(300):
        orders.append((f"<{EX}order{i}>", f"<{EX}by>", f"<{EX}person{random.randrange(150)}>"))
        orders.append((f"<{EX}order{i}>", f"<{EX}cost>", number(random.randrange(40))))
    for i in range(120):
        people.append((f"<{EX}person{i}>", f"<{EX}name>", f'"name {random.randrange(90)}"'))
        people += [(f"<{EX}person{i}>", f"<{EX}city>", f"<{EX}city{i % 3}>")] * (i % 4 > 0)
    return {"orders": orders, "people": people}


SHOP = shop()


@pytest.fixture
def both(federate, cluster):
    """The shop on the cluster, and in the process."""
    return federate(remote=SHOP, **cluster, **SMALL), federate(SHOP)


@pytest.mark.parametrize(
    "text",
    [
        JOIN,
        "SELECT * { ?o :by ?p OPTIONAL { ?p :city ?c } OPTIONAL { ?p :name ?n FILTER(?o != :order1) } }",
        "SELECT * { ?o :by ?p MINUS { ?p :city ?c } }",
        "SELECT * { { ?o :by ?p } UNION { ?o :cost 3 } MINUS { { ?p :city :city1 } UNION { ?o :cost ?c } } }",
        "SELECT * { ?o :by ?p FILTER NOT EXISTS { ?p :name ?n . ?q :name ?n FILTER(?p != ?q) } }",
        "SELECT ?o ?q { ?o :by ?p; :cost 7 . ?p :city ?c . ?q :city ?c }",
        "SELECT DISTINCT ?cost ?name { ?o :by ?p; :cost ?cost . ?p :name ?name }",
        "SELECT ?n (COUNT(*) AS ?all) (COUNT(DISTINCT ?c) AS ?costs) (SUM(DISTINCT ?c * 2) AS ?sum) (MAX(?c) AS ?most) "
        "{ ?o :by ?p; :cost ?c . ?p :name ?n } GROUP BY ?n",
        "SELECT (COUNT(DISTINCT ?n) AS ?names) (SUM(?c) AS ?sum) (COUNT(DISTINCT *) AS ?rows) "
        "{ ?o :by ?p; :cost ?c . ?p :name ?n }",
    ],
)
def test_operators_over_many_partitions(text, federate, cluster):
    federation = federate(remote=SHOP, **cluster, **SMALL)
    assert_agrees(
        federation.query(text), one_store([*SHOP["orders"], *SHOP["people"]]), f"PREFIX : <{EX}> {text}"
    )


@pytest.mark.parametrize(
    "text",
    [
        JOIN + " ORDER BY DESC(?cost) ?name ?order",
        JOIN + " ORDER BY (0 - ?cost) ?order LIMIT 7 OFFSET 2",
        JOIN + " ORDER BY ?name ?order OFFSET 100",
        "SELECT ?cost { ?o :by ?p; :cost ?cost . ?p :name ?n } ORDER BY ?cost",
        "SELECT DISTINCT ?n { ?o :by ?p; :cost ?c . ?p :name ?n } ORDER BY ?c ?n",
        "SELECT (GROUP_CONCAT(DISTINCT ?n) AS ?all) { SELECT ?n { ?o :by ?p . ?p :name ?n } ORDER BY ?n }",
        "SELECT ?o { ?o :cost ?c } ORDER BY ?c DESC(?o)",
        "SELECT ?x { { ?s :cost ?x } UNION { ?s :name ?x } UNION { ?s :city ?x } UNION { ?s :by ?p } } ORDER BY ?x",
    ],
)
def test_order_holds_across_partitions(text, both):
    there, here = (rows_of(each.query(text)) for each in both)
    assert there == here != []


def test_a_graph_is_a_set_and_its_new_nodes_differ(both):
    text = "CONSTRUCT { ?p a :Buyer . [] :of ?o } { ?o :by ?p . ?p :name ?n }"
    there, here = (rows_of(each.query(text)) for each in both)
    assert len({row[0] for row in there}) == len({row[0] for row in here})
    assert sorted(row[1:] for row in there) == sorted(row[1:] for row in here)


def test_a_result_goes_to_parquet_and_outlives_the_federation(both, tmp_path):
    result = both[0].query(JOIN)
    both[0].close()
    result.write(tmp_path / "joined.parquet")
    assert_same(pl.read_parquet(tmp_path / "joined.parquet").rows(), rows_of(both[1].query(JOIN)))


def watched(url, meddle=lambda query: None):
    """An endpoint that calls `meddle` before each answer. What that returns is sent instead."""

    def answer(request):
        query = parse_qs(request.body.decode())["query"][0]
        return meddle(query) or servers.forward(url, query, request.headers["Accept"])

    return servers.stand_in(answer)


def test_a_large_reply_costs_its_endpoint_one_request(endpoints, cluster):
    url = endpoints[0].hold(SHOP["orders"])
    with Mediator({"orders": url}, prefixes=PREFIXES, **cluster, **SMALL) as federation:
        result = federation.query("SELECT * { ?s ?p ?o FILTER(?o != 0) BIND(BNODE() AS ?b) } ORDER BY ?o")
    assert (
        len(result) == result.statistics.fetched_rows == sum(each[2] != number(0) for each in SHOP["orders"])
    )
    assert result.statistics.requests == 1


def test_small_queries_stay_and_large_ones_move(federate, cluster):
    federation = federate(remote=SHOP, **cluster | {"cluster_min_rows": 200})
    few = "SELECT * { :order1 :by ?p . ?p :name ?n }"
    square = "SELECT * { ?p :city ?c . ?q :city ?c; :name ?n BIND(BNODE() AS ?b) } ORDER BY ?n"
    assert "Runs in this process" in federation.explain(few, analyze=True)
    assert "Runs in this process" in federation.explain(square)
    moved = f"Runs on the cluster ({cluster['cluster']}): in this process it passed 200 rows"
    assert moved in federation.explain(square, analyze=True)
    assert len(federation.query(square)) == 3 * 30**2
    assert "rows expected, more than 200" in federation.explain("SELECT * { ?s ?p ?o }")


def test_what_passes_the_pool_goes_to_the_cluster(federate, cluster, monkeypatch):
    monkeypatch.setattr(frames, "BATCH_ROWS", 50)
    text = "SELECT * { ?o :by ?p . ?o :cost ?c . ?q :city :city1 } ORDER BY ?o ?q OFFSET 8990"
    little = {"max_memory_mb": 0.8}
    expected = rows_of(federate(SHOP).query(text))
    with pytest.raises(LimitError, match="max_memory_mb"):
        federate(SHOP, **little).query(text)
    assert rows_of(federate(SHOP, cluster=cluster["cluster"], **little).query(text)) == expected


def test_small_queries_need_no_scheduler_and_no_dask(tmp_path):
    (tmp_path / "a.ttl").write_text("<urn:a> <urn:b> <urn:c> .")
    script = (
        "import sys, mediator\n"
        f"with mediator.Mediator({{'a': 'a.ttl'}}, cluster='tcp://127.0.0.1:{servers.free_port()}') as federation:\n"
        "    print(len(federation.query('SELECT * { ?s ?p ?o }')), {'dask', 'distributed'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "1 set()\n"


def test_settings_are_checked(federate, monkeypatch):
    with pytest.raises(ConfigError, match=r"federation\.cluster: expected \"local\", or the address"):
        federate(SHOP, cluster="scheduler")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ConfigError, match="the extra 'cluster'"):
        federate(SHOP, cluster="local")


def test_a_cross_product_is_refused(federate, cluster):
    with pytest.raises(LimitError, match="max_rows"):
        federate(SHOP, **cluster, max_rows=10_000).query("SELECT * { ?a :by ?b . ?c :name ?d }")


def test_a_source_that_fails_is_named(federate, cluster):
    down = {"type": "sparql", "url": f"http://127.0.0.1:{servers.free_port()}/", "retries": 0}
    federation = federate(SHOP, sources={"down": down}, routing="flood", **cluster)
    with pytest.raises(SourceError, match="'down': cannot reach"):
        federation.query(JOIN)
    result = federation.query(JOIN, allow_partial=True)
    assert list(result.missing) == ["down"]
    assert len(result) == len(federate(SHOP).query(JOIN))


def test_services_that_differ_only_in_parameters_are_two(endpoints, federate, cluster):
    federation = federate(remote={"it": ':a { :s :p "a" } :b { :s :p "b" }'}, **cluster)
    for name in "ab":
        text = f"SELECT ?o {{ SERVICE <{endpoints[0].url}?default-graph-uri={EX}{name}> {{ ?s ?p ?o }} }}"
        assert rows_of(federation.query(text)) == [(f'"{name}"',)]


def test_a_reply_may_have_rows_that_were_not_asked_for(federate, cluster):
    """Oxigraph takes "2"^^xsd:int for 2, and so counts rows that do not join."""
    keys = " ".join(f":s{i} :k {i % 2 + 1} ." for i in range(200))
    federation = federate(
        {"here": ':a :want 1, "2"^^xsd:int .'}, {"there": keys}, routing="flood", **cluster, **SMALL
    )
    assert len(federation.query("SELECT * { ?a :want ?k . ?s :k ?k }")) == 100


@pytest.mark.usual_batches
def test_a_limit_fetches_little(federate, cluster):
    result = federate(remote=SHOP, **cluster, **SMALL).query("SELECT * { ?s ?p ?o } LIMIT 3")
    assert len(result) == 3
    assert result.statistics.fetched_rows < 250


def worker_with_rows(dask):
    """Dask chooses where rows go. To lose a worker that has none would not disturb the query."""
    with Client(dask.address, set_as_default=False) as client:
        pids = client.run(os.getpid)
        holders = {pids[address] for address, keys in client.has_what().items() if keys}
    return next((each for each in dask.workers if each.pid in holders), None)


@pytest.mark.parametrize("changes", [False, True])
def test_a_worker_is_killed_in_mid_query(changes, endpoints, federate, tmp_path, monkeypatch):
    """It holds orders when it dies. If those have changed since, old and new must not be mixed."""
    monkeypatch.setattr(frames, "BATCH_ROWS", 20)
    urls = {name: each.hold(data) for (name, data), each in zip(SHOP.items(), endpoints, strict=False)}
    later = [(s, p, number(99) if changes and p == f"<{EX}cost>" else o) for s, p, o in SHOP["orders"]]
    text = (
        "SELECT * { ?order :by ?person; :cost ?cost OPTIONAL { ?person :name ?name } } ORDER BY ?cost ?order"
    )

    killed = []

    def kill(query):
        if "COUNT" not in query and not killed and (worker := worker_with_rows(dask)):
            endpoints[0].hold(later)
            killed.append(worker)
            worker.kill()
            worker.wait()

    with servers.dask_cluster(tmp_path) as dask, watched(urls["people"], kill) as people:
        sources = urls | {"people": {"type": "sparql", "url": people.url, "owns": [":name"]}}
        with Mediator(
            sources, prefixes=PREFIXES, cluster=dask.address, cluster_min_rows=0, **SMALL
        ) as federation:
            found = rows_of(federation.query(text))
        assert [each.poll() for each in killed] == [-9]
    assert found == rows_of(federate(SHOP | {"orders": later}).query(text))


def test_losing_the_scheduler_is_a_clear_error_and_a_new_one_is_found(endpoints, tmp_path):
    url, port = endpoints[0].hold(SHOP["orders"]), servers.free_port()
    settings, text = (
        {"cluster": f"tcp://127.0.0.1:{port}", "cluster_min_rows": 0, **SMALL},
        "SELECT * { ?s ?p ?o BIND(BNODE() AS ?b) } ORDER BY ?o",
    )
    doomed = []
    with (
        watched(url, lambda query: doomed.pop().kill() if doomed else None) as server,
        Mediator({"orders": server.url}, **settings) as federation,
    ):
        with servers.dask_cluster(tmp_path, port=port) as dask:
            doomed.append(dask.scheduler)
            with pytest.raises(ClusterError, match=rf"scheduler of the cluster \(tcp://127.0.0.1:{port}\)"):
                federation.query(text, allow_partial=True)
        with pytest.raises(ClusterError, match="cannot reach the scheduler"):
            federation.query(text)
        with servers.dask_cluster(tmp_path, port=port, workers=1):
            assert len(federation.query(text)) == 600


def test_a_local_cluster_from_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.ttl").write_text("<urn:a> <urn:b> 1, 2 .")
    (tmp_path / "federation.toml").write_text(
        'federation = { cluster = "local", cluster_min_rows = 0, cluster_partition_mb = 0.00001 }\n'
        'sources.a = { type = "memory", files = ["a.ttl"] }'
    )
    done = mediator("query", "SELECT ?o { ?s ?p ?o } ORDER BY DESC(?o)", "-o", "out.parquet")
    assert (done.status, done.err) == (0, "")
    assert pl.read_parquet(tmp_path / "out.parquet").rows() == [(number(2),), (number(1),)]
    assert "ok     the cluster (local, " in mediator("check").out


@pytest.mark.parametrize("cluster_min_rows", [1, 2, 10_000])
def test_long_rows_that_two_sources_share_count_once(cluster_min_rows, federate, cluster, monkeypatch):
    """Their fingerprints are remembered here, and once those are too many the cluster has the rest."""
    monkeypatch.setattr(frames, "BATCH_ROWS", 7)
    notes = [(f"<{EX}n{i % 90}>", f"<{EX}text>", f'"{"long " * 80}{i}"') for i in range(150)]
    settings = cluster | SMALL | {"cluster_min_rows": cluster_min_rows}
    federation = federate({"a": notes[:100], "b": notes[40:]}, **settings)
    assert_same(rows_of(federation.query("SELECT ?s ?o { ?s :text ?o }")), [each[::2] for each in notes])


@pytest.mark.parametrize("most_shares", [2, 5])
def test_a_shuffle_of_several_rounds_keeps_rows_and_their_order(most_shares, both, monkeypatch):
    monkeypatch.setattr(shuffle, "_MOST_SHARES", most_shares)
    there, here = (rows_of(each.query(JOIN + " ORDER BY DESC(?cost) ?name ?order")) for each in both)
    assert there == here != []


@pytest.mark.parametrize("count", [2, 64], ids=["fewer buckets than partitions", "more"])
@pytest.mark.parametrize(
    "pattern",
    [
        "?o :by ?p . ?o :cost ?c",
        "?o :by ?p OPTIONAL { ?o :cost ?c FILTER(?c > 5) }",
        "?o :by ?p MINUS { ?o :cost ?c FILTER(?c > 5) }",
        # The last rows leave a key unbound, so the buckets are of no use.
        "{ ?o :by ?p; :cost ?c } UNION { ?o :cost 3 } OPTIONAL { ?o :by ?p }",
    ],
)
def test_a_join_of_rows_that_were_sent_in_buckets(pattern, count, federate, cluster, monkeypatch):
    monkeypatch.setattr(frames, "BATCH_ROWS", 20)
    monkeypatch.setattr(buckets, "_BUCKETS", count)
    monkeypatch.setattr(buckets, "_PARTITIONS_IN_A_LOAD", 1)
    loads, dealt = [], buckets._dealt
    monkeypatch.setattr(buckets, "_dealt", lambda *given: loads.append(1) or dealt(*given))
    sides = {"by": SHOP["orders"][::2], "costs": SHOP["orders"][1::2]}
    text = f"PREFIX : <{EX}> SELECT * {{ {pattern} }}"
    assert_agrees(federate(sides, **cluster, **SMALL).query(text), one_store(SHOP["orders"]), text)
    assert len(loads) > 2


@pytest.mark.parametrize("operator", ["MINUS", "OPTIONAL", "", "FILTER NOT EXISTS"])
def test_many_rows_on_the_cluster_meet_a_few_here(operator, federate, cluster, monkeypatch):
    monkeypatch.setattr(frames, "BATCH_ROWS", 3)
    by = SHOP["orders"][:60:2]
    costs = [(f"<{EX}order{i}>", f"<{EX}cost>", number(i)) for i in range(100)]
    # The right side seems the larger, so the left is read first.
    text = f"PREFIX : <{EX}> SELECT * {{ ?o :by ?p {operator} {{ ?o :cost ?n FILTER(?n < 2) }} }}"
    assert_agrees(federate({"a": by, "b": costs}, **cluster).query(text), one_store([*by, *costs]), text)


def test_a_join_on_the_cluster_is_computed_only_as_far_as_it_is_read(federate, cluster, monkeypatch):
    """Its 9 million rows would take thousands of tasks."""
    monkeypatch.setattr(frames, "BATCH_ROWS", 100)
    tasks, submit = [], Job._submit
    monkeypatch.setattr(Job, "_submit", lambda *given, **more: tasks.append(1) or submit(*given, **more))
    data = {name: " ".join(f":{name}{i} :{name} :c ." for i in range(3000)) for name in "ab"}
    federation = federate(data, **cluster, cluster_partition_mb=0.5)
    with federation.stream("SELECT * { ?s :a ?c . ?t :b ?c }") as rows:
        assert next(iter(rows)).c.endswith("c")
    assert 0 < len(tasks) < 200
