"""Running a plan. Every operator gives a frame whose columns are the variables in its scope."""

import time
import uuid
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from mediator import algebra as al
from mediator.algebra.build import conjuncts
from mediator.algebra.scope import certain, variables
from mediator.algebra.walk import expressions, map_expressions
from mediator.errors import QueryError, SourceError
from mediator.execution import blanks
from mediator.execution.closure import closure
from mediator.execution.conditions import answered, keep
from mediator.execution.fetch import fetch, usable_seeds
from mediator.execution.join import join, with_equals
from mediator.execution.run import Hints, Run, Sample, Solver
from mediator.functions.expressions import value
from mediator.functions.steps import apply
from mediator.rdf import compatible, frames
from mediator.rdf.frames import Frame
from mediator.rdf.terms import is_iri
from mediator.runtime.tasks import together, work

_FIRST_SAMPLE = 100
_SAMPLE_GROWTH = 20


async def execute(plan: al.Op, run: Run, seeds: tuple[Frame, ...] = ()) -> Frame:
    return await blanks.matched(plan, run, lambda: evaluate(plan, Hints(seeds), run))


async def evaluate(op: al.Op, hints: Hints, run: Run) -> Frame:
    started, names = time.perf_counter(), variables(op)
    frame = frames.project(await _evaluate(op, hints.over(names), run), names)
    measure = run.measure(op)
    measure.rows += frame.height
    measure.seconds += time.perf_counter() - started
    return frame


async def _evaluate(op: al.Op, hints: Hints, run: Run) -> Frame:
    match op:
        case al.Fetch():
            return await fetch(op, hints, run)
        case al.Values():
            return frames.from_rows(op.variables, op.rows)
        case al.Outer():
            return hints.outer[op.key]
        case al.Same():
            nodes = _given((op.anchor, op.variable), hints, "a path of any length")
            return pl.DataFrame({op.anchor: nodes, op.variable: nodes})
        case al.AnyOf():
            return await _any_of(op, hints, run)
        case al.Join():
            return await join(op, (), hints, run, evaluate)
        case al.Filter(al.Join() as inner):
            return await join(inner, conjuncts(op.condition), hints, run, evaluate)
        case al.Filter():
            frame = await evaluate(op.input, hints, run)
            for condition in conjuncts(op.condition):
                frame = await keep(frame, condition, hints, run, evaluate)
            return frame
        case al.Union():
            parts = await together(evaluate(each, hints, run) for each in op.operands)
            frames.require_room(sum(part.height for part in parts), run.max_rows)
            return frames.concat(parts, variables(op))
        case al.LeftJoin(al.UNIT, right, None) if hints.seeds:
            # It is `right` itself unless that has no solution at all, so the seeds may narrow it.
            has_any = (await _slice(al.Slice(right, 0, 1), hints, run)).height
            return await evaluate(right, hints, run) if has_any else frames.unit()
        case al.LeftJoin() | al.Minus():
            return await _left_first(op, hints, run)
        case al.Extend():
            return await _extend(op, hints, run)
        case al.Closure():
            return await closure(op, hints, run, evaluate)
        case al.Fixpoint():
            return await _fixpoint(op, hints, run)
        case al.Service():
            return await _service(op, hints, run)
        case al.Project() | al.Expanded():
            return await evaluate(op.input, hints, run)
        case al.Distinct():
            frame = await evaluate(op.input, hints, run)
            return await work(frame.height, frames.distinct, frame)
        case al.Slice():
            return await _slice(op, hints, run)
        case al.Group() | al.OrderBy():
            return await _whole_input(op, hints, run)
    raise AssertionError(f"planning leaves no {type(op).__name__}")


def _given(names: Sequence[str], hints: Hints, wanted_by: str) -> pl.Series:
    """The fewest values that the seeds give for one of these variables."""
    columns = [seed[name] for seed in hints.seeds for name in names if name in seed.columns]
    columns = [each for each in columns if not each.has_nulls()]
    if not columns:
        raise QueryError(f"{wanted_by} needs ?{names[0]} to be bound, in every row, by another pattern")
    return min(columns, key=len).unique(maintain_order=True)


async def _any_of(op: al.AnyOf, hints: Hints, run: Run) -> Frame:
    names, found = variables(op), []
    wanted = next((each for each in usable_seeds(hints.seeds, names) if each.width == len(names)), None)
    for operand in op.operands:
        found.append(await evaluate(operand, hints if wanted is None else hints.whole(wanted), run))
        if wanted is not None and not (wanted := compatible.minus(wanted, found[-1])).height:
            break
    return frames.distinct(frames.concat(found, names))


async def _left_first(op: al.LeftJoin | al.Minus, hints: Hints, run: Run) -> Frame:
    left = await evaluate(op.left, hints, run)
    left = await work(left.height, compatible.narrow, left, hints.seeds)
    left = hints.sample.take(left) if hints.sample else left
    if not left.height:
        return left
    if isinstance(op, al.Minus):
        right = await evaluate(op.right, hints.whole(left), run)
        return await work(left.height + right.height, compatible.minus, left, right, op.context)
    row = al.fresh("row").name
    left = left.with_columns(pl.int_range(left.height, eager=True).alias(row))
    keyed = with_equals(left, conjuncts(op.condition), certain(op.right))
    both = await run.join(keyed, await evaluate(op.right, hints.whole(keyed), run))
    if op.condition is not None:
        both = await keep(both, op.condition, hints, run, evaluate)
    alone = left.filter(~left[row].is_in(both[row].implode())) if both.height else left
    return frames.concat([both, alone], variables(op))


def binds(op: al.Extend, hints: Hints) -> tuple[list[al.Extend], Hints]:
    """A run of BINDs, the innermost first, and the hints for its input. It sees the same solutions
    throughout, which BNODE("label") depends on."""
    steps = [op]
    while isinstance(steps[-1].input, al.Extend):
        steps.append(steps[-1].input)
    seeds = list(hints.seeds)
    for step in steps:
        if isinstance(step.expression, al.Var):
            original = step.expression.name
            seeds += [
                frames.project(seed, [name for name in seed.columns if name != original]).rename(
                    {step.variable: original}
                )
                for seed in seeds
                if step.variable in seed.columns
            ]
    return steps[::-1], replace(hints, seeds=tuple(seeds))


async def _extend(op: al.Extend, hints: Hints, run: Run) -> Frame:
    (steps, inner), salt = binds(op, hints), uuid.uuid4().hex
    frame = await evaluate(steps[0].input, inner, run)
    for step in steps:
        frame, plain = await answered(frame, step.expression, hints, run, evaluate)
        frame = frame.with_columns(
            (await work(frame.height * 5, value, plain, frame, salt)).alias(step.variable)
        )
    return frame


async def _whole_input(op: al.Group | al.OrderBy, hints: Hints, run: Run) -> Frame:
    inner = hints.over(op.keys) if isinstance(op, al.Group) else hints
    frame = await evaluate(op.input, replace(inner, sample=None), run)
    plain: dict[al.Expression, al.Expression] = {}
    for expression in expressions(op):
        frame, plain[expression] = await answered(frame, expression, hints, run, evaluate)
    return await work(frame.height * 5, apply, map_expressions(op, plain.__getitem__), frame)


async def _slice(op: al.Slice, hints: Hints, run: Run) -> Frame:
    if op.per is not None:
        return apply(op, await evaluate(op.input, hints.whole(), run))
    frame = await sampled(op, hints, run)
    return apply(op, await evaluate(op.input, hints.whole(), run) if frame is None else frame)


async def sampled(op: al.Slice, hints: Hints, run: Run) -> Frame | None:
    """Enough solutions of its input, if samples of what that reads give them."""
    if op.limit is None:
        return None
    if (rows := op.offset + op.limit) == 0:
        return frames.empty(variables(op))
    first = max(rows, _FIRST_SAMPLE)
    for size in (first, first * _SAMPLE_GROWTH):
        sample = Sample(size)
        frame = await evaluate(op.input, Hints((), sample, hints.outer), run)
        if frame.height >= rows or not sample.is_cut:
            return frame
    return None


async def _fixpoint(op: al.Fixpoint, hints: Hints, run: Run) -> Frame:
    async def read(place: int, bindings: Frame) -> Frame:
        seed = bindings.rename(dict(zip(frames.TRIPLE, op.triple, strict=True)), strict=False)
        triples = frames.project(await evaluate(op.inputs[place], hints.whole(seed), run), op.triple)
        return compatible.narrow(triples, [seed]).rename(dict(zip(op.triple, frames.TRIPLE, strict=True)))

    solver: Solver = op.solver
    return await solver(
        op.goal, next(iter(usable_seeds(hints.seeds, op.goal.variables)), frames.unit()), read, run.max_rows
    )


async def _service(op: al.Service, hints: Hints, run: Run) -> Frame:
    async def call(plan: al.Op, hints: Hints) -> Frame:
        try:
            return await evaluate(plan, hints, replace(run, allow_partial=False) if op.silent else run)
        except SourceError:
            if op.silent:
                return frames.unit()
            raise

    async def call_at(name: str, endpoint: str) -> Frame:
        assert run.plan_service is not None
        own = frames.from_rows([name], [[endpoint]])
        seeds = tuple(compatible.narrow(seed, [own]) for seed in hints.seeds)
        plan = await run.plan_service(replace(op, endpoint=endpoint))
        return compatible.join(own, await call(plan, replace(hints, seeds=seeds)))

    if not isinstance(op.endpoint, al.Var):
        return await call(op.input, hints)
    name = op.endpoint.name
    endpoints = filter(is_iri, _given((name,), hints, "SERVICE").to_list())
    return frames.concat(await together(call_at(name, each) for each in endpoints), variables(op))
