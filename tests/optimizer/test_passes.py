"""The examples in the docstrings of the passes, and of the algebra."""

import doctest
from importlib import import_module
from pkgutil import iter_modules

import pytest
from rdflib import URIRef

from mediator import algebra as al
from mediator.algebra.scope import mentioned
from mediator.algebra.walk import nested, operands, rename, subexpressions
from mediator.languages.sparql.writer import write_aggregate, write_expression, write_pattern
from mediator.optimizer import pipeline
from mediator.rdf.terms import BUILT_IN_PREFIXES
from tests.support.rows import EX

PREFIXES = {"": EX, **BUILT_IN_PREFIXES}
PASSES = dict.fromkeys(each for entry in pipeline.PASSES for each in getattr(entry, "passes", [entry]))


def text(expression):
    """SPARQL has no words for the planner's own functions, and an EXISTS is shown as an input."""
    if isinstance(expression, al.Exists):
        return "EXISTS"
    if all(map(is_plain, subexpressions(expression))):
        return write_expression(expression, PREFIXES)
    return f"{expression.function.lstrip('#')}({', '.join(map(text, expression.arguments))})"


def is_plain(part):
    return not (isinstance(part, al.Exists) or (isinstance(part, al.Call) and part.function.startswith("#")))


def label(op):
    match op:
        case al.Fetch():
            sources = ", ".join(route.source for route in op.routes)
            return f"fetch from {sources}: {write_pattern(op.input, PREFIXES)}"
        case al.Pattern():
            return write_pattern(op, PREFIXES) + (f" at {', '.join(op.scope)}" if op.scope else "")
        case al.Path() | al.Values():
            return write_pattern(op, PREFIXES)
        case al.Project():
            return " ".join(["select", *(f"?{name}" for name in op.variables)])
        case al.Filter():
            return f"filter {text(op.condition)}"
        case al.Extend():
            return f"bind {text(op.expression)} AS ?{op.variable}"
        case al.Group():
            parts = (f"{write_aggregate(each, PREFIXES)} AS ?{name}" for name, each in op.aggregates)
            return " ".join(["group", *parts])
        case al.Closure():
            return f"closure of ?{op.start} to ?{op.end}, from {text(op.subject)} to {text(op.object)}"
        case al.Same(takes="representative" | "name"):
            return f"{op.takes} of ?{op.anchor} as ?{op.variable}"
        case al.Same():
            return f"same ?{op.anchor} ?{op.variable}"
        case al.Slice():
            return f"limit {op.limit}"
        case al.Union(()):
            return "nothing"
    return {al.LeftJoin: "optional", al.OrderBy: "order"}.get(type(op), type(op).__name__.lower())


def lines(op):
    yield label(op)
    yield from (f"  {line}" for each in (*operands(op), *nested(op)) for line in lines(each))


def readable(op):
    """Hidden variables are numbered in the order in which they were made."""
    hidden = sorted(filter(al.is_hidden, mentioned(op)), key=lambda name: name.partition("#")[2])
    return rename(op, {name: f"{name.partition('#')[0]}_{i}" for i, name in enumerate(hidden, 1)})


@pytest.fixture
def show(federate, monkeypatch):
    """`a` and `b` are the triples of two endpoints. Other keywords are the federation's settings."""

    def show(wanted, query, bindings=None, a=":x :p :y .", b=None, **settings):
        apply, after = pipeline.apply, []

        async def watched(step, op, planning):
            result = await apply(step, op, planning)
            if step is wanted:
                after.append((planning, op, result, dict(planning.choices)))
            return result

        remote = {"a": a} | ({"b": b} if b else {})
        federation = federate(remote=remote, routing="summary", **settings)
        monkeypatch.setattr(pipeline, "apply", watched)
        federation.explain(
            query, bindings={name: URIRef(EX + each) for name, each in (bindings or {}).items()}
        )
        # Gathering a schema takes queries of its own, which come first.
        _, before, result, choices = next(each for each in after if each[0] is after[-1][0])
        if wanted.__module__.endswith("select_sources"):
            for pattern, choice in choices.items():
                print(f"{label(pattern)} from {', '.join(each.source for each in choice.routes) or 'nobody'}")
        else:
            assert result != before, "the example gives the pass nothing to do"
            print("\n".join(lines(readable(result))))

    return show


def failures(thing, **names):
    report = []
    examples = doctest.DocTestFinder().find(thing, extraglobs=names)
    tried = sum(
        doctest.DocTestRunner(verbose=False).run(each, out=report.append).attempted for each in examples
    )
    return tried, "".join(report)


@pytest.mark.parametrize("step", PASSES, ids=lambda step: step.__name__)
def test_a_pass_does_what_its_example_shows(step, show):
    tried, report = failures(step, show=show)
    assert tried, "a pass needs an example"
    assert not report, report


def test_the_examples_of_the_algebra():
    modules = [import_module(f"mediator.algebra.{each.name}") for each in iter_modules(al.__path__)]
    results = list(map(failures, modules))
    assert any(tried for tried, _ in results)
    assert "".join(report for _, report in results) == ""
