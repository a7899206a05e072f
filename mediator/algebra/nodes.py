"""The query model that both languages produce: SPARQL's algebra, as immutable trees.

A constant is a term (a `str`). Where only a variable can stand, it is given by its name.
"""

from __future__ import annotations

import itertools
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from mediator.rdf.domains import Domain
from mediator.rdf.terms import Term

# A cluster's workers add variables to trees that another process made.
_counter = itertools.count(10**18 + secrets.randbelow(10**18))


@dataclass(frozen=True, slots=True)
class Var:
    name: str


def fresh(hint: str = "") -> Var:
    """A hidden variable: no query can name it, and `SELECT *` leaves it out."""
    stem = hint.partition("#")[0]
    return Var(f"{stem if stem.isidentifier() else ''}#{next(_counter)}")


def is_hidden(name: str) -> bool:
    return "#" in name


# Expressions


@dataclass(frozen=True, slots=True)
class Call:
    """An operator or built-in function by its name in `signatures.py`, or a function by its IRI term."""

    function: str
    arguments: tuple[Expression, ...] = ()


@dataclass(frozen=True, slots=True)
class Exists:
    """The outer row's variables are visible everywhere in `pattern`, also below a `Project`.

    So a translation renames the variables that its language keeps local to a subquery.
    """

    pattern: Op


Node: TypeAlias = Term | Var
Expression: TypeAlias = Term | Var | Call | Exists

ERROR = Call("COALESCE")  # an expression that never has a value


@dataclass(frozen=True, slots=True)
class Aggregate:
    function: str  # COUNT, SUM, MIN, MAX, AVG, SAMPLE or GROUP_CONCAT
    argument: Expression | None  # None is the * of COUNT(*)
    distinct: bool = False
    separator: str = " "


@dataclass(frozen=True, slots=True)
class OrderCondition:
    expression: Expression
    descending: bool = False


# Property paths


@dataclass(frozen=True, slots=True)
class PathOperator:
    """One of `/`, `|`, `^`, `*`, `+`, `?`, and `!`, whose operands are the forward predicates to avoid."""

    operator: str
    operands: tuple[PropertyPath, ...]


PropertyPath: TypeAlias = Term | PathOperator


# Graph patterns


class _Operator:
    """Room for what the other modules of this folder have worked out about a node. It is neither compared nor copied."""

    __slots__ = ("_below", "_certain", "_constants", "_variables")


@dataclass(frozen=True, slots=True)
class Pattern(_Operator):
    """A triple pattern. `graph` is None for the default graph.

    Planning sets `scope` to the sources and views that may answer it; None stands for all visible ones.
    """

    subject: Node
    predicate: Node
    object: Node
    graph: Node | None = None
    scope: tuple[str, ...] | None = None

    @property
    def nodes(self) -> tuple[Node, ...]:
        triple = (self.subject, self.predicate, self.object)
        return triple if self.graph is None else (*triple, self.graph)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of its variables, each once, in order."""
        return tuple(dict.fromkeys(node.name for node in self.nodes if isinstance(node, Var)))


@dataclass(frozen=True, slots=True)
class Path(_Operator):
    subject: Node
    path: PropertyPath
    object: Node


@dataclass(frozen=True, slots=True)
class Values(_Operator):
    variables: tuple[str, ...]
    rows: tuple[tuple[Term | None, ...], ...]


@dataclass(frozen=True, slots=True)
class Join(_Operator):
    """Of any number of operands. A basic graph pattern is a join of `Pattern`s."""

    operands: tuple[Op, ...]


@dataclass(frozen=True, slots=True)
class Union(_Operator):
    operands: tuple[Op, ...]


@dataclass(frozen=True, slots=True)
class LeftJoin(_Operator):
    left: Op
    right: Op
    condition: Expression | None = None


@dataclass(frozen=True, slots=True)
class Minus(_Operator):
    """`context` names variables that must agree but do not make two rows' domains overlap."""

    left: Op
    right: Op
    context: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Filter(_Operator):
    input: Op
    condition: Expression


@dataclass(frozen=True, slots=True)
class Extend(_Operator):
    """`variable` must not be in scope in `input`."""

    input: Op
    variable: str
    expression: Expression


@dataclass(frozen=True, slots=True)
class Graph(_Operator):
    input: Op
    name: Node


@dataclass(frozen=True, slots=True)
class Service(_Operator):
    input: Op
    endpoint: Node
    silent: bool = False


@dataclass(frozen=True, slots=True)
class Group(_Operator):
    input: Op
    keys: tuple[str, ...]
    aggregates: tuple[tuple[str, Aggregate], ...]


@dataclass(frozen=True, slots=True)
class OrderBy(_Operator):
    input: Op
    conditions: tuple[OrderCondition, ...]


@dataclass(frozen=True, slots=True)
class Project(_Operator):
    input: Op
    variables: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Distinct(_Operator):
    input: Op


@dataclass(frozen=True, slots=True)
class Slice(_Operator):
    """With `per`, each group of rows that agree on that variable is sliced on its own."""

    input: Op
    offset: int = 0
    limit: int | None = None
    per: str | None = None


# Nodes that only planning makes


@dataclass(frozen=True, slots=True)
class Closure(_Operator):
    """The pairs that one or more steps connect; a step is a row of `input`, from `start` to `end`.

    `path` says the same as a property path, for as long as a source could be sent that instead.
    """

    input: Op
    start: str
    end: str
    subject: Node
    object: Node
    graph: Node | None = None
    path: PropertyPath | None = None


@dataclass(frozen=True, slots=True)
class Same(_Operator):
    """The rest of its join binds `anchor`, and `variable` is the same thing.

    It is the very same `node` at the other end of a path of no steps. Under identity, it is the anchor's
    `representative`, or each `name` that the anchor represents.
    """

    anchor: str
    variable: str
    takes: Literal["node", "representative", "name"] = "node"


@dataclass(frozen=True, slots=True)
class AnyOf(_Operator):
    """The distinct rows of its operands. A row that one has confirmed is not asked of the next."""

    operands: tuple[Op, ...]


@dataclass(frozen=True, slots=True)
class Expanded(_Operator):
    """A `*` or `?` path in `graph`. `input` spells it out; a source that has all its steps may be sent `path`.

    With `needs_anchor`, that source must also be sent a triple pattern on one of the path's ends. The path of no
    steps holds for the nodes of all sources, and a source knows only its own.
    """

    input: Op
    path: Path
    graph: Node | None
    needs_anchor: bool


@dataclass(frozen=True, slots=True)
class Fixpoint(_Operator):
    """The matches of `goal` in the closure of some triples under recursive rules.

    Each of `inputs` gives triples, in the variables `triple`. `solver` holds the rules; see `execution.run`.
    """

    goal: Pattern
    inputs: tuple[Op, ...]
    triple: tuple[str, ...]
    solver: Any


@dataclass(frozen=True, slots=True)
class Outer(_Operator):
    """The rows that an EXISTS is asked about, each with its own value of the hidden variable `key`."""

    key: str
    variables: tuple[str, ...]
    certain: frozenset[str]


@dataclass(frozen=True, slots=True)
class Route:
    """A source to ask, and about how many rows it has: a guess, unless `counted`.

    `domains` holds, for the variables where that is known, the terms that they can take there;
    and `distinct` about how many those are.
    """

    source: str
    rows: float
    counted: bool = True
    domains: Mapping[str, Domain] = field(default_factory=dict, compare=False)
    distinct: Mapping[str, float] = field(default_factory=dict, compare=False)


@dataclass(frozen=True, slots=True)
class Fetch(_Operator):
    """What the sources on `routes` each answer to `input`. `required` variables must be bound first.

    If `overlapping`, each source gives a row at most once, and a row that several give counts once.
    Rows that fail the `conditions` are not needed, so a source that can test them is asked to.
    """

    input: Op
    routes: tuple[Route, ...]
    overlapping: bool = True
    required: frozenset[str] = frozenset()
    conditions: tuple[Expression, ...] = ()


Op: TypeAlias = (
    Pattern
    | Path
    | Values
    | Join
    | Union
    | LeftJoin
    | Minus
    | Filter
    | Extend
    | Graph
    | Service
    | Group
    | OrderBy
    | Project
    | Distinct
    | Slice
    | Closure
    | Same
    | AnyOf
    | Expanded
    | Fixpoint
    | Outer
    | Fetch
)

UNIT = Join(())
NOTHING = Union(())


# Queries


@dataclass(frozen=True, slots=True)
class Dataset:
    default: tuple[Term, ...]
    named: tuple[Term, ...] | None  # None leaves all of them


@dataclass(frozen=True, slots=True)
class Query:
    """`form` is SELECT, ASK, CONSTRUCT or DESCRIBE.

    SELECT shows `columns`, each a heading and the variable under it; DESCRIBE describes their values.
    In CONSTRUCT's `template`, a blank node stands for a new one per row.
    `prefixes` are those that were in force, for showing terms as the user wrote them.
    `reasoning` is what its language presupposes across sources.
    """

    form: str
    pattern: Op
    columns: tuple[tuple[str, str], ...] = ()
    template: tuple[Pattern, ...] = ()
    dataset: Dataset | None = None
    prefixes: tuple[tuple[str, str], ...] = ()
    reasoning: str = "none"
