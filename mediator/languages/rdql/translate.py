"""RDQL's tree to algebra."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from lark import Token

from mediator import algebra as al
from mediator.algebra.build import all_of, any_of, call, join, union, where
from mediator.algebra.scope import variables
from mediator.languages import tokens
from mediator.languages.syntax import Misplaced, Syntax
from mediator.rdf.terms import XSD, Term, iri, is_absolute_iri, is_iri, is_string, literal, text_of

_ESCAPE = re.compile(r"\\(u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|.)", re.DOTALL)
_SCHEMES = ("urn", "mailto", "tel", "file", "source", "geo", "tag", "data", "doi")
_PINNED = "<source:"


def translate(tree: Syntax, prefixes: Mapping[str, str], base: str | None) -> al.Query:
    columns, sources, patterns, conditions, declared = tree.children
    known = dict(prefixes)
    for name, namespace in (each.children for each in declared.children):
        known[_unescaped(name, name)] = tokens.iri_term(namespace, {}, base)[1:-1]
    terms = _Terms(known, base)
    graphs = list(dict.fromkeys(map(terms.iri, sources.children)))
    triples = [terms.pattern(*each.children) for each in patterns.children]
    op, dataset = _in_graphs(triples, graphs)
    names = tuple(dict.fromkeys(_unescaped(each, each[1:]) for each in columns.children)) or variables(op)
    op = al.Project(where(op, map(terms.expression, conditions.children)), names)
    return al.Query("SELECT", op, tuple((each, each) for each in names), (), dataset, tuple(known.items()))


def _in_graphs(triples: list[al.Pattern], graphs: list[Term]) -> tuple[al.Op, al.Dataset | None]:
    """The patterns over the merge of what FROM names, which may be sources as well as graphs."""
    if not any(each.startswith(_PINNED) for each in graphs):
        return join(*triples), al.Dataset(tuple(graphs), ()) if graphs else None
    if len(graphs) == 1:
        return al.Service(join(*triples), graphs[0]), None

    def anywhere(triple: al.Pattern) -> al.Op:
        parts = ((al.Service if each.startswith(_PINNED) else al.Graph)(triple, each) for each in graphs)
        return al.Distinct(union(*parts))

    return join(*map(anywhere, triples)), None


def _unescaped(token: Token, text: str) -> str:
    """A backslash before an ordinary character gives that character."""

    def character(found: re.Match[str]) -> str:
        return tokens.unescaped(token, found[0]) if len(found[1]) > 1 or found[1] in "btnfr" else found[1]

    return _ESCAPE.sub(character, text)


@dataclass(frozen=True)
class _Terms:
    prefixes: Mapping[str, str]
    base: str | None

    def iri(self, token: Token) -> Term:
        """`<ex:a>` is a prefixed name too, if anyone knows its prefix."""
        is_bracketed = token.startswith("<")
        text = tokens.unescaped(token, token[1:-1] if is_bracketed else token)
        prefix, colon, local = text.partition(":")
        may_be_prefixed = colon and not local.startswith("//") and "/" not in prefix
        if prefix in self.prefixes and may_be_prefixed:
            text = self.prefixes[prefix] + local
        elif not is_bracketed or (may_be_prefixed and prefix not in _SCHEMES):
            raise tokens.Undeclared(token, prefix, self.prefixes, may_be_scheme=is_bracketed)
        else:
            return tokens.iri_term(token.update("IRI", str(token)), {}, self.base)
        if not is_absolute_iri(text):
            raise Misplaced(token, f"{token} is not an absolute IRI")
        return iri(text)

    def pattern(self, subject: Syntax, predicate: Syntax, value: Syntax) -> al.Pattern:
        return al.Pattern(self.node(subject), self.node(predicate), self.node(value))

    def node(self, tree: Syntax) -> al.Node:
        first = tree.children[0]
        match tree.data:
            case "variable":
                return al.Var(_unescaped(first, first[1:]))
            case "iri":
                return self.iri(first)
            case "number":
                return literal(first, XSD.integer if first.lstrip("+-").isdigit() else XSD.double)
            case "boolean":
                return literal(first.lower())
        _, language, datatype = tree.children
        if language and datatype:
            raise Misplaced(language, "a literal has a language or a datatype, not both")
        return literal(
            _unescaped(first, first[1:-1]),
            datatype and self.iri(datatype.children[0]),
            language and language[1:],
        )

    def expression(self, tree: Syntax) -> al.Expression:
        parts = tree.children
        match tree.data:
            case "or" | "and":
                return call("||" if tree.data == "or" else "&&", *map(self.expression, parts))
            case "same":
                same = _same(self.expression(parts[0]), self.expression(parts[2]))
                return same if parts[1].type == "EQ" else call("!", same)
            case "match":
                return _matches(self.expression(parts[0]), parts[1])
            case "compare" | "arithmetic":
                return call(_operator(parts[1]), self._number(parts[0]), self._number(parts[2]))
            case "signed" if _operator(parts[0]) == "!":
                return call("!", self.expression(parts[1]))
            case "signed":
                return call(_operator(parts[0]), self._number(parts[1]))
        return self.node(tree)

    def _number(self, tree: Syntax) -> al.Expression:
        """A string that spells a number counts as one."""
        value = self.expression(tree)
        if tree.data in ("number", "arithmetic") or (
            tree.data == "signed" and tree.children[0].children[0] != "!"
        ):
            return value
        if isinstance(value, al.Call):  # a truth value
            return al.ERROR
        spelled = call("COALESCE", call(XSD.decimal, value), call(XSD.double, value))
        is_string = call("SAMETERM", value, call("STR", value))
        return call("IF", call("ISNUMERIC", value), value, call("IF", is_string, spelled, al.ERROR))


def _operator(tree: Syntax) -> str:
    (token,) = tree.children
    if token in ("%", "~", "&", "|", "^", "<<", ">>", ">>>"):
        raise Misplaced(
            token, f"the {'remainder' if token == '%' else 'bit operator'} {token} is not supported"
        )
    return "=" if token == "==" else str(token)


def _same(one: al.Expression, other: al.Expression) -> al.Expression:
    """The same term, or an IRI and a plain string with the same text."""
    if isinstance(one, str):
        one, other = other, one
    if isinstance(other, str):
        twins = [literal(text_of(other))] if is_iri(other) else []
        twins += [iri(text_of(other))] if is_string(other) and is_absolute_iri(text_of(other)) else []
        return any_of(call("SAMETERM", one, each) for each in (other, *twins))
    # What is computed is never an IRI. To repeat it would double the query at each level.
    if not (isinstance(one, al.Var) and isinstance(other, al.Var)):
        return call("SAMETERM", one, other)
    spelled = (
        all_of([call("ISIRI", a), call("SAMETERM", call("STR", a), b)])
        for a, b in ((one, other), (other, one))
    )
    return any_of([call("SAMETERM", one, other), *spelled])


def _matches(value: al.Expression, token: Token) -> al.Expression:
    if not (written := token[2:].lstrip().removeprefix("m")):
        raise Misplaced(token, f"expected a regular expression after {token[:2]}, such as /^a.*z$/i")
    pattern, _, flags = written[1:].rpartition(written[0])

    def as_xpath(found: re.Match[str]) -> str:
        """Perl lets a backslash stand before any mark."""
        if len(found[1]) > 1:
            return re.sub(r"[\\|.?*+(){}\-\[\]^$]", r"\\\g<0>", tokens.unescaped(token, found[0]))
        return found[0] if found[1].isalnum() or found[1] in "\\|.?*+(){}-[]^$" else found[1]

    test = call(
        "REGEX", call("STR", value), literal(_ESCAPE.sub(as_xpath, pattern)), *[literal(flags)] * bool(flags)
    )
    return call("!", test) if token.startswith("!") else test
