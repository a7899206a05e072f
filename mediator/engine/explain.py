"""A plan as data that JSON can hold, and as a tree that people can read."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mediator import algebra as al
from mediator.algebra.build import conjuncts
from mediator.algebra.walk import nested, operands, patterns, rewrite_expression
from mediator.execution.run import Run
from mediator.languages.sparql.writer import write_aggregate, write_expression, write_pattern
from mediator.optimizer.federate.subquery import subquery_for
from mediator.optimizer.plan import Plan
from mediator.rdf.text import NOTABLE_AGE, age, branches, counted

_MOST_NAMED = 6  # sources or values that one line lists


def describe_plan(plan: Plan, run: Run, prefixes: Mapping[str, str], with_measures: bool) -> dict[str, Any]:
    def node(op: al.Op) -> dict[str, Any]:
        operator, detail = _label(op, prefixes)
        found: dict[str, Any] = {"operator": operator, "detail": detail}
        if isinstance(op, al.Fetch):
            asked = [run.sails[route.source] for route in op.routes if route.source in run.sails]
            found["sources"] = [route.source for route in op.routes]
            found["patterns"] = [write_pattern(each, prefixes) for each in patterns(op.input)]
            found["subquery"] = next(
                filter(None, (each.show(subquery_for(op, each), dict(prefixes)) for each in asked)), None
            )
        if with_measures and (measure := run.measures.get(id(op))):
            found |= {"rows": measure.rows, "seconds": measure.seconds}
            if isinstance(op, al.Fetch):
                found |= {
                    "requests": len(measure.requests),
                    "bindings": measure.bindings,
                    "asked": sorted(measure.asked),
                }
        return found | {"inputs": [node(each) for each in (*operands(op), *nested(op))]}

    selection = [
        {
            "pattern": write_pattern(pattern, prefixes),
            "chosen": {route.source: choice.reasons[route.source] for route in choice.routes},
            "dropped": {
                source: reason
                for source, reason in sorted(choice.reasons.items())
                if all(route.source != source for route in choice.routes)
            },
        }
        for pattern, choice in plan.choices.items()
    ]
    return {"plan": node(plan.root), "selection": selection}


def _label(op: al.Op, prefixes: Mapping[str, str]) -> tuple[str, str]:
    def text(expression: al.Expression) -> str:
        # An EXISTS is shown as an input of its own.
        plain = rewrite_expression(
            expression, lambda part: al.Call("EXISTS") if isinstance(part, al.Exists) else part
        )
        return write_expression(plain, prefixes).replace("EXISTS()", "EXISTS")

    def names(variables: Sequence[str]) -> str:
        return " ".join(text(al.Var(name)) for name in variables)

    match op:
        case al.Fetch():
            return "fetch", write_pattern(op.input, prefixes)
        case al.Values():
            is_short = len(op.rows) <= _MOST_NAMED
            shown = write_pattern(op, prefixes).removeprefix("VALUES ") if is_short else None
            return "values", shown or f"{names(op.variables)}, {counted(len(op.rows), 'row')}"
        case al.Join():
            return "join" if op.operands else "one empty row", ""
        case al.Union():
            return "union" if op.operands else "no rows", ""
        case al.LeftJoin() | al.Filter():
            return "filter" if isinstance(op, al.Filter) else "optional", " && ".join(
                map(text, conjuncts(op.condition))
            )
        case al.Extend():
            return "bind", f"{text(op.expression)} AS {names([op.variable])}"
        case al.Group():
            parts = [
                write_aggregate(each, prefixes)
                for _, each in op.aggregates
                if not nested(al.Group(al.UNIT, (), (("", each),)))
            ]
            return "group", " ".join([*parts, *([f"by {names(op.keys)}"] if op.keys else [])])
        case al.OrderBy():
            return "order", ", ".join(
                text(each.expression) + " descending" * each.descending for each in op.conditions
            )
        case al.Project():
            return "select", names(op.variables)
        case al.Slice():
            return "slice", ", ".join(
                [f"limit {op.limit}"] * (op.limit is not None) + [f"offset {op.offset}"] * (op.offset > 0)
            )
        case al.Closure():
            return "repeat", f"from {text(op.subject)} to {text(op.object)}"
        case al.Fixpoint():
            return "fixpoint", f"for {write_pattern(op.goal, prefixes)}, over what it needs of"
        case al.Expanded():
            return "path", write_pattern(op.path, prefixes)
        case al.AnyOf():
            return "any of", ""
        case al.Same(takes="representative" | "name"):
            return f"{op.takes} of", f"{names([op.anchor])} as {names([op.variable])}"
        case al.Same():
            return "no step", names([op.anchor, op.variable])
        case al.Outer():
            return "outer rows", names(op.variables)
        case al.Service():
            return "service", "silent " * op.silent + text(op.endpoint)
    return type(op).__name__.lower(), ""


def _listed(names: Sequence[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return ", ".join(names) if rest < 2 else f"{', '.join(names[:_MOST_NAMED])} and {rest} more"


def _tree(node: Mapping[str, Any]) -> Iterator[str]:
    figures = []
    if "rows" in node:
        figures = [counted(node["rows"], "row")]
        figures += [
            counted(node[key], noun)
            for key, noun in (("requests", "request"), ("bindings", "binding"))
            if node.get(key)
        ]
        if (skipped := len(node.get("sources", ())) - len(node.get("asked", ()))) > 0:
            figures.append(f"{counted(skipped, 'source')} not needed")
        figures.append(f"{node['seconds'] * 1000:,.1f} ms")
    measured = f"  [{', '.join(figures)}]" if figures else ""
    if "sources" in node:
        yield f"fetch from {_listed(node['sources'])}{measured}"
        lines = node["subquery"].splitlines() if node["subquery"] else [node["detail"]]
        yield from ("  " + line for line in lines if not line.startswith("PREFIX "))
    else:
        yield f"{node['operator']} {node['detail']}".rstrip() + measured
        yield from branches([list(_tree(each)) for each in node["inputs"]])


def plan_text(explanation: Mapping[str, Any]) -> str:
    lines = list(_tree(explanation["plan"]))
    lines += ["", f"Runs {explanation['runs']}"] if explanation.get("runs") else []
    if (seconds := explanation.get("knowledge_age") or 0) >= NOTABLE_AGE:
        lines += ["", f"Relies on knowledge up to {age(seconds)} old"]
    if explanation.get("unfolded"):
        lines += ["", "Unfolded"]
        lines += [f"  {each['pattern']}  by {_listed(each['rules'])}" for each in explanation["unfolded"]]
    lines += ["", "Sources"] if explanation["selection"] else []
    for each in explanation["selection"]:
        lines.append("  " + each["pattern"])
        for mark, reasons in (("+", each["chosen"]), ("-", each["dropped"])):
            by_reason: dict[str, list[str]] = {}
            for source, reason in reasons.items():
                by_reason.setdefault(reason, []).append(source)
            shown = list(by_reason.items())
            lines += [
                f"    {mark} {_listed(sources)}: {reason}" for reason, sources in shown[: 2 * _MOST_NAMED]
            ]
            if rest := sum(len(sources) for _, sources in shown[2 * _MOST_NAMED :]):
                lines.append(f"    {mark} and {rest} more")
        if not each["chosen"] and not each["dropped"]:
            lines.append("    no source can hold it")
    if explanation.get("notes"):
        lines += ["", "Notes", *(f"  {each}" for each in explanation["notes"])]
    return "\n".join(lines)
