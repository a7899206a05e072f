"""A SPARQL query to algebra, as section 18.2 of the specification has it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from lark import Token

from mediator import algebra as al
from mediator.algebra.build import all_of, join, union, where
from mediator.algebra.scope import mentioned, variables
from mediator.algebra.walk import rename, subexpressions
from mediator.languages import tokens
from mediator.languages.modifiers import Aggregates, modified
from mediator.languages.sparql.expressions import Expressions
from mediator.languages.sparql.nodes import Prologue, Triples, template
from mediator.languages.sparql.triple_terms import TripleTerms
from mediator.languages.syntax import Misplaced, Syntax
from mediator.runtime import budget


def translate(tree: Syntax, prologue: Prologue) -> al.Query:
    declarations, body, values = tree.children
    prologue.declare(declarations)
    return replace(Patterns(prologue).query(body, values), prefixes=tuple(prologue.prefixes.items()))


def dataset(clauses: Sequence[Syntax], prologue: Prologue) -> al.Dataset | None:
    graphs = [(bool(each.children[0]), prologue.iri(each.children[1])) for each in clauses]
    default, named = (
        tuple(graph for is_named, graph in graphs if is_named == kind) for kind in (False, True)
    )
    return al.Dataset(default, named) if graphs else None


def _visible(op: al.Op) -> list[str]:
    return [name for name in variables(op) if not al.is_hidden(name)]


@dataclass
class Patterns:
    """Reads the graph patterns of one query. `blanks` has each label's variable and basic graph pattern."""

    prologue: Prologue
    blanks: dict[str, tuple[al.Var, object]] = field(default_factory=dict)

    def query(self, tree: Syntax, values: Syntax | None) -> al.Query:
        parts, triples, made = tree.children, tuple[al.Pattern, ...](), TripleTerms()
        if tree.data == "construct_where":
            clauses, given, modifiers = parts
            triples, sought = template(given, self.prologue, made), TripleTerms()
            op = join(
                *map(
                    sought.matching,
                    template(given, self.prologue, sought, lambda label: self._blank(label, given)),
                )
            )
        else:
            clauses, group, modifiers = parts[-3:]
            op = self.group(group) if group else al.UNIT
        form, columns = tree.data.removesuffix("_where").upper(), list[str]()
        if form == "SELECT":
            op = self._solutions(op, parts[0], modifiers, values)
            columns = list(variables(op))
        else:
            op = self._solutions(op, None, modifiers, values)
        if tree.data == "construct":
            triples = template(parts[0], self.prologue, made)
        elif form == "DESCRIBE":
            op, columns = self._described(op, parts[0].children)
        triples, op = made.filling(triples, op)
        graphs = dataset(clauses.children, self.prologue)
        return al.Query(form, op, tuple((name, name) for name in columns), triples, graphs)

    def _described(self, op: al.Op, resources: Sequence[Syntax]) -> tuple[al.Op, list[str]]:
        if resources[0].data == "star":
            return op, _visible(op)
        nodes = [self.prologue.node(each) for each in resources]
        names, given = [node.name for node in nodes if isinstance(node, al.Var)], al.fresh().name
        # The IRIs are described whether or not the pattern has solutions.
        constants = al.Values((given,), tuple((node,) for node in nodes if isinstance(node, str)))
        return (union(op, constants) if names else constants), [*names, given]

    def _blank(self, label: Token | None, block: object) -> al.Var:
        if label is None:
            return al.fresh()
        variable, first = self.blanks.setdefault(label, (al.fresh(label[2:]), block))
        if first is not block:
            raise Misplaced(label, f"{label} is used in two basic graph patterns; use a variable")
        return variable

    def group(self, tree: Syntax) -> al.Op:
        return where(*self._unfiltered(tree))

    def _unfiltered(self, tree: Syntax) -> tuple[al.Op, list[al.Expression]]:
        op: al.Op = al.UNIT
        conditions: list[al.Expression] = []
        read, block = Expressions(self.prologue, self.group).read, [object()]
        for element in tree.children:
            budget.check()
            parts = element.children
            match element.data:
                case "triples":
                    triples = Triples(self.prologue, lambda label: self._blank(label, block[0]))
                    triples.add(element)
                    op = join(op, *map(triples.terms.matching, triples.found))
                case "filter":
                    conditions.append(read(parts[0]))
                case "optional":
                    right, own = self._unfiltered(parts[0])
                    op = al.LeftJoin(op, right, all_of(own) if own else None)
                case "minus":
                    op = al.Minus(op, self.group(parts[0]))
                case "bind":
                    op = _extend(op, parts[1], read(parts[0]))
                case _:
                    op = join(op, self._joined(element))
            if element.data not in ("triples", "filter"):
                block[0] = object()
        return op, conditions

    def _joined(self, tree: Syntax) -> al.Op:
        parts = tree.children
        match tree.data:
            case "union":
                return union(*map(self.group, parts))
            case "graph":
                return al.Graph(self.group(parts[1]), self.prologue.node(parts[0]))
            case "service":
                return al.Service(self.group(parts[2]), self.prologue.node(parts[1]), bool(parts[0]))
            case "subselect":
                op = self._solutions(self.group(parts[1]), parts[0], parts[2], parts[3])
                local = sorted(mentioned(op).difference(variables(op)))
                return rename(op, {name: al.fresh(name).name for name in local if not al.is_hidden(name)})
        return self._values(tree)

    def _values(self, tree: Syntax) -> al.Values:
        head, *body = tree.children
        names = tuple(each.children[0][1:] for each in ([head] if tree.data == "column" else head.children))
        if len(set(names)) < len(names):
            raise Misplaced(head, "a variable is listed twice")
        rows = []
        for row in body:
            budget.check()
            cells = [row] if tree.data == "column" else row.children
            if len(cells) != len(names):
                raise Misplaced(
                    row if cells else tree, f"a row has {len(cells)} values for {len(names)} variables"
                )
            rows.append(tuple(None if isinstance(each, Token) else self._datum(each) for each in cells))
        return al.Values(names, tuple(rows))

    def _datum(self, tree: Syntax) -> str:
        if not isinstance(value := self.prologue.value(tree), str):
            raise Misplaced(tree, "VALUES holds no variables")
        return value

    def _solutions(self, op: al.Op, head: Syntax | None, modifiers: Syntax, values: Syntax | None) -> al.Op:
        clauses = {clause.data: clause.children for clause in modifiers.children}
        aggregates = Aggregates()
        read = Expressions(self.prologue, self.group, aggregates).read
        quantifier, items = (head.children[0], head.children[1:]) if head else (None, [])
        is_star = bool(items) and items[0].data == "star"
        columns = (
            []
            if is_star
            else [(each, read(each.children[0]) if each.data == "alias" else None) for each in items]
        )
        having = [read(each) for each in clauses.get("having", [])]
        order = [
            al.OrderCondition(
                read(each.children[-1]), len(each.children) > 1 and each.children[0].upper() == "DESC"
            )
            for each in clauses.get("order_by", [])
        ]
        is_grouped = "group_by" in clauses or bool(aggregates.found)
        if is_grouped:
            if head and is_star:
                raise Misplaced(
                    clauses.get("group_by", [modifiers])[0], "SELECT * cannot be grouped; name the columns"
                )
            op = self._grouped(op, clauses.get("group_by", []), aggregates)
        op = where(op, having)
        if values:
            op = join(op, self._values(values))
        projection = _visible(op) if is_star else []
        for item, expression in columns:
            budget.check()
            variable = item if expression is None else item.children[1]
            if is_grouped:
                _require_grouped(item, self.prologue.node(item) if expression is None else expression, op)
            if expression is not None:
                if variable.children[0][1:] in projection:
                    raise Misplaced(variable, f"{variable.children[0]} is selected twice")
                op = _extend(op, variable, expression)
            projection.append(variable.children[0][1:])
        offset, limit = (
            tokens.count(clauses[name][0]) if name in clauses else None for name in ("offset", "limit")
        )
        is_distinct = quantifier is not None and quantifier.upper() == "DISTINCT"
        return modified(op, order, projection if head else None, is_distinct, offset or 0, limit)

    def _grouped(self, op: al.Op, conditions: Sequence[Syntax], aggregates: Aggregates) -> al.Op:
        read, visible, keys = Expressions(self.prologue, self.group).read, _visible(op), []
        for condition in conditions:
            if condition.data == "alias":
                value, variable = condition.children
                keys.append(variable.children[0][1:])
                op = op if read(value) == al.Var(keys[-1]) else _extend(op, variable, read(value))
            elif isinstance(key := read(condition), al.Var):
                keys.append(key.name)
            else:
                keys.append(al.fresh("key").name)
                op = al.Extend(op, keys[-1], key)
        return aggregates.group(op, keys, visible)


def _extend(op: al.Op, variable: Syntax, expression: al.Expression) -> al.Op:
    token = variable.children[0]
    if token[1:] in variables(op):
        raise Misplaced(token, f"{token} is already in use here; AS needs a new variable")
    return al.Extend(op, token[1:], expression)


def _require_grouped(item: Syntax, expression: al.Expression, op: al.Op) -> None:
    for part in subexpressions(expression):
        if isinstance(part, al.Var) and part.name not in variables(op):
            raise Misplaced(item, f"?{part.name} is neither grouped by nor inside an aggregate")
