"""Summaries: where they are kept, when they count, and what they spare."""

import gzip
import json
import statistics

import pyoxigraph as ox

from mediator import Mediator
from tests.optimizer.test_plans import PORTAL
from tests.support import shop
from tests.support.many import shop_endpoints
from tests.support.oracle import assert_agrees
from tests.support.rows import short, trig

YEARS = "SELECT * { ?a :year ?y }"


def test_auto_uses_a_stored_summary_while_it_is_fresh(federate, tmp_path):
    settings = {"remote": PORTAL, "state": str(tmp_path)}
    running = federate(**settings)
    assert "probe" in running.explain(YEARS)
    federate(**settings).refresh()
    assert "summary" in running.explain(YEARS)
    assert "summary" not in federate(**settings, summary_ttl=0).explain(YEARS)
    assert "summary" not in federate(**settings, routing="probe").explain(YEARS)


def test_a_damaged_or_newer_summary_gives_way_to_probes(federate, tmp_path, caplog):
    federate(remote=PORTAL, state=str(tmp_path)).refresh()
    one, other, _ = sorted(tmp_path.glob("summaries/*"))
    one.write_bytes(one.read_bytes()[:40])
    other.write_bytes(
        gzip.compress(json.dumps(json.loads(gzip.decompress(other.read_bytes())) | {"version": 3}).encode())
    )
    federation = federate(remote=PORTAL, state=str(tmp_path))
    assert short(federation.query(YEARS)) == ["a1 2004", "a1 2005"]
    assert "+ papers, portal: 1 row (probe" in federation.explain(YEARS)
    assert "format version is 3" in caplog.text


def test_a_source_that_is_too_slow_to_summarise_is_probed(federate, caplog):
    federation = federate(remote=PORTAL, routing="summary", summary_timeout=1e-6)
    assert short(federation.query(YEARS)) == ["a1 2004", "a1 2005"]
    assert "summary_timeout" in caplog.text


def test_shop_federation():
    texts, everything = shop.sources(60), ox.Store()
    for text in texts.values():
        everything.load(text, ox.RdfFormat.TURTLE)
    with shop_endpoints(60) as urls, Mediator(urls) as federation:
        federation.refresh()
        results = {name: federation.query(text) for name, text in shop.QUERIES.items()}
        for name, result in results.items():
            assert len(result), name
            assert_agrees(result, everything, shop.QUERIES[name])
        assert statistics.median(each.statistics.requests for each in results.values()) <= 12
        # Whether the product is named in the query or found as it runs, only those who sell it are asked.
        for name, product, others in (("offers", 7, 0), ("by label", 1333, 1)):
            sellers = [
                each
                for each, text in texts.items()
                if each.startswith("vendor") and f"c:product{product} ." in text
            ]
            assert federation.query(shop.QUERIES[name]).statistics.requests == len(sellers) + others


def test_a_summary_spares_a_later_process_the_tests_of_a_server(endpoints, federate, tmp_path):
    days = " ".join(f':d{i} :on "2020-01-{i % 28 + 1:02}"^^xsd:date .' for i in range(6_001))
    urls = {"a": endpoints[0].hold(trig(days)), "b": endpoints[1].hold(trig(":x :p 1 ."))}
    text = 'SELECT * { ?d :on ?day FILTER(?day > "2019-01-01"^^xsd:date) }'

    def requests():
        federation = federate(sources=urls, state=str(tmp_path))
        return [federation.query(text).statistics.requests for _ in range(2)]

    assert sum(requests()) > 2
    federate(sources=urls, state=str(tmp_path)).refresh()
    assert requests() == [1, 1]
