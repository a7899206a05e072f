"""DISTINCT, groups, order and LIMIT on one block. Each raises `Unsupported` unless a source would get just the same."""

from collections.abc import Sequence
from dataclasses import replace

from mediator import algebra as al
from mediator.sail.queries import call
from mediator.sail.terms import integer

from . import scalars
from .arithmetic import fitting
from .blocks import Block, Select, Sort, is_duplicate_free, nested
from .expressions import ORDERED, Expressions, text_of_shape
from .scalars import NUMBERS, Scalar, Unsupported, present
from .schema import Limits
from .shapes import Constant, Natural, Shape, late, natural

_ROWS = Scalar("count", kind="integer", is_nullable=False, bound=2**48)


def _require_exact(block: Block) -> None:
    if block.checks or not block.sources:
        raise Unsupported


def _keys(block: Block, shapes: Sequence[Shape]) -> tuple[Scalar, ...]:
    """Scalars that are equal in two rows just where these terms are."""
    # An unbound term of several values can be null in more than one way.
    for shape in shapes:
        ways = {present(each) for each in shape.identity if not block.implies(present(each))}
        if not shape.is_injective or (ways and len({present(each) for each in shape.identity}) > 1):
            raise Unsupported
    return tuple(dict.fromkeys(each for shape in shapes for each in shape.scalars))


def distinct(block: Block, limits: Limits) -> Block:
    if is_duplicate_free(block):
        return block
    _require_exact(block)
    keys = _keys(block, list(block.terms.values()))
    if not keys:
        return sliced(block, 0, 1, limits)
    if not all(each.key in keys for each in block.order):
        raise Unsupported
    return nested(block, Select(block.sources, block.tests, keys, groups=len(keys)))


def ordered(block: Block, conditions: Sequence[al.OrderCondition], limits: Limits) -> Block:
    expressions, order = Expressions(block, limits), []
    for condition in conditions:
        shape = expressions.shape(condition.expression)
        if isinstance(shape.form, Constant) and not shape.scalars:
            continue
        key = text_of_shape(shape) if shape.makes == {"iri"} else expressions.value(condition.expression)
        order.append(Sort(key, condition.descending, not block.implies(present(key))))
    return replace(block, order=(*order, *block.order))


def sliced(block: Block, offset: int, limit: int | None, limits: Limits) -> Block:
    _require_exact(block)
    if max(offset, limit or 0) >= 2**31 or not limits.slices:
        raise Unsupported
    outputs = tuple(dict.fromkeys((*block.outputs, *(each.key for each in block.order))))
    return nested(block, replace(block.select(), outputs=outputs, offset=offset, limit=limit))


def grouped(block: Block, op: al.Group, limits: Limits) -> Block:
    _require_exact(block)
    terms = {name: block.terms[name] for name in op.keys if name in block.terms}
    keys = _keys(block, list(terms.values()))
    terms |= {name: _aggregate(each, block, bool(keys), limits) for name, each in op.aggregates}
    result = Block(
        tests=block.tests if keys else (), terms={**terms, "#rows": natural(_ROWS)} if not keys else terms
    )
    outputs = tuple(dict.fromkeys((*keys, *result.outputs)))
    groups = nested(result, Select(block.sources, block.tests, outputs, groups=len(keys)))
    if op.keys and not keys:  # all keys are constants, and SQL would give a group even if there is no row
        groups = groups.where(
            scalars.test(">", groups.terms["#rows"].scalars[0], scalars.value(0, "integer"))
        )
    return replace(groups, terms={name: groups.terms[name] for name in terms})


def _aggregate(aggregate: al.Aggregate, block: Block, has_keys: bool, limits: Limits) -> Shape:
    if aggregate.argument is None:
        if aggregate.distinct and not is_duplicate_free(block):
            raise Unsupported
        return natural(_ROWS)
    shape, function = Expressions(block, limits).shape(aggregate.argument), aggregate.function
    is_certain = block.is_certain(shape)
    marker = scalars.when(shape.is_bound, scalars.value(1, "integer"))
    count = _ROWS if is_certain else replace(_ROWS, operands=(marker,))
    if function == "COUNT":
        if not aggregate.distinct or is_duplicate_free(replace(block, terms={"": shape})):
            return natural(count)
        if len(shape.identity) != 1 or not shape.is_injective:
            raise Unsupported
        return natural(replace(_ROWS, operator="count_distinct", operands=shape.identity))
    if (
        not isinstance(shape.form, Natural)
        or (value := shape.scalars[0]).kind not in ORDERED
        or value.kind == "boolean"
    ):
        raise Unsupported
    if function == "SAMPLE":
        return Shape(shape.form, (scalars.like(value, "min", value),))
    # One unbound value makes these an error, where SQL would skip it.
    is_whole = scalars.TRUE if is_certain else scalars.test("=", count, _ROWS)
    if function in ("MIN", "MAX"):
        return Shape(shape.form, (scalars.when(is_whole, scalars.like(value, function.lower(), value)),))
    if function not in ("SUM", "AVG") or aggregate.distinct or value.kind not in NUMBERS:
        raise Unsupported
    if limits.summand is not None and (value.kind != "double" or not limits.summand):
        fitting(value, Limits(limits.summand, limits.summand, limits.summand))
    total = replace(scalars.like(value, "sum", value), bound=value.bound and value.bound * 2**48)
    summed = natural(scalars.when(is_whole, total), is_computed=True)
    if function == "SUM" and has_keys:
        return summed
    rows, result = al.Var("rows"), al.Var("sum")
    whole = call(
        "IF",
        call("=", rows, integer(0)),
        integer(0),
        result if function == "SUM" else call("/", result, rows),
    )
    return late(whole, {"rows": natural(_ROWS), "sum": summed})
