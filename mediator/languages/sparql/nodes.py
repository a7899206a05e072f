"""SPARQL's terms, triples and property paths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from lark import Token

from mediator import algebra as al
from mediator.languages import tokens
from mediator.languages.sparql.triple_terms import TripleTerms
from mediator.languages.syntax import Misplaced, Syntax
from mediator.rdf.terms import DIRECTIONS, FALSE, RDF, TRUE, Term, literal, triple
from mediator.runtime import budget


@dataclass
class Prologue:
    prefixes: dict[str, str]
    base: str | None

    def declare(self, tree: Syntax) -> None:
        for declaration in tree.children:
            if declaration.data == "version":  # every version is read as the latest
                if declaration.children[0].startswith(('"""', "'''")):
                    raise Misplaced(declaration, 'a version is a short string, such as "1.2"')
                continue
            value = tokens.iri_term(declaration.children[-1], {}, self.base)[1:-1]
            if declaration.data == "base":
                self.base = value
                continue
            prefix, _, local = declaration.children[0].partition(":")
            if local:
                raise Misplaced(declaration, "a prefix ends at its colon")
            # The query's own come first, so that they are the ones that terms are shown with.
            self.prefixes = {prefix: value} | {
                name: each for name, each in self.prefixes.items() if name != prefix
            }

    def iri(self, tree: Syntax) -> Term:
        return tokens.iri_term(tree.children[0], self.prefixes, self.base)

    def value(self, tree: Syntax) -> al.Expression:
        """As `node`, or a triple term, as it may stand in an expression or in VALUES."""
        if tree.data in ("blank", "anon"):
            raise Misplaced(tree, "a blank node cannot stand here; use a variable")
        if tree.data != "triple_term":
            return self.node(tree)
        if tree.children[0].data not in ("var", "iri", "blank", "anon"):
            raise Misplaced(tree, "the subject of this triple term must be an IRI or a variable")
        subject, predicate, value = map(self.value, tree.children)
        if isinstance(subject, str) and isinstance(predicate, str) and isinstance(value, str):
            return triple(subject, predicate, value)
        return al.Call("TRIPLE", (subject, predicate, value))

    def node(self, tree: Syntax) -> al.Node:
        """A variable, an IRI or a literal."""
        budget.check()
        first = tree.children[0]
        match tree.data:
            case "type":
                return RDF.type
            case "var":
                return al.Var(first[1:])
            case "iri":
                return self.iri(tree)
            case "number":
                return tokens.number(str(first))
            case "boolean":
                return TRUE if first.lower() == "true" else FALSE
        annotation = tree.children[1]
        if isinstance(annotation, Token):
            if annotation.partition("--")[2] not in ("", *DIRECTIONS):
                raise Misplaced(annotation, "a base direction is --ltr or --rtl")
            return literal(tokens.string(first), language=annotation[1:])
        return literal(tokens.string(first), annotation and self.iri(annotation))


@dataclass
class Triples:
    """Collects the triples of a block. `blank` gives the node for a label, or a new one for None."""

    prologue: Prologue
    blank: Callable[[Token | None], al.Node]
    allow_paths: bool = True
    terms: TripleTerms = field(default_factory=TripleTerms)
    found: list[al.Pattern | al.Path] = field(default_factory=list)

    def add(self, tree: Syntax) -> None:
        for about in tree.children:
            subject = self._node(about.children[0])
            for properties in about.children[1:]:
                self._properties(subject, properties)

    def _properties(self, subject: al.Node, tree: Syntax) -> None:
        for verb, *values in (each.children for each in tree.children):
            if not self.allow_paths and verb.data not in ("var", "iri", "type"):
                raise Misplaced(verb, "a property path cannot stand in a template or in data")
            predicate = self.prologue.node(verb) if verb.data == "var" else self._path(verb)
            for value in values:
                value, *notes = value.children if value.data == "annotated" else (value,)
                place, node = len(self.found), self._node(value)
                if isinstance(predicate, al.PathOperator):
                    self.found.insert(place, al.Path(subject, predicate, node))
                else:
                    self.found.insert(place, al.Pattern(subject, predicate, node))
                if notes and verb.data not in ("var", "iri", "type"):
                    raise Misplaced(verb, "a property path cannot be annotated")
                if notes:
                    self._annotate((subject, self.prologue.node(verb), node), notes)

    def _annotate(self, parts: Sequence[al.Node], notes: Sequence[Syntax]) -> None:
        """A block `{| … |}` is about the reifier just before it, or else about a new one."""
        reifier = None
        for note in notes:
            if note.data == "reifier":
                reifier = self._reifier(parts, note)
            else:
                self._properties(reifier or self._reifier(parts, None), note.children[0])
                reifier = None

    def _reifier(self, parts: Sequence[al.Node], given: Syntax | None) -> al.Node:
        reifier = self._node(given.children[1]) if given and given.children[1] else self.blank(None)
        self.found.append(al.Pattern(reifier, RDF.reifies, self.terms.node(*parts)))
        return reifier

    def _node(self, tree: Syntax) -> al.Node:
        budget.check()
        match tree.data:
            case "blank":
                return self.blank(tree.children[0])
            case "anon":
                return self.blank(None)
            case "triple_term":
                return self.terms.node(*map(self._node, tree.children))
            case "reified":
                return self._reifier(list(map(self._node, tree.children[:3])), tree.children[3])
            case "nil":
                return RDF.nil
            case "anonymous":
                subject = self.blank(None)
                self._properties(subject, tree.children[0])
                return subject
            case "collection":
                cells = [self.blank(None) for _ in tree.children]
                for cell, item, rest in zip(cells, tree.children, [*cells[1:], RDF.nil], strict=True):
                    first = al.Pattern(cell, RDF.first, self._node(item))
                    self.found += [first, al.Pattern(cell, RDF.rest, rest)]
                return cells[0]
        return self.prologue.node(tree)

    def _path(self, tree: Syntax) -> al.PropertyPath:
        match tree.data:
            case "type":
                return RDF.type
            case "iri":
                return self.prologue.iri(tree)
            case "bracketed":
                return self._path(tree.children[0])
            case "repeated":
                return al.PathOperator(str(tree.children[1]), (self._path(tree.children[0]),))
            case "negated":
                forward = tuple(self._path(each) for each in tree.children if each.data != "inverse")
                backward = tuple(
                    self._path(each.children[0]) for each in tree.children if each.data == "inverse"
                )
                both = al.PathOperator("!", forward), al.PathOperator("^", (al.PathOperator("!", backward),))
                return al.PathOperator("|", both) if forward and backward else both[bool(backward)]
        operator = {"alternative": "|", "sequence": "/", "inverse": "^"}[tree.data]
        return al.PathOperator(operator, tuple(map(self._path, tree.children)))


def template(
    tree: Syntax,
    prologue: Prologue,
    terms: TripleTerms,
    blank: Callable[[Token | None], al.Node] | None = None,
) -> tuple[al.Pattern, ...]:
    """The triples of a `template` or of `quads`. Unless `blank` says otherwise, blank nodes stay such."""

    def labelled(label: Token | None) -> al.Node:
        return str(label) if label else f"_:anonymous.{al.fresh().name[1:]}"

    found: list[al.Pattern] = []
    for part in tree.children:
        if part.data == "in_graph":
            graph = prologue.node(part.children[0])
            found += (
                replace(each, graph=graph) for each in template(part.children[1], prologue, terms, blank)
            )
        else:
            triples = Triples(prologue, blank or labelled, False, terms)
            triples.add(part)
            found += (each for each in triples.found if isinstance(each, al.Pattern))
    return tuple(found)
