"""Reading SPARQL query results. Whatever is not a whole, well-formed result raises DataError.

A term that RDF does not allow is read all the same, since servers do hold them, and one must not fail a whole reply.
"""

import json
import re
from collections.abc import Callable, Mapping
from functools import lru_cache, wraps
from typing import Any
from xml.etree import ElementTree

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mediator.errors import DataError
from mediator.formats.json_columns import read_columns
from mediator.rdf import columns, frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import (
    FALSE,
    RDF,
    XSD,
    Term,
    is_language_tag,
    literal,
    triple,
    unescape,
)
from mediator.rdf.text import suggestion

_NS = "{http://www.w3.org/2005/sparql-results#}"
_LANG = "{http://www.w3.org/XML/1998/namespace}lang"
_DIRECTION = "{http://www.w3.org/2005/11/its}dir"
_FEW_ROWS = 300  # below this, Polars' set-up costs more than Python's loop
_LONG_TERM = 1_000  # characters
_FEW_BYTES = 100_000  # of JSON, likewise
_IRI = r'<[^\x00-\x20<>"{}|^`\\]*>'
_CANONICAL = rf'^(?:{_IRI}|"[^"\\\x00-\x1F\x7F\x{{FFFE}}\x{{FFFF}}]*"(?:@[a-z]+(?:-[a-z0-9]+)*|\^\^{_IRI})?)$'
_LABEL = re.compile(r"[A-Za-z0-9](?:[\w.\-]*\w)?", re.ASCII)
_UNSAFE_IN_IRI = re.compile(r'[\x00-\x20<>"{}|^`\\]')
# The repeats are possessive (`*+`), or Python would keep some 200 bytes for each character, to backtrack into.
_LITERAL = re.compile(
    r"""(?:"((?:[^"\\]++|\\.)*+)"|'((?:[^'\\]++|\\.)*+)')(?:@(.+)|\^\^<([^<>]*)>)?""", re.DOTALL
)
_ANY_LITERAL = re.compile(r'"((?:[^"\\]++|\\.)*+)"(?:@([^#]+)|\^\^<(.*)>)?', re.DOTALL)
_CODE_POINT = re.compile(r"\\u([0-9A-Fa-f]{4})|\\U(000[0-9A-Fa-f]{5}|0010[0-9A-Fa-f]{4})")
_ESCAPE = re.compile(rf"{_CODE_POINT.pattern}|\\.")
_TRIPLE_TERM = re.compile(r"<<\(?\s*+(<[^<>]*+>|\S++)\s*+(<[^<>]*+>|\S++)\s*+(.*?)\s*\)?>>", re.DOTALL)
_SURROGATE = re.compile("[\ud800-\udfff]")
_NOT_XML = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff\U0010fffd]|&#(?:x([0-9A-Fa-f]{1,4})|([0-9]{1,5}));"
)
_MASKED = re.compile("\U0010fffd([0-9]{1,7});")
_BARE = (
    (re.compile(r"[+-]?[0-9]+"), XSD.integer),
    (re.compile(r"[+-]?[0-9]*\.[0-9]+"), XSD.decimal),
    (re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)[eE][+-]?[0-9]+"), XSD.double),
    (re.compile("true|false"), XSD.boolean),
)


def read_results(data: bytes, format: str) -> Frame | bool:
    """`format` is tsv, json or xml."""
    try:
        return {"tsv": _tsv, "json": _json, "xml": _xml}[format](data.removeprefix(b"\xef\xbb\xbf"))
    except (ValueError, LookupError, TypeError, AttributeError, SyntaxError, RecursionError) as error:
        raise DataError(f"the reply is not a whole SPARQL result in {format.upper()}: {error}") from None
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise DataError(
            f"the reply is not a SPARQL result: {' '.join(str(error).splitlines()[:1])}"
        ) from None


def _remembering(read: Callable[[str], Term]) -> Callable[[str], Term]:
    """Terms recur, but a long one would stay in memory long after its query."""
    cached = lru_cache(maxsize=4096)(read)
    return wraps(read)(lambda text: cached(text) if len(text) < _LONG_TERM else read(text))


def _whole_characters(text: str) -> str:
    """Halves of a character are joined. One that stands alone has no UTF-8, and becomes U+FFFD."""
    if text.isascii() or not _SURROGATE.search(text):
        return text
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _escaped(name: str) -> str:
    """Escaped, IRIs with spaces and the like stay distinct, and cannot be taken for the end of the term."""
    return _UNSAFE_IN_IRI.sub(lambda found: f"\\u{ord(found[0]):04X}", _whole_characters(name))


def _iri(value: str) -> Term:
    return f"<{_escaped(value)}>"


def _blank(label: str) -> Term:
    return "_:" + (label if _LABEL.fullmatch(label) else "_" + label.encode().hex())


def _literal(lexical: str, datatype: str | None, language: str | None) -> Term:
    return literal(
        _whole_characters(lexical), _iri(datatype) if datatype else None, language and _escaped(language)
    )


def _term(kind: str, value: str, datatype: str | None, language: str | None) -> Term:
    if kind in ("literal", "typed-literal"):
        return _literal(value, datatype, language)
    if kind not in ("uri", "bnode"):
        raise ValueError(f"terms of type {kind!r} are not supported")
    return _iri(value) if kind == "uri" else _blank(value)


@_remembering
def read_term(text: str) -> Term:
    """A term as TSV and N-Triples write it. Raises ValueError if it is none."""
    if text.startswith("<") and text.endswith(">") and not text.startswith("<<"):
        return _iri(unescape(text[1:-1]))
    if text.startswith("<<"):
        return _triple_term(text, read_term)
    if text.startswith("_:"):
        return _blank(text[2:])
    if found := _LITERAL.fullmatch(text):
        if found[3] and not is_language_tag(found[3].replace("--", "-")):
            raise ValueError(f"{found[3]!r} is not a language tag")
        return _literal(unescape(found[1] or found[2] or ""), found[4] and unescape(found[4]), found[3])
    for form, datatype in _BARE:
        if form.fullmatch(text):
            return literal(text, datatype)
    raise ValueError(f"{text[:80]!r} is not an RDF term")


def _triple_term(text: str, read: Callable[[str], Term]) -> Term:
    """Servers from before RDF 1.2 leave out the round brackets."""
    if not (found := _TRIPLE_TERM.fullmatch(text)):
        raise ValueError(f"{text[:80]!r} is not a triple term")
    return triple(*map(read, found.groups()))


def written_term(text: str, prefixes: Mapping[str, str]) -> Term:
    """As `read_term`, but for people: `a`, prefixed names and bare IRIs too."""
    prefix, colon, local = text.partition(":")
    lexical, marker, datatype = text.rpartition("^^")
    if text.startswith("<<"):
        return _triple_term(text, lambda part: written_term(part, prefixes))
    if text == "a":
        return RDF.type
    if text.startswith("_:"):
        return text
    if marker and lexical.endswith(('"', "'")) and not datatype.startswith("<"):
        return read_term(lexical + marker + written_term(datatype, prefixes))
    if not colon or text.startswith(("<", '"', "'")):
        return read_term(text)
    if prefix in prefixes:
        return _iri(prefixes[prefix] + local)
    if local.startswith("//") or prefix in ("urn", "mailto", "tag"):
        return _iri(text)
    raise ValueError(f"unknown prefix '{prefix}'{suggestion(prefix, prefixes)}")


@_remembering
def _tsv_term(text: str) -> Term:
    """As `read_term`, but it also takes the illegal terms that a server writes just as it holds them."""
    if text.startswith("<") and text.endswith(">") and not text.startswith("<<"):
        return _iri(_CODE_POINT.sub(_character, text[1:-1]))
    if text.startswith("<<"):
        return _triple_term(text, _tsv_term)
    if found := _ANY_LITERAL.fullmatch(text):
        datatype = found[3] and _CODE_POINT.sub(_character, found[3])
        language = found[2] and _CODE_POINT.sub(_character, found[2])
        # A code point may be half of a character, which `unescape` refuses.
        lexical = _ESCAPE.sub(_character, found[1]) if _CODE_POINT.search(found[1]) else unescape(found[1])
        return _literal(lexical, datatype, language)
    return read_term(text)


def _character(escape: re.Match[str]) -> str:
    digits = escape[1] or escape[2]
    return chr(int(digits, 16)) if digits else unescape(escape[0])


def _tsv(data: bytes) -> Frame | bool:
    if len(data) < 8 and data.strip() in (b"true", b"false"):
        return data.strip() == b"true"
    if not data.endswith(b"\n"):
        raise ValueError("its last line has no end")
    data = data.replace(b"\r\n", b"\n") if b"\r" in data else data
    header = data[: data.index(b"\n")]
    body = np.frombuffer(data, np.uint8, offset=len(header) + 1)  # which may be long, and is not copied
    headings = header.decode().split("\t") if header else []
    if not all(heading.startswith(("?", "$")) for heading in headings):
        raise ValueError("its first line is not a list of variables")
    names, height = [heading[1:] for heading in headings], _count(body, "\n")
    if _count(body, "\t") != height * max(len(names) - 1, 0) or (not names and len(body) != height):
        raise ValueError("a row has the wrong number of cells")
    if height < _FEW_ROWS or not names:
        lines = data.decode().split("\n")[1:-1]
        rows = [[_tsv_term(cell) if cell else None for cell in line.split("\t")] for line in lines]
        return frames.from_rows(names, rows)
    schema = dict.fromkeys(names, pl.String)
    frame = pl.read_csv(
        data,
        separator="\t",
        quote_char=None,
        new_columns=names,
        infer_schema=False,
    )
    if frame.height != height or frame.width != len(schema):
        raise ValueError("its rows cannot be told apart")
    return pl.DataFrame([_canonical(column) for column in frame.get_columns()])


def _count(text: NDArray[np.uint8], character: str) -> int:
    return int(np.count_nonzero(text == ord(character)))


def _canonical(column: pl.Series) -> pl.Series:
    odd = ~column.str.contains(_CANONICAL) | column.str.ends_with(f"^^{XSD.string}")
    if not odd.any():
        return column
    is_integer = column.str.contains("^[+-]?[0-9]+$")
    if is_integer.any():
        column = ('"' + column + f'"^^{XSD.integer}').zip_with(is_integer, column).alias(column.name)
    return columns.map_where(column, odd & ~is_integer, _tsv_term)


def _json(data: bytes) -> Frame | bool:
    if len(data) > _FEW_BYTES and (frame := read_columns(data, _json_term)) is not None:
        return frame
    document = json.loads(data, strict=False)
    if "boolean" in document:
        return {True: True, False: False}[document["boolean"]]
    names, solutions = document["head"]["vars"], document["results"]["bindings"]
    if not (isinstance(names, list) and isinstance(solutions, list)):
        raise ValueError("its variables and bindings are not lists")
    return _table(names, [[_json_term(row.get(name)) for name in names] for row in solutions])


def _json_term(cell: dict[str, Any] | None) -> Term | None:
    if cell is None:
        return None
    if cell["type"] == "triple":
        subject, predicate, value = (str(_json_term(cell["value"][name])) for name in frames.TRIPLE)
        return triple(subject, predicate, value)
    language = cell.get("xml:lang")
    if language and (direction := cell.get("its:dir")):
        language += "--" + direction
    return _term(cell["type"], cell["value"], cell.get("datatype"), language)


def _xml_tree(data: bytes) -> ElementTree.Element:
    """Servers write characters that XML forbids. Those pass the parser masked: a private one, and their number."""

    def masked(found: re.Match[str]) -> str:
        code = int(found[1], 16) if found[1] else int(found[2]) if found[2] else ord(found[0])
        return f"\U0010fffd{code};"

    def unmasked(text: str) -> str:
        return _MASKED.sub(lambda found: chr(int(found[1])), text)

    try:
        return ElementTree.fromstring(data)
    except ElementTree.ParseError:
        root = ElementTree.fromstring(_NOT_XML.sub(masked, data.decode(errors="surrogatepass")))
    for element in root.iter():
        element.text = element.text and unmasked(element.text)
        element.attrib = {name: unmasked(value) for name, value in element.items()}
    return root


def _xml(data: bytes) -> Frame | bool:
    if b"<!ENTITY" in data[:4096]:
        raise ValueError("it declares entities")
    root = _xml_tree(data)
    if (answer := root.findtext(f"{_NS}boolean")) is not None:
        return {"true": True, "1": True, "false": False, "0": False}[answer.strip()]
    if (results := root.find(f"{_NS}results")) is None:
        raise ValueError("it has no results element")
    names = [variable.attrib["name"] for variable in root.iterfind(f"{_NS}head/{_NS}variable")]
    rows = []
    for result in results:
        row = {binding.get("name"): _xml_term(cell) for binding in result for cell in binding}
        rows.append([row.get(name) for name in names])
    return _table(names, rows)


def _xml_term(cell: ElementTree.Element) -> Term:
    if cell.tag == f"{_NS}triple":
        subject, predicate, value = (_xml_term(cell.findall(f"{_NS}{name}/*")[0]) for name in frames.TRIPLE)
        return triple(subject, predicate, value)
    language = cell.get(_LANG)
    if language and (direction := cell.get(_DIRECTION)):
        language += "--" + direction
    return _term(cell.tag.removeprefix(_NS), cell.text or "", cell.get("datatype"), language)


def _table(names: list[str], rows: list[list[Term | None]]) -> Frame | bool:
    if names == ["__ASK_RETVAL"]:  # Virtuoso's answer to ASK
        return any(row[0] not in (FALSE, literal("0", XSD.integer)) for row in rows)
    return frames.from_rows(names, rows)
