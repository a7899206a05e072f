"""Whether a server's TSV is the W3C's.

TSV is a third the size of JSON and quicker to read, but many servers write one of their own that parses all the
same: QLever's "C:\\temp" holds a tab, and RDF4J's string "false" is a boolean. No reply shows that by itself. So the
server is asked to echo terms on which writers of TSV go wrong, once in TSV and once in JSON.
"""

from mediator import algebra as al
from mediator.sail import Frame, iri, literal
from mediator.sail.sparql import write_select
from mediator.sail.terms import XSD

_TEXTS = (
    "C:\\temp",
    'a "word"',
    "a\tb",
    "a\nb",
    "a\rb",
    "false",
    "12",
    "word",
    "<urn:a>",
    "",
    " é\U0001f600 ",
)
# These must come back as they are.
_FIXED = (*map(literal, _TEXTS), literal("a\tb", language="en-gb"), iri("http://example.org/é#a"))
# These a server may respell, as long as it does so in both formats alike.
_TYPED = (
    literal("012", XSD.integer),
    literal("7", XSD.int),
    literal("1.50", XSD.decimal),
    literal("2", XSD.decimal),
    literal("1.5", XSD.double),
    literal("true", XSD.boolean),
    literal("1950-01-01", XSD.date),
    literal("1950-01-01T00:00:00", XSD.dateTime),
    literal("POINT(1 2)", iri("http://www.opengis.net/ont/geosparql#wktLiteral")),
    literal("a\\n", iri("http://example.org/type")),
)

QUERY = write_select(al.Values(("term",), tuple((term,) for term in (*_FIXED, *_TYPED))))[0]


def is_sound(tsv: Frame, json: Frame | None) -> bool:
    """Given the answers to `QUERY`; `json` is None from a server that has no JSON."""
    if tsv.columns != ["term"] or tsv.height != len(_FIXED) + len(_TYPED):
        return False
    return set(tsv["term"]).issuperset(_FIXED) and (json is None or set(json.rows()) == set(tsv.rows()))
