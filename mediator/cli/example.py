"""A first query for some sources, made from their own triples, so that it has rows."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from urllib.parse import unquote

from mediator import algebra as al
from mediator.algebra.build import join
from mediator.algebra.scope import variables
from mediator.config.naming import unused
from mediator.engine.engine import Engine
from mediator.engine.merge import ANY, Merge
from mediator.engine.preparation import Options
from mediator.engine.vocabulary import vocabulary
from mediator.rdf.frames import TRIPLE
from mediator.rdf.terms import RDF, Term, abbreviate, is_absolute_iri, is_iri, is_literal
from mediator.sail.contract import solve

_SAMPLE = 51  # triples
_MOST_COLUMNS = 3
_W3C = (
    "<http://www.w3.org/1999/",
    "<http://www.w3.org/2000/",
    "<http://www.w3.org/2002/",
)  # RDF, RDFS and OWL
_SAYS_NOTHING = ("http", "https", "www", "com", "org", "net", "ns", "ontology", "vocab", "terms", "schema")
_NAMESPACE = re.compile(r"<(.*[/#])(\w[\w\-]*)>", re.ASCII)


@dataclass(frozen=True)
class Shape:
    """A class and some predicates that one subject of a source has together."""

    kind: Term | None
    predicates: tuple[Term, ...]
    is_in_graph: bool

    @property
    def terms(self) -> tuple[Term, ...]:
        return (*filter(None, [self.kind]), *self.predicates)


async def shape_of(engine: Engine, source: str) -> Shape | None:
    """None if the source is empty."""
    merge = Merge(engine, Options(scope=(source,)))

    async def triples(op: al.Op) -> list[tuple[Term, ...]]:
        names = [name for name in TRIPLE if name in variables(op)]
        return (await solve(merge, al.Slice(op, 0, _SAMPLE))).select(names).rows()

    classes = (await vocabulary(engine, engine.summaries, source)).classes
    own = [each for each in classes if not each.startswith(_W3C)]
    typed = [
        al.Pattern(ANY.subject, RDF.type, each)
        for each in sorted(own, key=lambda each: -(classes[each] or 0))
    ]
    starts: list[al.Op] = [*typed[:1], ANY, al.Graph(ANY, al.Var("graph"))]
    for start in starts:
        if not (found := await triples(start)):
            continue
        subject, is_in_graph = found[0][0], isinstance(start, al.Graph)
        if not is_in_graph and not engine.sources.is_fleeting(subject):
            about = await triples(al.Pattern(subject, ANY.predicate, ANY.object))
        else:  # no later request can name it, so one reply must describe it
            found = await triples(join(start, ANY)) if start in typed else found
            about = [row[1:] for row in found if row[0] == found[0][0]]
        # Values come first, since they say more to a reader than links do.
        about.sort(key=lambda row: (not is_literal(row[1]), row[0]))
        predicates = [each for each, _ in about if each != RDF.type and is_absolute_iri(each[1:-1])]
        kind = str(start.object) if start in typed and isinstance(start, al.Pattern) else None
        return Shape(
            kind, tuple(dict.fromkeys(predicates or [RDF.type] * (not kind)))[:_MOST_COLUMNS], is_in_graph
        )
    return None


def new_prefixes(shapes: Mapping[str, Shape], known: Mapping[str, str]) -> dict[str, str]:
    """For the namespaces that have none. Each is named after its last word."""
    made: dict[str, str] = {}
    for term in (term for shape in shapes.values() for term in shape.terms):
        if abbreviate(term, {**known, **made}) == term and (found := _NAMESPACE.fullmatch(term)):
            words = [
                each for each in re.findall("[a-z][a-z0-9]*", found[1].lower()) if each not in _SAYS_NOTHING
            ]
            made[unused(words[-1] if words else "ns", [*known, *made])] = found[1]
    return made


def example_query(shapes: Mapping[str, Shape], prefixes: dict[str, str]) -> str:
    short = (abbreviate(term, prefixes) for shape in shapes.values() for term in shape.terms)
    used = dict.fromkeys(each.partition(":")[0] for each in short if not is_iri(each))
    lines = [f"PREFIX {name}: <{prefixes[name]}>" for name in used]
    if len(shapes) < 2:
        own = [line for shape in shapes.values() for line in _patterns(shape, prefixes)]
        body = own or ["?subject ?predicate ?object ."]
        return "\n".join(
            ["# A first query", *lines, "SELECT * WHERE {", *_indented(body), "}", "LIMIT 10", ""]
        )
    parts = []
    for name, shape in shapes.items():
        pinned = [f"SERVICE <source:{name}> {{", *_indented(list(_patterns(shape, prefixes))), "}"]
        parts += ["UNION", "{ SELECT * WHERE {", *_indented(pinned), "} LIMIT 3 }"]
    head = [
        "# A few rows from each source",
        "# SERVICE keeps patterns to one source. Leave it out, and patterns that share a variable join across them all.",
    ]
    return "\n".join([*head, *lines, "SELECT * WHERE {", *_indented(parts[1:]), "}", ""])


def _patterns(shape: Shape, prefixes: dict[str, str]) -> Iterator[str]:
    names = ["thing", "graph"]
    lines = [f"?thing a {abbreviate(shape.kind, prefixes)} ."] if shape.kind else []
    for predicate in shape.predicates:
        stem = _variable_for(predicate)
        names.append(unused(stem, [each.replace("_", "-") for each in names] + names).replace("-", "_"))
        lines.append(f"?thing {abbreviate(predicate, prefixes)} ?{names[-1]} .")
    yield from ["GRAPH ?graph {", *_indented(lines), "}"] if shape.is_in_graph else lines


def _variable_for(predicate: Term) -> str:
    """`Order_Date` for `…#Order%20Date`."""
    heading = unquote(re.split("[/#:]", predicate[1:-1])[-1])
    unaccented = unicodedata.normalize("NFKD", heading).encode("ascii", "ignore").decode()
    return "_".join(re.findall(r"\w+", unaccented)) or "value"


def _indented(lines: list[str]) -> list[str]:
    return [f"  {each}" for each in lines]
