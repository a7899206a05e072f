"""Rows of terms in N-Triples form: reading, dealing over sources, and comparing up to blank node labels."""

import re
from collections import Counter
from decimal import Context, Decimal

import pyoxigraph as ox

XSD = "http://www.w3.org/2001/XMLSchema#"
EX = "http://example.org/"
PREFIXES = {"": EX, "ex": EX}

_NUMBER = re.compile(rf'"([^"]*)"\^\^<{XSD}(integer|decimal|double|float)>')
_DECIMAL = r"[+-]?(\d+\.?\d*|\.\d+)"
_FLOATING = _DECIMAL + r"([eE][+-]?\d+)?|[+-]?INF|NaN"
_LEXICAL_FORMS = {"integer": r"[+-]?\d+", "decimal": _DECIMAL, "float": _FLOATING, "double": _FLOATING}
_PARTS = re.compile(r'"(?:[^"\\]|\\.)*"\S*|\S+')  # of a triple term
_IRI_OR_STRING = re.compile(r"""<[^<>\s]*>|"[^"\n]*"|'[^'\n]*'""")
_DEFINITION = re.compile(r"(.*)\bAS\s+[?$](\w+)\s*", re.IGNORECASE | re.DOTALL)
_TURTLE_PREFIXES = f"""PREFIX : <{EX}> PREFIX ex: <{EX}> PREFIX xsd: <{XSD}> PREFIX owl: <http://www.w3.org/2002/07/owl#>
PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
"""


def spelled(quads, graph=None):
    def name(quad):
        is_named = isinstance(quad, ox.Quad) and not isinstance(quad.graph_name, ox.DefaultGraph)
        return str(quad.graph_name) if is_named else graph

    return [(str(each.subject), str(each.predicate), spelling(each.object), name(each)) for each in quads]


def spelling(term):
    """Of one of Oxigraph's terms, or None."""
    return None if term is None else f"<<( {term} )>>" if isinstance(term, ox.Triple) else str(term)


def blanks_in(term):
    return [part for part in _PARTS.findall(term) if part[0] == "_"] if term and term[0] != '"' else []


def read_file(path, graph=None):
    formats = {".rdf": ox.RdfFormat.RDF_XML, ".owl": ox.RdfFormat.RDF_XML, ".nq": ox.RdfFormat.N_QUADS}
    format = formats.get(path.suffix, ox.RdfFormat.TRIG)
    return spelled(
        ox.parse(path=path, format=format, base_iri=path.as_uri(), rename_blank_nodes=True, lenient=True),
        graph,
    )


def trig(text):
    return spelled(ox.parse(_TURTLE_PREFIXES + text, ox.RdfFormat.TRIG))


def nquads(quads):
    return "".join(" ".join(filter(None, quad)) + " .\n" for quad in quads)


def saved(path, quads):
    path.write_text(nquads(trig(quads) if isinstance(quads, str) else quads), encoding="utf-8")
    return path


def deal(quads, count, random, overlap=0.2):
    """Quads that share a blank node stay together, in one source; any other may be in several."""
    homes, parts = {}, [[] for _ in range(count)]

    def root(blank):
        while homes.setdefault(blank, blank) != blank:
            blank = homes[blank]
        return blank

    blanks = [[blank for term in quad for blank in blanks_in(term)] for quad in quads]
    for own in blanks:
        for other in own[1:]:
            homes[root(other)] = root(own[0])
    chosen = {}
    for quad, own in zip(quads, blanks, strict=True):
        first = chosen.setdefault(root(own[0]), random.randrange(count)) if own else random.randrange(count)
        for i, part in enumerate(parts):
            if i == first or (not own and random.random() < overlap):
                part.append(quad)
    return parts


def rows_of(result, variables=None):
    frame = result.to_polars(terms=True)
    names = frame.columns if variables is None else variables
    return (
        [tuple(row.get(name) for name in names) for row in frame.iter_rows(named=True)]
        if frame.width
        else [(None,) * len(names)] * len(result)
    )


def short(result):
    """Sorted rows as lines of local names and lexical forms, with - for unbound."""

    def word(term):
        return (
            "-"
            if term is None
            else "_"
            if term[0] == "_"
            else re.sub(r"^<.*[/#]|>$", "", term)
            if term[0] == "<"
            else term[1 : term.rindex('"')]
        )

    return sorted(" ".join(map(word, row)) for row in rows_of(result))


def by_value(term, is_quotient=False):
    """A number in one spelling, so that computed ones compare.

    Integers and decimals keep every digit. Engines may round floating-point numbers and quotients differently.
    """
    if not (found := _NUMBER.fullmatch(term or "")):
        return term
    lexical, kind = found.groups()
    if not re.fullmatch(_LEXICAL_FORMS[kind], lexical):
        return term
    if kind in ("float", "double"):
        value = f"{float(lexical) + 0.0:.{6 if kind == 'float' else 12}g}"
    else:
        digits = 15 if is_quotient and kind == "decimal" else len(lexical)
        value = f"{Context(prec=digits).normalize(Decimal(lexical)) or 0:f}"
    return f'"{value}"^^<{XSD}{kind}>'


def rows_by_value(rows, names, query):
    """`by_value` for the rows of a SPARQL query, whose columns have these names."""
    inexact = quotients(query)
    return [
        tuple(by_value(term, name in inexact) for name, term in zip(names, row, strict=True)) for row in rows
    ]


def quotients(query):
    """The variables that `(… AS ?name)` computes by division or AVG, or from one that is."""
    text, opened, definitions = _IRI_OR_STRING.sub("", query), [], []
    for bracket in re.finditer(r"[()]", text):
        if bracket[0] == "(":
            opened.append(bracket.end())
        elif opened and (found := _DEFINITION.fullmatch(text, opened.pop(), bracket.start())):
            definitions.append(found.groups())
    inexact = {name for expression, name in definitions if re.search(r"(?i)/|\bAVG\s*\(", expression)}
    for _ in definitions:
        inexact |= {
            name for expression, name in definitions if inexact & set(re.findall(r"[?$](\w+)", expression))
        }
    return inexact


def canonical(rows):
    """Equal for two bags of rows just when they differ in nothing but order and blank node labels."""
    ground, graph = Counter(), ox.Dataset()
    for row, times in Counter(rows).items():
        if not any(map(blanks_in, row)):
            ground[row] = times
            continue
        node = ox.BlankNode()
        parts = (part for term in row for part in (*_PARTS.findall(term or ""), "|"))
        for i, term in enumerate((*parts, str(times))):
            value = (
                ox.BlankNode(term[2:].encode().hex())
                if term and term.startswith("_:")
                else ox.Literal(term or "")
            )
            graph.add(ox.Quad(node, ox.NamedNode(f"urn:{i}"), value))
    graph.canonicalize(ox.CanonicalizationAlgorithm.RDFC_1_0)
    return ground, sorted(map(str, graph))


def assert_same(found, expected, context=""):
    if canonical(found) != canonical(expected):

        def masked(rows):
            return Counter(tuple(term and re.sub("^_:.*", "_", term) for term in row) for row in rows)

        extra, lost = masked(found) - masked(expected), masked(expected) - masked(found)
        raise AssertionError(
            f"{context}\n{len(found)} rows for {len(expected)}\nextra: "
            f"{list(extra.items())[:6]}\nlost: {list(lost.items())[:6]}"
        )
