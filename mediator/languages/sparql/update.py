"""A SPARQL Update request to operations."""

from collections.abc import Iterator
from dataclasses import replace

from lark import Token

from mediator import algebra as al
from mediator.algebra.build import join
from mediator.algebra.updates import Load, Modify, Operation
from mediator.languages.sparql.nodes import Prologue, template
from mediator.languages.sparql.translate import Patterns, dataset
from mediator.languages.sparql.triple_terms import TripleTerms
from mediator.languages.syntax import Misplaced, Syntax
from mediator.rdf.terms import UNNAMED_GRAPH, Term
from mediator.runtime import budget

_ANY = al.Pattern(al.Var("s"), al.Var("p"), al.Var("o"))


def translate_update(tree: Syntax, prologue: Prologue) -> list[Operation]:
    operations: list[Operation] = []
    labels: set[str] = set()
    for part in tree.children:
        if part.data == "prologue":
            prologue.declare(part)
            continue
        if part.data == "insert_data":
            own = list(_tokens(part, "BLANK"))
            if repeated := [label for label in own if label in labels]:
                raise Misplaced(repeated[0], f"{repeated[0]} is used in two operations")
            labels.update(own)
        operations += _operation(part, prologue)
    return operations


def _tokens(tree: Syntax, kind: str) -> Iterator[Token]:
    for token in tree.scan_values(lambda each: isinstance(each, Token)):
        budget.check()
        if token.type == kind:
            yield token


def _as_pattern(quads: tuple[al.Pattern, ...], terms: TripleTerms) -> al.Op:
    triples = ((terms.matching(replace(each, graph=None)), each.graph) for each in quads)
    return join(*(each if graph is None else al.Graph(each, graph) for each, graph in triples))


def _clear(graph: al.Node) -> Modify:
    quads = (replace(_ANY, graph=graph),)
    return Modify(delete=quads, pattern=_as_pattern(quads, TripleTerms()))


def _operation(tree: Syntax, prologue: Prologue) -> list[Operation]:
    parts, terms = tree.children, TripleTerms(is_data=tree.data.endswith("_data"))

    def graph(name: Syntax | Token) -> Term:
        return UNNAMED_GRAPH if isinstance(name, Token) else prologue.iri(name)

    def deleted(quads: Syntax) -> tuple[al.Pattern, ...]:
        def refuse(label: Token | None) -> al.Node:
            raise Misplaced(
                label or quads, "a blank node cannot be deleted by name; match it with a variable"
            )

        return template(quads, prologue, terms, refuse)

    if tree.data in ("insert_data", "delete_data"):
        for variable in _tokens(tree, "VAR"):
            raise Misplaced(variable, "DATA holds no variables; use a WHERE clause")
    match tree.data:
        case "load":
            return [Load(prologue.iri(parts[1]), parts[2] and prologue.iri(parts[2]), bool(parts[0]))]
        case "create":
            return []  # a graph exists for as long as it has triples
        case "clear" if isinstance(parts[1], Token) and parts[1].type != "DEFAULT":
            return [_clear(al.Var("g")), *([_clear(UNNAMED_GRAPH)] if parts[1].type == "ALL" else [])]
        case "clear":
            return [_clear(graph(parts[1]))]
        case "transfer":
            source, target = graph(parts[2]), graph(parts[3])
            copy = Modify(insert=(replace(_ANY, graph=target),), pattern=al.Graph(_ANY, source))
            steps = {
                "ADD": [copy],
                "COPY": [_clear(target), copy],
                "MOVE": [_clear(target), copy, _clear(source)],
            }
            return [] if source == target else list(steps[parts[0].type])
        case "insert_data":
            return [Modify(insert=template(parts[0], prologue, terms))]
        case "delete_data":
            return [Modify(delete=deleted(parts[0]))]
        case "delete_where":
            quads = deleted(parts[0])
            return [Modify(quads, (), terms.filling(quads, _as_pattern(quads, terms))[1])]
    clauses = {each.data: each.children[0] for each in parts[:-1]}
    default = prologue.iri(clauses["with"]) if "with" in clauses else None
    delete, insert = (
        tuple(each if each.graph else replace(each, graph=default) for each in quads)
        for quads in (
            deleted(clauses["delete"]) if "delete" in clauses else (),
            template(clauses["insert"], prologue, terms) if "insert" in clauses else (),
        )
    )
    using = dataset([each for each in parts if each.data == "using"], prologue)
    graphs = using or (al.Dataset((default,), None) if default else None)
    insert, pattern = terms.filling(insert, Patterns(prologue).group(parts[-1]))
    return [Modify(delete, insert, pattern, graphs)]
