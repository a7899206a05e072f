"""Queries that people wrote for life-science endpoints. There is no data for them, so only the requests count."""

import json
import re
import urllib.error
import urllib.request
from urllib.parse import urlencode

import pytest

from mediator import Mediator, MediatorError
from tests.support.outside import data
from tests.support.rows import EX


@pytest.fixture(scope="module")
def queries():
    lines = data("sparql-examples", "queries.jsonl").read_text().splitlines()
    found = {each["name"]: each["query"] for each in map(json.loads, lines)}
    return {name: text for name, text in found.items() if not re.search(r"(?i)\bSERVICE\b", text)}


def requests_for(queries, server, with_notes=False):
    """For each query, the requests that answering it took."""
    with Mediator({"e": server.url}) as federation:
        for name, text in queries.items():
            server.queries.clear()
            try:
                result = federation.query(text)
                if with_notes:
                    print(result.notes)
            except MediatorError as error:
                print(name, error)
            yield name, len(server.queries)


def test_a_sole_endpoint_gets_one_request(queries, endpoints, imitate):
    server = imitate("conforming", endpoints[0].hold([]))
    costly = {name: count for name, count in requests_for(queries, server) if count != 1}
    assert len(costly) <= len(queries) // 100, costly


def test_notes_on_an_empty_answer_take_few_requests(queries, endpoints, imitate):
    server = imitate("conforming", endpoints[0].hold([]))
    counts = dict(requests_for(dict(list(queries.items())[::10]), server, with_notes=True))
    assert 1 < max(counts.values()) <= 7, counts


def test_what_virtuoso_takes_directly_it_takes_through_us(queries, virtuoso):
    opener, failed = urllib.request.build_opener(urllib.request.ProxyHandler({})), {}
    with Mediator({"v": virtuoso.source(EX + "nothing")}) as federation:
        for name, text in queries.items():
            try:
                federation.query(text)
            except MediatorError as error:
                failed[name] = str(error)
    for name in list(failed):
        form = urlencode({"query": queries[name], "default-graph-uri": EX + "nothing"}).encode()
        try:
            opener.open(virtuoso.url, form).close()
        except urllib.error.HTTPError as refusal:
            refusal.close()
            del failed[name]
    assert not failed
