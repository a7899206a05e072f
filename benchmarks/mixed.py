"""LUBM in SeRQL over five reasoning stores and five endpoints, and a keyword search joined through a view."""

from benchmarks import data, federation
from benchmarks.harness import WORK, best_of, duration, publish, table
from mediator import Mediator
from tests.support import lubm

VIEW = "CONSTRUCT {who} ex:wrote {paper} FROM {paper} ub:publicationAuthor {who} rdf:type {ub:Professor}"
SEARCH = 'SELECT paper, who, place FROM {who} ex:wrote {paper} lucene:keyword {"publication19"}, {who} ub:worksFor {place}'
BY_HAND = """SELECT paper, who, place FROM {paper} ub:name {"Publication19"}; ub:publicationAuthor {who},
    {who} rdf:type {ub:Professor}; ub:worksFor {place}"""


def configuration(stores, urls, index):
    """The sources, and the other arguments of `Mediator`."""
    sources = {f"u{i}": lubm.store([i], "rdfs") for i in stores} | urls
    titles = {
        "query": 'CONSTRUCT {p} ex:title {t} FROM {p} rdf:type {ub:Publication}; ub:name {t} WHERE t LIKE "*9"',
        "visible": False,
    }
    sources["text"] = {"type": "keyword", "index": str(index), "over": ["titles"]}
    prefixes = {"ub": lubm.UB, "ex": "http://example.org/"}
    return sources, {"views": {"wrote": VIEW, "titles": titles}, "prefixes": prefixes}


def rows():
    with federation.serving([data.closure([i], "rdfs") for i in range(5, 10)]) as started:
        urls = {f"u{5 + i}": each.url for i, each in enumerate(started)}
        sources, settings = configuration(range(5), urls, WORK / "titles")
        with Mediator(sources, **settings) as mediator:
            expected = lubm.expected("u10_rdfs") | {"keyword and view": len(mediator.query(BY_HAND))}
            for name, text in (lubm.queries("serql") | {"keyword and view": SEARCH}).items():
                seconds, result = best_of(3, mediator.query, text)
                assert len(result) == expected[name], name
                yield name, f"{len(result):,}", result.statistics.requests, duration(seconds)


if __name__ == "__main__":
    publish("mixed", table(("Query", "Rows", "Requests", "Time"), rows()))
