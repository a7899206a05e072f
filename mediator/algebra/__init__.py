"""The one immutable query model. Import it as `from mediator import algebra as al`."""

from mediator.algebra.nodes import ERROR as ERROR
from mediator.algebra.nodes import NOTHING as NOTHING
from mediator.algebra.nodes import UNIT as UNIT
from mediator.algebra.nodes import (
    Aggregate,
    Call,
    Closure,
    Distinct,
    Exists,
    Expression,
    Extend,
    Filter,
    Graph,
    Group,
    Join,
    LeftJoin,
    Minus,
    Node,
    Op,
    OrderBy,
    OrderCondition,
    Path,
    PathOperator,
    Pattern,
    Project,
    PropertyPath,
    Service,
    Slice,
    Union,
    Values,
    Var,
)
from mediator.algebra.nodes import AnyOf as AnyOf
from mediator.algebra.nodes import Dataset as Dataset
from mediator.algebra.nodes import Expanded as Expanded
from mediator.algebra.nodes import Fetch as Fetch
from mediator.algebra.nodes import Fixpoint as Fixpoint
from mediator.algebra.nodes import Outer as Outer
from mediator.algebra.nodes import Query as Query
from mediator.algebra.nodes import Route as Route
from mediator.algebra.nodes import Same as Same
from mediator.algebra.nodes import fresh as fresh
from mediator.algebra.nodes import is_hidden as is_hidden

#: The public part: what a subquery that a Sail is offered consists of. The rest is the planner's own.
__all__ = [
    "Aggregate",
    "Call",
    "Closure",
    "Distinct",
    "Exists",
    "Expression",
    "Extend",
    "Filter",
    "Graph",
    "Group",
    "Join",
    "LeftJoin",
    "Minus",
    "Node",
    "Op",
    "OrderBy",
    "OrderCondition",
    "Path",
    "PathOperator",
    "Pattern",
    "Project",
    "PropertyPath",
    "Service",
    "Slice",
    "Union",
    "Values",
    "Var",
]
