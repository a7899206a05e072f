"""A selection as a lazy query of Polars."""

import operator
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import reduce
from typing import Any, TypeAlias, cast

import polars as pl

from mediator.sail.queries import COMPARISONS

from ..relational.blocks import Select, Source
from ..relational.scalars import NUMBERS, Scalar, aliases_in, columns_in, conjuncts
from ..relational.spelling import lexical
from .columns import ROW_NUMBER, Scan
from .values import MOST_DIGITS

Watch: TypeAlias = Callable[[pl.DataFrame], pl.DataFrame]

_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_TYPES: dict[str, Any] = {
    "double": pl.Float64,
    "boolean": pl.Boolean,
    "text": pl.String,
    "binary": pl.Binary,
    "date": pl.Date,
    "datetime": pl.Datetime("us"),
    "instant": pl.Datetime("us"),
}
_PLAIN: dict[str, Any] = {
    "and": lambda *tests: reduce(operator.and_, tests) if tests else pl.lit(True),
    "or": lambda *tests: reduce(operator.or_, tests) if tests else pl.lit(False),
    "present": lambda value: value.is_not_null(),
    "near": lambda value: value.is_not_null(),
    "fails": lambda test: ~test.fill_null(False),
    "when": lambda test, value: pl.when(test).then(value),
    "concat": lambda *parts: pl.concat_str(*parts),
    "length": lambda text: text.str.len_chars().cast(pl.Int64),
    "contains": lambda text, part: text.str.contains(part, literal=True),
    "starts": lambda text, part: text.str.starts_with(part),
    "ends": lambda text, part: text.str.ends_with(part),
    "iri_safe": lambda text: ~text.str.contains(r'[\x00-\x20<>"{}|^`\\]'),
    "year": lambda moment: moment.dt.year().cast(pl.Int64),
    "month": lambda moment: moment.dt.month().cast(pl.Int64),
    "day": lambda moment: moment.dt.day().cast(pl.Int64),
    "count": lambda *value: (value[0].count() if value else pl.len()).cast(pl.Int64),
    "count_distinct": lambda value: value.drop_nulls().n_unique().cast(pl.Int64),
    "min": lambda value: value.min(),
}


def lazy_frame(select: Select, watched: Watch) -> pl.LazyFrame:
    """The rows of each join pass through `watched`, which may end the query by raising."""
    outputs = {f"c{i}": expression(each) for i, each in enumerate(select.outputs)} or {"c0": pl.lit(1)}
    rows = _rows(select, watched)
    if select.groups is not None:
        keys = dict(list(outputs.items())[: select.groups])
        aggregates = {name: each for name, each in outputs.items() if name not in keys}
        if not keys:
            return rows.select(**aggregates)
        return rows.with_columns(**keys).group_by(list(keys)).agg(**aggregates)
    if order := {f"key{i}": expression(each.key) for i, each in enumerate(select.order)}:
        descends = [each.descends for each in select.order]
        rows = rows.with_columns(**order).sort(list(order), descending=descends, nulls_last=descends)
    if select.offset or select.limit is not None:
        rows = rows.slice(select.offset, select.limit)
    return rows.with_columns(**outputs).select(list(outputs))


def _name(column: Scalar) -> str:
    return ".".join(column.detail)


def _scan(source: Source, select: Select, watched: Watch) -> pl.LazyFrame:
    """Just the columns that the selection reads."""
    scalars = [*select.tests, *select.outputs, *(each.key for each in select.order)]
    scalars += [each.on for each in select.sources if each.on]
    read = {
        each.detail[1] for scalar in scalars for each in columns_in(scalar) if each.detail[0] == source.alias
    }
    if isinstance(source.relation, Select):
        frame, numbers = lazy_frame(source.relation, watched), {name: name for name in read}
    else:
        scan: Scan = source.relation.origin
        frame = scan.frame.with_row_index("row") if ROW_NUMBER.name in read else scan.frame
        numbers = {**scan.numbers, ROW_NUMBER.name: "row"}
    columns = [pl.col(numbers[name]).alias(f"{source.alias}.{name}") for name in sorted(read)]
    return frame.select(columns or pl.first().alias(source.alias))


def _pairs(tests: Iterable[Scalar], known: set[str], alias: str) -> dict[Scalar, Sequence[Scalar]]:
    """The equalities between the sources so far and another, each with its two sides in that order."""
    found: dict[Scalar, Sequence[Scalar]] = {}
    for test in tests:
        for left, right in (test.operands, test.operands[::-1]) if test.operator in ("=", "refers") else ():
            if set() < aliases_in(left) <= known and aliases_in(right) == {alias}:
                found[test] = left, right
    return found


def _where(rows: pl.LazyFrame, tests: Iterable[Scalar]) -> pl.LazyFrame:
    expressions = list(map(expression, tests))
    return rows.filter(*expressions) if expressions else rows


def _rows(select: Select, watched: Watch) -> pl.LazyFrame:
    """Takes next a source that an equality ties to those so far, since any other multiplies them."""
    waiting, tests, known = list(select.sources), list(select.tests), set[str]()

    def rank(source: Source) -> int:
        if source.on:
            return 1 if known and aliases_in(source.on) <= known | {source.alias} else 3
        return 0 if _pairs(tests, known, source.alias) else 2

    rows = pl.LazyFrame({"unit": [1]})
    while waiting:
        source = min(waiting, key=rank)
        waiting.remove(source)
        other = _scan(source, select, watched)
        if source.on:
            rows = _left_joined(rows, other, source.alias, conjuncts(source.on), known, watched)
        else:
            pairs = _pairs(tests, known, source.alias)
            other = _where(other, own := [each for each in tests if aliases_in(each) == {source.alias}])
            rows = _joined(rows, other, pairs.values(), "inner", watched) if known else other
            tests = [each for each in tests if each not in pairs and each not in own]
        known.add(source.alias)
    return _where(rows, tests)


def _joined(
    left: pl.LazyFrame, right: pl.LazyFrame, pairs: Iterable[Sequence[Scalar]], how: Any, watched: Watch
) -> pl.LazyFrame:
    sides = [_comparable(*each) for each in pairs] or [(pl.lit(1), pl.lit(1))]
    names = [f"on{i}" for i in range(len(sides))]
    left, right = (
        frame.with_columns(each[i].alias(name) for name, each in zip(names, sides, strict=True))
        for i, frame in enumerate((left, right))
    )
    both = left.join(right, on=names, how=how).drop(names)
    return both.map_batches(watched, streamable=True, predicate_pushdown=False, projection_pushdown=False)


def _left_joined(
    left: pl.LazyFrame, right: pl.LazyFrame, alias: str, on: Sequence[Scalar], known: set[str], watched: Watch
) -> pl.LazyFrame:
    pairs = _pairs(on, known, alias)
    right = _where(right, (each for each in on if aliases_in(each) == {alias}))
    rest = [each for each in on if each not in pairs and aliases_in(each) != {alias}]
    if not rest:
        return _joined(left, right, pairs.values(), "left", watched)
    # The tests read both sides. They decide by values alone, so the matches are found for each set of those once.
    tested = sorted(
        {_name(each) for test in (*rest, *pairs) for each in columns_in(test) if each.detail[0] != alias}
    )
    if not tested:
        return _joined(left, _where(right, rest), (), "left", watched)
    matches = _where(_joined(left.select(tested).unique(), right, pairs.values(), "inner", watched), rest)
    return left.join(matches, on=tested, how="left", nulls_equal=True)


def _comparable(one: Scalar, other: Scalar) -> tuple[pl.Expr, pl.Expr]:
    """In one type. A join condition of R2RML may set a number against text."""
    kinds, (left, right) = {one.kind, other.kind}, (one, other)
    if kinds == {"integer"}:
        dtype: Any = pl.Int64 if _fits(one.bound) and _fits(other.bound) else pl.Int128
    elif kinds <= set(NUMBERS):
        dtype = pl.Float64 if "double" in kinds else pl.Decimal(MOST_DIGITS, max(one.scale, other.scale))
    elif len(kinds) == 1:
        return expression(left), expression(right)
    else:
        return _spelled(left), _spelled(right)
    return expression(left).cast(dtype), expression(right).cast(dtype)


def _spelled(scalar: Scalar) -> pl.Expr:
    return expression(scalar).map_batches(
        lambda each: lexical(each, scalar.kind), pl.String, is_elementwise=True
    )


def _fits(bound: int | None) -> bool:
    return bound is not None and bound < 2**63


def _type_of(scalar: Scalar) -> Any:
    if scalar.kind == "integer":
        return pl.Int64 if _fits(scalar.bound) else pl.Int128
    return pl.Decimal(MOST_DIGITS, scalar.scale) if scalar.kind == "decimal" else _TYPES[scalar.kind]


def _constants(values: Iterable[Any], like: Scalar) -> pl.Series:
    if like.kind == "instant":
        values = [(each - each.utcoffset()).replace(tzinfo=None) for each in values]
    if like.kind == "decimal":
        return pl.Series([f"{Decimal(each):f}" for each in values], dtype=pl.String).cast(
            _type_of(like), strict=False
        )
    return pl.Series(list(values), dtype=_type_of(like), strict=False)


def expression(scalar: Scalar) -> pl.Expr:
    name = scalar.operator
    if name == "column":
        return pl.col(_name(scalar))
    if name == "value":
        return pl.lit(_constants([scalar.detail], scalar).item(), _type_of(scalar))
    if name in COMPARISONS or name == "refers":
        compared: pl.Expr = COMPARISONS["=" if name == "refers" else name](*_comparable(*scalar.operands))
        return compared
    operands = list(map(expression, scalar.operands))
    if name in _PLAIN:
        return cast(pl.Expr, _PLAIN[name](*operands))
    first, given = operands[0], scalar.operands[0]
    match name:
        case "in":
            values = _constants(scalar.detail, given)
            first = first.cast(values.dtype)
            return (
                first == pl.lit(values[0], values.dtype)
                if len(values) == 1
                else first.is_in(values.implode())
            )
        case "nan":
            return first.is_nan() if given.kind == "double" else pl.lit(False)
        case "double":  # a decimal's own cast may round twice
            return (first.cast(pl.String) if given.kind == "decimal" else first).cast(pl.Float64)
        case "abs":
            return first.cast(_type_of(scalar)).abs()
        case "max":
            return first.nan_max() if given.kind == "double" else first.max()
        case "sum":  # of fewer than 2**32 rows
            is_large = given.kind == "integer" and not _fits(given.bound and given.bound * 2**32)
            return (first.cast(pl.Int128) if is_large else first).sum()
    # A product of decimals has the scale of its operands, so they get its own first.
    computed: pl.Expr = _ARITHMETIC[name](*(each.cast(_type_of(scalar)) for each in operands))
    return computed
