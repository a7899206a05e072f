"""The formats of graphs and of query results, by their names on the command line."""

from pyoxigraph import RdfFormat

GRAPH_FORMATS = {
    "ttl": RdfFormat.TURTLE,
    "nt": RdfFormat.N_TRIPLES,
    "nq": RdfFormat.N_QUADS,
    "trig": RdfFormat.TRIG,
    "rdfxml": RdfFormat.RDF_XML,
    "jsonld": RdfFormat.JSON_LD,
}

RESULT_MEDIA_TYPES = {
    "json": "application/sparql-results+json",
    "xml": "application/sparql-results+xml",
    "tsv": "text/tab-separated-values",
    "csv": "text/csv",
}

TABLE_FORMATS = (*RESULT_MEDIA_TYPES, "excel", "parquet")

EXTENSIONS = {
    **{f".{name}": name for name in GRAPH_FORMATS},
    ".turtle": "ttl",
    ".n3": "ttl",
    ".ntriples": "nt",
    ".nquads": "nq",
    ".rdf": "rdfxml",
    ".rdfs": "rdfxml",
    ".owl": "rdfxml",
    ".xml": "rdfxml",
    ".json": "jsonld",
}

COMPRESSED = (".gz", ".bz2", ".xz", ".zip")


def format_of(name: str) -> str | None:
    """The graph format that a file's name claims."""
    stem = name.lower()
    while stem.endswith(COMPRESSED):
        stem = stem.rpartition(".")[0]
    return EXTENSIONS.get("." + stem.rpartition(".")[2])


def format_for(name: str, is_graph: bool) -> str:
    """What to write to a file of this name."""
    extension = name.lower().removesuffix(".gz").rpartition(".")[2]
    if is_graph and extension != "parquet":
        return format_of(name) or "ttl"
    return {"srj": "json", "srx": "xml"}.get(extension, extension if extension in TABLE_FORMATS else "tsv")
