"""Asking for terms that no query may hold.

Stores do hold IRIs with spaces, relative IRIs, and language tags such as `en_US`. One that came from another source
cannot be sent on as it is: the server would refuse the whole batch, or resolve it to something else. Its parts can be
sent as strings, though. So `VALUES ?s { :a <http://e/a b> } ?s :p ?o` goes as

    { VALUES ?s { :a } ?s :p ?o } UNION { ?s :p ?o FILTER(ISIRI(?s) && STR(?s) = "http://e/a b") }

in one request, which keeps a LIMIT and the blank node labels right. The second branch may cost the server a scan of
its pattern. Hence a term that SPARQL's grammar allows and only the RFCs forbid, such as `<http://e/100%>` or Wikidata's
`@zh-classical`, is sent as it is, except to a server that is known to be strict.

A triple term counts as illegal until the server has shown that it reads one. One that does not is taken to hold none.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import pyoxigraph as ox

from mediator import algebra as al
from mediator.sail import Term, literal
from mediator.sail.queries import (
    all_of,
    any_of,
    call,
    certain,
    constants,
    join,
    rewrite,
    union,
    variables,
    where,
)
from mediator.sail.terms import (
    FALSE,
    RDF,
    is_absolute_iri,
    is_iri,
    is_language_tag,
    is_literal,
    is_triple,
    leaves,
    split_literal,
    split_triple,
    unescape,
)

IsLegal = Callable[[Term], bool]


def is_grammatical(term: Term) -> bool:
    """Whether a query can hold it, and mean it."""
    if is_iri(term):
        return _is_valid_iri(term) or is_absolute_iri(term[1:-1])
    if not is_literal(term):
        return not is_triple(term)
    suffix = term[term.rindex('"') + 1 :]
    if suffix.startswith("@"):
        return is_language_tag(suffix[1:])
    return not suffix or (suffix[2:] != RDF.langString and is_grammatical(suffix[2:]))


def is_valid(term: Term) -> bool:
    """Whether it is grammatical, and its IRI or language tag also follows RFC 3987 or BCP 47."""
    if is_literal(term):
        return is_grammatical(term) and _is_valid_suffix(term[term.rindex('"') + 1 :])
    return _is_valid_iri(term) if is_iri(term) else not is_triple(term)


def with_triple_terms(is_legal: IsLegal) -> IsLegal:
    return lambda term: all(map(is_legal, leaves(term)))


def holds_triple_term(op: al.Op) -> bool:
    return first_illegal(op, lambda term: not is_triple(term)) is not None


@lru_cache(maxsize=8192)  # the same bindings go to many sources
def _is_valid_iri(term: Term) -> bool:
    try:
        ox.NamedNode(term[1:-1])
    except ValueError:
        return False
    return True


@lru_cache(maxsize=1024)
def _is_valid_suffix(suffix: str) -> bool:
    if not suffix.startswith("@"):
        return not suffix or _is_valid_iri(suffix[2:])
    try:
        ox.Literal("", language=suffix[1:])
    except ValueError:
        return False
    return True


def first_illegal(op: al.Op, is_legal: IsLegal) -> Term | None:
    return next((term for term in constants(op) if not is_legal(term)), None)


def can_avoid(op: al.Op) -> bool:
    """Whether `avoiding` leaves no invalid term. It does leave one in an expression, or as a step of a path."""
    return first_illegal(op, is_valid) is None or first_illegal(avoiding(op, is_valid), is_valid) is None


def avoiding(
    op: al.Op, is_legal: IsLegal, makes_any_iri: bool = False, has_triple_terms: bool = False
) -> al.Op:
    """The same subquery, with tests in place of the illegal terms that patterns must match.

    `makes_any_iri` says that the server's IRI() checks nothing, which lets it use an index.
    """
    if first_illegal(op, is_legal) is None:
        return op
    return rewrite(op, _Avoider(is_legal, makes_any_iri, has_triple_terms).changed)


@dataclass(frozen=True)
class _Avoider:
    is_legal: IsLegal
    makes_any_iri: bool
    has_triple_terms: bool

    def changed(self, op: al.Op) -> al.Op:
        if isinstance(op, al.Pattern):
            return self._pattern(op)
        return self._join(op) if isinstance(op, al.Join) else op

    def _pattern(self, pattern: al.Pattern) -> al.Op:
        opened, tests = pattern, []
        for place, node in zip(("subject", "predicate", "object", "graph"), pattern.nodes, strict=False):
            if isinstance(node, str) and not self.is_legal(node):
                stand_in = al.fresh("term")
                opened = replace(opened, **{place: stand_in})  # type: ignore[arg-type]
                tests.append(self._is(stand_in, node))
        return al.Project(where(opened, tests), pattern.variables) if tests else pattern

    def _join(self, op: al.Join) -> al.Op:
        for i, values in enumerate(op.operands):
            if not isinstance(values, al.Values):
                continue
            needed = {name for row in values.rows for name, _ in self._illegal(values, row)}
            rest = join(*op.operands[:i], *op.operands[i + 1 :])
            if needed and certain(rest) >= needed:
                branches = self._branches(values, self.changed(rest) if isinstance(rest, al.Join) else rest)
                either = union(*branches)
                return either if variables(either) == variables(op) else al.Project(either, variables(op))
        return op

    def _illegal(self, values: al.Values, row: tuple[Term | None, ...]) -> list[tuple[str, Term]]:
        cells = zip(values.variables, row, strict=True)
        return [(name, term) for name, term in cells if term and not self.is_legal(term)]

    def _branches(self, values: al.Values, rest: al.Op) -> Iterator[al.Op]:
        """One for the legal rows, and one for each set of rows that differ only in their illegal terms."""
        legal, times = [], Counter[tuple[Term | None, ...]]()
        tests: dict[tuple[al.Op, frozenset[str], int], list[al.Expression]] = {}
        for row in values.rows:
            if not (illegal := dict(self._illegal(values, row))):
                legal.append(row)
                continue
            cells = zip(values.variables, row, strict=True)
            known = {name: term for name, term in cells if term and name not in illegal}
            given: al.Op = al.Values(tuple(known), (tuple(known.values()),)) if known else al.UNIT
            times[row] += 1  # a row that stands twice must match twice, so in two branches
            test = all_of(self._is(al.Var(name), term) for name, term in illegal.items())
            if test != FALSE:
                tests.setdefault((given, frozenset(illegal), times[row]), []).append(test)
        if legal:
            yield join(al.Values(values.variables, tuple(legal)), rest)
        for (given, _, _), alternatives in tests.items():
            yield al.Filter(join(given, rest), any_of(alternatives))

    def _is(self, variable: al.Expression, term: Term) -> al.Expression:
        """True just where the variable has this term."""
        if is_triple(term):
            parts = zip(("SUBJECT", "PREDICATE", "OBJECT"), split_triple(term), strict=True)
            return (
                all_of(self._is(call(name, variable), part) for name, part in parts)
                if self.has_triple_terms
                else FALSE
            )
        text = call("STR", variable)
        if is_iri(term):
            spelling = literal(unescape(term[1:-1]))
            if self.makes_any_iri:
                return call("=", variable, call("IRI", spelling))
            return all_of([call("ISIRI", variable), call("=", text, spelling)])
        lexical, datatype, language = split_literal(term)
        tests = [call("ISLITERAL", variable), call("=", text, literal(lexical))]
        if language:
            tag, _, direction = unescape(language).partition("--")
            tests.append(call("=", call("LCASE", call("LANG", variable)), literal(tag)))
            if direction:  # SPARQL 1.1 can only tell that it has one
                tests.append(call("!", call("SAMETERM", variable, call("STRLANG", text, literal(tag)))))
        else:
            tests.append(
                call("=", call("STR", call("DATATYPE", variable)), literal(unescape(datatype[1:-1])))
            )
            tests.append(call("=", call("LANG", variable), literal("")))
        return all_of(tests)
