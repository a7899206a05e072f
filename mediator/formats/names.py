"""The formats of graphs and of query results, by their names on the command line."""

import logging

from pyoxigraph import RdfFormat

from mediator.errors import ConfigError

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

#: What rdflib calls them.
OTHER_NAMES = {
    **dict.fromkeys(("turtle", "longturtle", "n3"), "ttl"),
    **dict.fromkeys(("ntriples", "n-triples", "nt11"), "nt"),
    **dict.fromkeys(("nquads", "n-quads"), "nq"),
    **dict.fromkeys(("pretty-xml", "rdf/xml"), "rdfxml"),
    "json-ld": "jsonld",
    **{each.media_type: name for name, each in GRAPH_FORMATS.items()},
    **{media_type: name for name, media_type in RESULT_MEDIA_TYPES.items()},
}

_log = logging.getLogger("mediator")


#: What the IRIs of a table start with, unless it is given a `base`.
TABLE_BASE = "urn:table:"

_TABLE_EXTENSIONS = (
    *("csv", "tsv", "tab", "psv", "jsonl", "ndjson"),
    *("parquet", "arrow", "arrows", "feather", "ipc"),
    *("xlsx", "xlsm", "xlsb", "xls", "ods"),
)


def _extension(name: str) -> str:
    stem = name.lower()
    while stem.endswith(COMPRESSED):
        stem = stem.rpartition(".")[0]
    return stem.rpartition(".")[2] if "." in stem else ""


def format_of(name: str) -> str | None:
    """The graph format that a file's name claims."""
    return EXTENSIONS.get("." + _extension(name))


def is_oil(name: str) -> bool:
    return _extension(name) == "oil"


def is_table(name: str) -> bool:
    return "." in name and _extension(name) in _TABLE_EXTENSIONS


def table_name(name: str) -> str:
    """`staff.csv.gz` holds the table `staff`."""
    while name.lower().endswith(COMPRESSED):
        name = name.rpartition(".")[0]
    return name.rpartition(".")[0] or name


def format_for(name: str, is_graph: bool, default: str | None = None) -> str:
    """What to write to a file of this name. A name that would mislead is refused."""
    extension = _extension(name)
    if is_graph and (claimed := format_of(name)):
        return claimed
    if (table := {"srj": "json", "srx": "xml"}.get(extension, extension)) in TABLE_FORMATS:
        return table
    if extension in ("xlsx", "xls", "ods"):
        raise ConfigError(f"{name}: workbooks are not written; the format 'excel' gives CSV that suits them")
    if format_of(name):
        raise ConfigError(
            f"{name}: only a graph can be written as RDF; use CONSTRUCT, or a name such as out.csv"
        )
    format = default or ("ttl" if is_graph else "tsv")
    if extension:  # only a warning, since scripts rely on it
        _log.warning(
            "no format has the extension .%s, so %s is written as %s; --format names another",
            extension,
            name,
            format,
        )
    return format
