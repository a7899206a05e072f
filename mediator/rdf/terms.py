"""RDF terms. A term is its canonical N-Triples text, so two terms are the same when their strings are.

    <urn:a>    _:b    "chat"@fr    "1"^^<…#integer>    "قطة"@ar--rtl    <<( <urn:a> <urn:p> "1" )>>

A base direction counts as part of a literal's language. The last form is a triple term.
"""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from json.encoder import encode_basestring
from typing import TypeAlias

Term: TypeAlias = str


class Namespace:
    """`RDF.type` and `RDF["type"]` are the term of that name."""

    def __init__(self, base: str) -> None:
        self.base = base

    def __getitem__(self, name: str) -> Term:
        return f"<{self.base}{name}>"

    def __getattr__(self, name: str) -> Term:
        if name.startswith("__"):
            raise AttributeError(name)
        term = self.__dict__[name] = self[name]
        return term


RDF = Namespace("http://www.w3.org/1999/02/22-rdf-syntax-ns#")
RDFS = Namespace("http://www.w3.org/2000/01/rdf-schema#")
XSD = Namespace("http://www.w3.org/2001/XMLSchema#")
OWL = Namespace("http://www.w3.org/2002/07/owl#")
SESAME = Namespace("http://www.openrdf.org/schema/sesame#")
LUCENE = Namespace("http://www.openrdf.org/contrib/lucene#")
SEARCH = Namespace("http://www.openrdf.org/contrib/lucenesail#")

UNNAMED_GRAPH = SESAME.nil  # as a graph's name it stands for the triples that are in no named graph

TRIPLE_START, TRIPLE_END = "<<( ", " )>>"
DIRECTIONS = ("ltr", "rtl")

BUILT_IN_PREFIXES = {
    "rdf": RDF.base,
    "rdfs": RDFS.base,
    "xsd": XSD.base,
    "owl": OWL.base,
    "sesame": SESAME.base,
    "serql": SESAME.base,
    "lucene": LUCENE.base,
    "search": SEARCH.base,
}

_SHORT_ESCAPES = {"b": "\b", "t": "\t", "n": "\n", "f": "\f", "r": "\r", '"': '"', "\\": "\\"}
_ESCAPES = {code: f"\\u{code:04X}" for code in (*range(0x20), 0x7F, 0xFFFE, 0xFFFF)} | {
    ord(character): "\\" + letter for letter, character in _SHORT_ESCAPES.items()
}
_LONG_ESCAPED = re.compile("[\x00-\x07\x0b\x0e-\x1f\x7f\ufffe\uffff]")
_ESCAPED = re.compile(r"\\(?:u([0-9A-Fa-f]{4})|U([0-9A-Fa-f]{8})|(.?))", re.DOTALL)
_JSON = json.JSONDecoder(strict=False)
_ABSOLUTE_IRI = re.compile(r'[A-Za-z][A-Za-z0-9+.\-]*:[^\x00-\x20<>"{}|^`\\]*')
_LANGUAGE_TAG = re.compile(r"[A-Za-z]+(?:-[A-Za-z0-9]+)*")
_LOCAL_NAME = re.compile(r"(?:\w(?:[\w.\-]*[\w\-])?)?", re.ASCII)
# What a local name may have in place of a letter. It is slow to compile, and so waits until it is needed.
_LIKE_A_LETTER = (
    "%[0-9A-Fa-f]{2}|[\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u02ff\u0370-\u037d\u037f-\u1fff\u2070-\u218f"
    "\u2c00-\u2fef\u3001-\ud7ff]"
)


def iri(value: str) -> Term:
    return f"<{value}>"


def blank(label: str) -> Term:
    return f"_:{label}"


def literal(lexical: str, datatype: Term | None = None, language: str | None = None) -> Term:
    # JSON writes the short escapes as we do, and `translate` is slow once it has to write any.
    has_long_escapes = not lexical.isprintable() and _LONG_ESCAPED.search(lexical)
    quoted = f'"{lexical.translate(_ESCAPES)}"' if has_long_escapes else encode_basestring(lexical)
    if language:
        return f"{quoted}@{language.lower()}"
    return quoted if datatype in (None, XSD.string) else f"{quoted}^^{datatype}"


def integer(value: int) -> Term:
    return f'"{value}"^^{XSD.integer}'


TRUE = literal("true", XSD.boolean)
FALSE = literal("false", XSD.boolean)


def is_iri(term: Term) -> bool:
    return term[0] == "<" and term[1:2] != "<"


def is_triple(term: Term) -> bool:
    return term.startswith(TRIPLE_START)


def is_resource(term: Term) -> bool:
    """Whether it can be a subject."""
    return is_iri(term) or is_blank(term)


def triple(subject: Term, predicate: Term, value: Term) -> Term:
    """Raises ValueError for one that RDF does not allow."""
    if not (is_resource(subject) and is_iri(predicate)):
        raise ValueError(
            "a triple term needs an IRI or a blank node as its subject, and an IRI as its predicate"
        )
    return f"{TRIPLE_START}{subject} {predicate} {value}{TRIPLE_END}"


def split_triple(term: Term) -> tuple[Term, Term, Term]:
    subject, predicate, value = term[len(TRIPLE_START) : -len(TRIPLE_END)].split(" ", 2)
    return subject, predicate, value


def leaves(term: Term) -> list[Term]:
    """The term itself, or all that a triple term is made of. Only an object nests, so the last is the innermost."""
    if not is_triple(term):
        return [term]
    found, start = [], 0
    while term.startswith(TRIPLE_START, start):
        middle = term.index(" ", start + len(TRIPLE_START))
        end = term.index(" ", middle + 1)
        found += [term[start + len(TRIPLE_START) : middle], term[middle + 1 : end]]
        start = end + 1
    return [*found, term[start : len(term) - len(TRIPLE_END) * len(found) // 2]]


def map_leaves(term: Term, change: Callable[[Term], Term]) -> Term:
    *nodes, innermost = map(change, leaves(term))
    opened = (
        f"{TRIPLE_START}{subject} {predicate} "
        for subject, predicate in zip(nodes[::2], nodes[1::2], strict=True)
    )
    return "".join(opened) + innermost + TRIPLE_END * (len(nodes) // 2)


def has_blank(term: Term) -> bool:
    """Whether it is a blank node, or a triple term with one inside."""
    return any(map(is_blank, leaves(term))) if is_triple(term) else is_blank(term)


def map_blanks(term: Term, change: Callable[[Term], Term]) -> Term:
    return map_leaves(term, lambda leaf: change(leaf) if is_blank(leaf) else leaf)


def is_blank(term: Term) -> bool:
    return term[0] == "_"


def is_literal(term: Term) -> bool:
    return term[0] == '"'


def is_string(term: Term) -> bool:
    """Whether it is a literal with neither a language nor a datatype other than xsd:string."""
    return term[0] == '"' == term[-1]


def is_absolute_iri(value: str) -> bool:
    """Whether the text has a scheme and can stand between angle brackets as it is."""
    return _ABSOLUTE_IRI.fullmatch(value) is not None


def is_language_tag(value: str) -> bool:
    return _LANGUAGE_TAG.fullmatch(value) is not None


def split_literal(term: Term) -> tuple[str, Term, str | None]:
    """A literal's lexical form, datatype and language."""
    end = term.rindex('"')
    lexical, suffix = unescape(term[1:end]), term[end + 1 :]
    if not suffix:
        return lexical, XSD.string, None
    if suffix[0] == "@":
        return lexical, RDF.langString, suffix[1:]
    return lexical, suffix[2:], None


def text_of(term: Term) -> str:
    """An IRI's characters, a literal's lexical form, or a blank node's label. A triple term is its own text."""
    if is_triple(term):
        return term
    if is_literal(term):
        return unescape(term[1 : term.rindex('"')])
    return term[1:-1] if is_iri(term) else term[2:]


def unescape(text: str) -> str:
    """Resolve the backslash escapes of N-Triples and SPARQL. Raises ValueError at one that is not."""
    if "\\" not in text:
        return text
    # JSON's other escapes are ours too, and its parser is far quicker than a call for each.
    if "\\u" not in text and "\\/" not in text:
        with suppress(ValueError):
            return str(_JSON.decode(f'"{text}"'))
    return _ESCAPED.sub(_unescaped, text)


def _unescaped(match: re.Match[str]) -> str:
    if digits := match[1] or match[2]:
        code = int(digits, 16)
        if code <= 0x10FFFF and not 0xD800 <= code <= 0xDFFF:
            return chr(code)
    elif match[3] == "'" or match[3] in _SHORT_ESCAPES:
        return _SHORT_ESCAPES.get(match[3], "'")
    raise ValueError(f"{match[0]} is not a valid escape")


def _is_local_name(text: str) -> bool:
    if "%" in text or not text.isascii():
        text = re.sub(_LIKE_A_LETTER, "a", text)
    return _LOCAL_NAME.fullmatch(text) is not None


def abbreviate(term: Term, prefixes: dict[str, str]) -> str:
    """The term as Turtle and SPARQL write it when these prefixes are declared."""
    if is_triple(term):
        return map_leaves(term, lambda leaf: abbreviate(leaf, prefixes))
    if is_iri(term):
        for prefix, base in prefixes.items():
            if term.startswith(base, 1) and _is_local_name(local := term[len(base) + 1 : -1]):
                return f"{prefix}:{local}"
    elif is_literal(term) and term[-1] == ">":
        start = term.rindex('"') + 3
        return term[:start] + abbreviate(term[start:], prefixes)
    return term


_SELF_EVIDENT = {
    XSD[name] for name in ("string", "integer", "decimal", "double", "boolean", "date", "dateTime")
}


def for_people(term: Term | None, prefixes: dict[str, str]) -> str:
    """As a table's cell shows it: without quotes, and without a datatype that the value gives away."""
    if term and is_literal(term):
        lexical, datatype, language = split_literal(term)
        if datatype in _SELF_EVIDENT or datatype == RDF.langString:
            return lexical + (f" @{language}" if language else "")
    return abbreviate(term, prefixes) if term else ""
