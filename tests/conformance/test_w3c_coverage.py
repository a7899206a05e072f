"""Each case of the W3C's SPARQL suites is run by some test, or listed here with the reason why not."""

from tests.conformance import test_w3c_entailment, test_w3c_protocols, test_w3c_query, test_w3c_update
from tests.support import manifests
from tests.support.outside import data

NOT_RUN = {
    "http-rdf-update/": "the W3C has deprecated them in favour of graph-store-protocol",
    "entailment/rif": "mediator has no RIF",
}


def cases_run():
    for module in (test_w3c_entailment, test_w3c_protocols, test_w3c_query, test_w3c_update):
        for test in vars(module).values():
            for mark in getattr(test, "pytestmark", ()):
                yield from (each.values[0].name for each in mark.args[1])


def test_no_case_is_left_out_without_a_reason():
    files = [file for suite in ("sparql11", "sparql12") for file in data("w3c", suite).rglob("manifest*.ttl")]
    left_out = {entry.name for file in files for entry in manifests.entries(file)} - set(cases_run())
    assert {name for name in left_out if not name.startswith(tuple(NOT_RUN))} == set()
    assert all(any(name.startswith(each) for name in left_out) for each in NOT_RUN)
