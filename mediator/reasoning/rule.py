"""A rule: for each solution of its body, the triples of its head hold. Views, RDFS and OWL are all rules."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from mediator import algebra as al
from mediator.algebra.modifiers import peel, stack
from mediator.algebra.scope import variables
from mediator.algebra.signatures import SKOLEM
from mediator.errors import ConfigError, QueryError
from mediator.languages.parse import parse
from mediator.rdf.prefixes import Declarations
from mediator.rdf.terms import is_blank, literal

_ENTRY = re.compile(r"^([\w\-]+):(.*?)=>(.*?)(?=^\S|\Z)", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Rule:
    """With an empty head it says that its body must have no solution.

    `tells_names_apart` is False if the rule's conditions only spare work, so that one name can stand for an entity.
    """

    name: str
    head: tuple[al.Pattern, ...]
    body: al.Op
    dataset: al.Dataset | None = None
    tells_names_apart: bool = True


def read_rule(
    name: str,
    text: str,
    origin: str,
    prefixes: Mapping[str, str],
    base: str | None = None,
    of_files: Callable[[], Declarations] = Declarations,
) -> Rule:
    """A CONSTRUCT query in either language. `origin` says where it stands, for errors."""
    try:
        query = parse(text, prefixes=prefixes, base=base, of_files=of_files)
    except QueryError as error:
        raise ConfigError(f"{origin}: {error}") from None
    if query.form != "CONSTRUCT" or not query.template:
        raise ConfigError(f"{origin}: expected a CONSTRUCT query with a template, found {query.form}")
    labels: dict[al.Node, al.Node] = {}

    def numbered(node: al.Node) -> al.Node:
        """So that a view makes the same blank nodes in every process."""
        return (
            labels.setdefault(node, f"_:b{len(labels)}") if isinstance(node, str) and is_blank(node) else node
        )

    head = tuple(
        al.Pattern(numbered(each.subject), each.predicate, numbered(each.object)) for each in query.template
    )
    return Rule(name, head, _with_lasting_blanks(query.pattern, name), query.dataset)


def _with_lasting_blanks(body: al.Op, name: str) -> al.Op:
    """A template's blank node inside a triple term is made in the body. It must be the same in every evaluation."""
    steps, rows = peel(body, al.Extend)
    row = [al.Var(each) for each in variables(rows)]
    for i, step in enumerate(steps):
        if al.is_hidden(step.variable) and step.expression == al.Call("BNODE"):
            steps[i] = replace(
                step, expression=al.Call(SKOLEM, (literal(name), literal(f"nested {i}"), *row))
            )
    return stack(steps, rows)


@cache
def built_in(file: str) -> tuple[Rule, ...]:
    """A `.rules` file has entries `name: pattern => template`, in SPARQL; indented lines continue one."""
    rules = []
    for name, body, head in _ENTRY.findall((Path(__file__).parent / f"{file}.rules").read_text("utf-8")):
        query = parse(f"CONSTRUCT {{ {head} }} WHERE {{ {body} }}", "sparql")
        rules.append(Rule(name, query.template, query.pattern, tells_names_apart=False))
    return tuple(rules)
