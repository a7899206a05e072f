"""Algebra to SPARQL text."""

import re
from collections.abc import Mapping, Sequence

from mediator import algebra as al
from mediator.algebra.build import conjuncts
from mediator.algebra.scope import certain, mentioned, used_by, variables
from mediator.algebra.signatures import OPERATORS, RESOLVE
from mediator.rdf.terms import FALSE, TRUE, XSD, Term, abbreviate, is_blank, is_triple, literal, map_leaves

_NAME = re.compile(r"[A-Za-z0-9_]+")
_WHOLE_NUMBER = re.compile(r'"(0|[1-9][0-9]{0,17})"\^\^<[^<>]*>')
_MODIFIERS = al.Slice | al.Distinct | al.Project | al.OrderBy | al.Group


def write_select(op: al.Op, prefixes: Mapping[str, str] | None = None) -> tuple[str, dict[str, str]]:
    """A SELECT query for these solutions, and the name that each of their variables has in it."""
    writer = _Writer(mentioned(op), prefixes or {})
    lines = writer.select(op)
    return writer.finish(lines), {name: writer.name(name) for name in variables(op)}


def write_pattern(op: al.Op, prefixes: Mapping[str, str]) -> str:
    """On one line and without declarations, for people to read."""
    lines = _Writer(mentioned(op), prefixes).group(op)
    return " ".join(line.strip() for line in lines).removesuffix(" .")


def write_expression(expression: al.Expression, prefixes: Mapping[str, str]) -> str:
    return _Writer(used_by(expression), prefixes).expression(expression, bare=True)


def write_aggregate(aggregate: al.Aggregate, prefixes: Mapping[str, str]) -> str:
    return _Writer(used_by(aggregate.argument or ""), prefixes).aggregate(aggregate)


def write_query(query: al.Query) -> str:
    # A hidden variable is shown under its heading where no other variable has that name.
    used = mentioned(query.pattern).union(*(each.variables for each in query.template))
    writer = _Writer(used, dict(query.prefixes))
    for heading, name in query.columns:
        if _NAME.fullmatch(heading) and heading not in writer.taken:
            writer.names[name] = heading
            writer.taken.add(heading)
    dataset = query.dataset or al.Dataset((), ())
    froms = [f"FROM {writer.node(graph)}" for graph in dataset.default]
    froms += [f"FROM NAMED {writer.node(graph)}" for graph in dataset.named or ()]
    if query.form == "SELECT":
        wanted = tuple(name for _, name in query.columns)
        head, *rest = writer.select(
            query.pattern if variables(query.pattern) == wanted else al.Project(query.pattern, wanted)
        )
        return writer.finish(
            [head.removesuffix(" WHERE {"), *froms, "WHERE {", *rest] if froms else [head, *rest]
        )
    head_lines = [" ".join((query.form, *(f"?{writer.name(name)}" for _, name in query.columns)))]
    if query.form == "CONSTRUCT":
        head_lines = _braces([writer.triple(each) for each in query.template], "CONSTRUCT ")
    return writer.finish([*head_lines, *froms, *_braces(writer.group(query.pattern), "WHERE ")])


def _braces(lines: Sequence[str], before: str = "") -> list[str]:
    return [before + "{", *("  " + line for line in lines), "}"]


class _Writer:
    def __init__(self, used: frozenset[str], prefixes: Mapping[str, str]) -> None:
        self.prefixes = dict(prefixes)
        self.declared: set[str] = set()
        self.names = {name: name for name in used if _NAME.fullmatch(name)}
        self.taken = set(self.names)

    def finish(self, lines: list[str]) -> str:
        declarations = [f"PREFIX {prefix}: <{self.prefixes[prefix]}>" for prefix in sorted(self.declared)]
        return "\n".join(declarations + lines)

    def name(self, variable: str) -> str:
        if variable not in self.names:
            stem = "_".join(_NAME.findall(variable.partition("#")[0])) or "v"
            numbered = (f"{stem}_{number}" for number in range(1, len(self.taken) + 2))
            self.names[variable] = next(each for each in numbered if each not in self.taken)
            self.taken.add(self.names[variable])
        return self.names[variable]

    def node(self, node: al.Node | None) -> str:
        if isinstance(node, al.Var):
            return "?" + self.name(node.name)
        if node is None:
            return "UNDEF"
        if is_triple(node):
            return map_leaves(node, self.node)
        if node.endswith(XSD.integer) and (number := _WHOLE_NUMBER.fullmatch(node)):
            return number[1]
        if not self.prefixes or is_blank(node):
            return _protected(node)
        short = abbreviate(node, self.prefixes)
        if short != node:
            self.declared.add(short.rpartition("^^")[2].partition(":")[0])
        return _protected(short)

    def triple(self, pattern: al.Pattern) -> str:
        return " ".join(map(self.node, pattern.nodes[:3])) + " ."

    def select(self, op: al.Op) -> list[str]:
        shown, tail = variables(op), []
        if isinstance(op, al.Slice):
            tail = [f"LIMIT {op.limit}"] * (op.limit is not None) + [f"OFFSET {op.offset}"] * (op.offset > 0)
            op = op.input
        head = ["SELECT"]
        if isinstance(op, al.Distinct):
            head.append("DISTINCT")
            op = op.input
        if isinstance(op, al.Project):
            op = op.input
        if isinstance(op, al.OrderBy):
            keys = (
                f"{'DESC' if each.descending else 'ASC'}({self.expression(each.expression)})"
                for each in op.conditions
            )
            tail.insert(0, "ORDER BY " + " ".join(keys))
            op = op.input
        columns = {name: "?" + self.name(name) for name in shown}
        if isinstance(op, al.Group) and set(shown) == set(variables(op)):
            for name, aggregate in op.aggregates:
                columns[name] = f"({self.aggregate(aggregate)} AS {columns[name]})"
            if op.keys:
                tail.insert(0, "GROUP BY " + " ".join("?" + self.name(key) for key in op.keys))
            op = op.input
        # SPARQL cannot select nothing.
        head.extend(columns.values() or [f"(1 AS ?{self.name(al.fresh('row').name)})"])
        return _braces(self.group(op), " ".join(head) + " WHERE ") + tail

    def group(self, op: al.Op) -> list[str]:
        """The lines between the braces of a group that means `op`."""
        match op:
            case al.Pattern():
                return self._in_graph(op.graph, self.triple(op))
            case al.Path():
                return [f"{self.node(op.subject)} {self.path(op.path)} {self.node(op.object)} ."]
            case al.Closure():
                assert op.path is not None
                return self._in_graph(op.graph, self.group(al.Path(op.subject, op.path, op.object))[0])
            case al.Values():
                return self._values(op)
            case al.Join():
                return [line for operand in op.operands for line in self._joined(operand)]
            case al.Union(()):
                return ["{ FILTER(false) }"]
            case al.Union():
                lines = _braces(self.group(op.operands[0]))
                for operand in op.operands[1:]:
                    lines[-1:] = _braces(self.group(operand), "} UNION ")
                return lines
            case al.LeftJoin():
                return self._open(op.left) + _braces(self._optional(op), "OPTIONAL ")
            case al.Minus():
                return self._open(op.left) + _braces(self.group(op.right), "MINUS ")
            case al.Filter():
                return self._open(op.input) + self._filters(op.condition)
            case al.Extend():
                return [
                    *self._open(op.input),
                    f"BIND({self.expression(op.expression)} AS ?{self.name(op.variable)})",
                ]
            case al.Graph():
                return _braces(self.group(op.input), f"GRAPH {self.node(op.name)} ")
            case al.Service():
                return _braces(
                    self.group(op.input), f"SERVICE {'SILENT ' * op.silent}{self.node(op.endpoint)} "
                )
        assert isinstance(op, _MODIFIERS), op
        return self.select(op)

    def _in_graph(self, graph: al.Node | None, line: str) -> list[str]:
        return [line if graph is None else f"GRAPH {self.node(graph)} {{ {line} }}"]

    def _open(self, op: al.Op) -> list[str]:
        """Lines that more of a group may follow."""
        return _braces(self.group(op)) if isinstance(op, al.Filter | _MODIFIERS) else self.group(op)

    def _joined(self, op: al.Op) -> list[str]:
        """Lines that may stand anywhere in a group."""
        return (
            _braces(self.group(op)) if isinstance(op, al.LeftJoin | al.Minus | al.Extend) else self._open(op)
        )

    def _filters(self, condition: al.Expression | None) -> list[str]:
        return [f"FILTER({self.expression(part, bare=True)})" for part in conjuncts(condition)]

    def _optional(self, op: al.LeftJoin) -> list[str]:
        # Servers disagree on whether a FILTER in inner braces sees the left side; a subquery settles it.
        if isinstance(op.right, al.Filter):
            sees_left = used_by(op.right.condition).intersection(variables(op.left)) - certain(op.right)
            lines = _braces(self.select(op.right)) if sees_left else self.group(op.right)
        else:
            lines = self._open(op.right)
        return lines + self._filters(op.condition)

    def _values(self, op: al.Values) -> list[str]:
        head = " ".join("?" + self.name(name) for name in op.variables)
        rows = [" ".join(map(self.node, row)) for row in op.rows]
        if len(op.variables) != 1:
            head, rows = f"({head})", [f"({row})" for row in rows]
        return [f"VALUES {head} {{ {' '.join(rows)} }}"]

    def path(self, path: al.PropertyPath) -> str:
        if not isinstance(path, al.PathOperator):
            return self.node(path)
        parts = [
            self.path(each) if isinstance(each, str) else f"({self.path(each)})" for each in path.operands
        ]
        if path.operator == "!":
            return f"!({'|'.join(parts)})"
        if path.operator == "^":
            return "^" + parts[0]
        return parts[0] + path.operator if path.operator in "*+?" else path.operator.join(parts)

    def aggregate(self, aggregate: al.Aggregate) -> str:
        argument = "*" if aggregate.argument is None else self.expression(aggregate.argument, bare=True)
        if aggregate.function == "GROUP_CONCAT":
            argument += f"; SEPARATOR={_protected(literal(aggregate.separator))}"
        return f"{aggregate.function}({'DISTINCT ' * aggregate.distinct}{argument})"

    def expression(self, expression: al.Expression, bare: bool = False) -> str:
        if isinstance(expression, al.Exists):
            return " ".join(line.strip() for line in _braces(self.group(expression.pattern), "EXISTS "))
        if not isinstance(expression, al.Call):
            return "true" if expression == TRUE else "false" if expression == FALSE else self.node(expression)
        function = expression.function
        if expression == al.ERROR:
            return "(1 / 0)" if not bare else "1 / 0"  # not every server takes COALESCE()
        arguments = [self.expression(each, bare=function not in OPERATORS) for each in expression.arguments]
        if function == RESOLVE:
            return f"IRI({arguments[0]})"
        if function not in OPERATORS:
            return f"{self.node(function) if function.startswith('<') else function}({', '.join(arguments)})"
        if function == "IN":
            text = f"{arguments[0]} IN ({', '.join(arguments[1:])})"
        else:
            text = function + arguments[0] if len(arguments) == 1 else f" {function} ".join(arguments)
        return text if bare else f"({text})"


def _protected(term: Term) -> str:
    """Some servers resolve \\u escapes before they parse, even after a backslash that is itself escaped."""
    if "\\u" not in term and "\\U" not in term:
        return term
    return re.sub(r"\\\\([uU])?", lambda found: f"\\\\\\u{ord(found[1]):04X}" if found[1] else found[0], term)
