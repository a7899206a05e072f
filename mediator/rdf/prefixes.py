"""Prefixes that a query may use without declaring them: those of the sources' files, and well-known ones."""

from collections.abc import Mapping
from dataclasses import dataclass, field

_WIKIDATA = "http://www.wikidata.org/"

WELL_KNOWN_PREFIXES = {
    "dc": "http://purl.org/dc/elements/1.1/",
    "dcat": "http://www.w3.org/ns/dcat#",
    "dct": "http://purl.org/dc/terms/",
    "dcterms": "http://purl.org/dc/terms/",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "geo": "http://www.opengis.net/ont/geosparql#",
    "geof": "http://www.opengis.net/def/function/geosparql/",
    "prov": "http://www.w3.org/ns/prov#",
    "schema": "http://schema.org/",
    "sh": "http://www.w3.org/ns/shacl#",
    "skos": "http://www.w3.org/2004/02/skos/core#",
    "void": "http://rdfs.org/ns/void#",
    # Virtuoso and DBpedia
    "bif": "bif:",
    "sql": "sql:",
    "dbo": "http://dbpedia.org/ontology/",
    "dbp": "http://dbpedia.org/property/",
    "dbr": "http://dbpedia.org/resource/",
    # Wikidata and its server, Blazegraph
    "wd": _WIKIDATA + "entity/",
    "wds": _WIKIDATA + "entity/statement/",
    "wdv": _WIKIDATA + "value/",
    "wdref": _WIKIDATA + "reference/",
    "wdt": _WIKIDATA + "prop/direct/",
    "wdtn": _WIKIDATA + "prop/direct-normalized/",
    "wdno": _WIKIDATA + "prop/novalue/",
    "p": _WIKIDATA + "prop/",
    "ps": _WIKIDATA + "prop/statement/",
    "psv": _WIKIDATA + "prop/statement/value/",
    "psn": _WIKIDATA + "prop/statement/value-normalized/",
    "pq": _WIKIDATA + "prop/qualifier/",
    "pqv": _WIKIDATA + "prop/qualifier/value/",
    "pqn": _WIKIDATA + "prop/qualifier/value-normalized/",
    "pr": _WIKIDATA + "prop/reference/",
    "prv": _WIKIDATA + "prop/reference/value/",
    "prn": _WIKIDATA + "prop/reference/value-normalized/",
    "ontolex": "http://www.w3.org/ns/lemon/ontolex#",
    "wikibase": "http://wikiba.se/ontology#",
    "mwapi": "https://www.mediawiki.org/ontology#API/",
    "bd": "http://www.bigdata.com/rdf#",
    "bds": "http://www.bigdata.com/rdf/search#",
    "gas": "http://www.bigdata.com/rdf/gas#",
    "hint": "http://www.bigdata.com/queryHints#",
}


@dataclass(frozen=True)
class Declarations:
    """The prefixes that each file declares. `failure` says why some files could not be looked at."""

    by_file: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    failure: Exception | None = None

    def names(self) -> set[str]:
        return {name for own in self.by_file.values() for name in own}

    def meanings(self, prefix: str) -> dict[str, str]:
        """Each namespace that the prefix stands for, with the first file that says so."""
        found: dict[str, str] = {}
        for file, own in self.by_file.items():
            if prefix in own:
                found.setdefault(own[prefix], file)
        return found

    def undisputed(self) -> dict[str, str]:
        meanings = {name: list(self.meanings(name)) for name in sorted(self.names())}
        return {name: each[0] for name, each in meanings.items() if len(each) == 1}
