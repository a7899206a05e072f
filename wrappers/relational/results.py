"""Running a plan: the rows that a source gives become terms, and go through the steps that are left."""

import re
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import TypeAlias

import polars as pl

from mediator import algebra as al
from mediator.errors import DataError
from mediator.sail import Frame, frames
from mediator.sail.frames import apply, map_where
from mediator.sail.running import check
from mediator.sail.terms import XSD, is_absolute_iri, text_of

from .blocks import Block, Select
from .sameness import row_label
from .scalars import Scalar
from .shapes import Constant, Late, Natural, Row, Shape, Template
from .spelling import lexical, literals, percent_encoded, quoted
from .translate import Narrow, Plan

Batches: TypeAlias = Generator[Frame, None, None]
Values: TypeAlias = Mapping[Scalar, pl.Series]

_ABSOLUTE = r'^[A-Za-z][A-Za-z0-9+.\-]*:[^\x00-\x20<>"{}|^`\\]*$'


def terms_of(shape: Shape, values: Values, height: int) -> pl.Series:
    match shape.form:
        case Constant(term):
            same = pl.repeat(term, height, dtype=pl.String, eager=True)
            return same.set(values[shape.scalars[0]].is_null(), None) if shape.scalars else same
        case Natural(is_computed):
            found = literals(values[shape.scalars[0]], shape.scalars[0].kind)
            return _computed(al.Call("+", (al.Var("x"),)), found.to_frame("x")) if is_computed else found
        case Template():
            texts = _filled(shape.form, [lexical(values[each], each.kind) for each in shape.scalars])
            return _from_texts(shape.form, texts)
        case Row(table, named, ids):
            keys = [_key_texts(values[each], each) for each in shape.scalars]
            labels = "_:" + _filled(row_label(table, ids), keys[:ids]) if ids else None
            if named is None:
                assert labels is not None
                return labels
            iris = "<" + _filled(named, keys[ids:]) + ">"
            return iris if labels is None else iris.fill_null(labels)
        case Late(expression):
            return _computed(expression, _solutions(dict(shape.inputs), values, height))


def _computed(expression: al.Expression, rows: Frame) -> pl.Series:
    return apply(al.Extend(al.UNIT, "#value", expression), rows)["#value"]


def _solutions(shapes: Mapping[str, Shape], values: Values, height: int) -> Frame:
    columns = [terms_of(each, values, height).alias(name) for name, each in shapes.items()]
    return pl.DataFrame(columns) if columns else frames.from_rows((), [()] * height)


def _key_texts(values: pl.Series, scalar: Scalar) -> pl.Series:
    """In a mixed column the number 1, the text '1' and the bytes X'01' are three keys, and must give three IRIs."""
    if scalar.kind != "mixed":
        return lexical(values, scalar.kind)

    def marked(term: str) -> str:
        text = text_of(term)
        if term.endswith(XSD.hexBinary):
            return f'"{text}"' if scalar.declared == "binary" else f"\"X'{text}'\""
        is_lookalike = re.fullmatch(_LOOKALIKES.get(scalar.declared, "(?!)"), text, re.DOTALL)
        return f"\"'{term[1:-1]}'\"" if term.endswith('"') and is_lookalike else term

    is_doubtful = values.str.ends_with(XSD.hexBinary) | (
        values.str.ends_with('"') & (scalar.declared in _LOOKALIKES)
    )
    return lexical(map_where(values, is_doubtful, marked), "mixed")


_NUMBER = r"0|-?[1-9][0-9]*|-?[0-9]\.[0-9]+E-?[0-9]+|X?'.*"
_LOOKALIKES = {
    "any": _NUMBER,
    "binary": _NUMBER + "|(?:[0-9A-F]{2})*",
    "boolean": "true|false|X?'.*",
    **dict.fromkeys(("integer", "decimal", "double"), "-?INF|X?'.*"),
}


def _filled(form: Template, texts: Sequence[pl.Series]) -> pl.Series:
    slots = [percent_encoded(each, form.escape) if form.escape else each for each in texts]
    result = form.pieces[0] + slots[0] + form.pieces[1]
    for slot, piece in zip(slots[1:], form.pieces[2:], strict=True):
        result = result + slot + piece
    return result


def _from_texts(form: Template, texts: pl.Series) -> pl.Series:
    if form.makes == "literal":
        return quoted(texts) + form.suffix
    if form.makes == "blank":
        return "_:b" + texts.str.encode("hex")

    def resolved(text: str) -> str:
        if not is_absolute_iri(whole := f"{form.base}{text}"):
            raise DataError(f"the mapping makes an IRI of '{text}', which is not a valid one")
        return whole

    return (
        "<"
        + (texts if form.base is None else map_where(texts, ~texts.str.contains(_ABSOLUTE), resolved))
        + ">"
    )


@dataclass(frozen=True)
class Runner:
    """`read` gives a selection's rows in batches. At most `max_rows` are held at once."""

    read: Callable[[Select], Batches]
    max_rows: int

    def rows(self, plan: Plan) -> Batches:
        with closing(self._combined(plan) if plan.combine else self._of_blocks(plan)) as source:
            batches: Iterable[Frame] = source
            for step in plan.steps:
                batches = self._after(step, batches)
            yield from batches

    def _of_blocks(self, plan: Plan) -> Batches:
        yield frames.empty(plan.names)
        for block in plan.blocks:
            with closing(self._of_block(block)) as batches:
                yield from (frames.project(each, plan.names) for each in batches)

    def _of_block(self, block: Block) -> Batches:
        with closing(self.read(block.select())) as batches:
            for batch in batches:
                check()
                values = dict(zip(block.outputs, batch.get_columns(), strict=False))
                rows = _solutions(
                    {**block.terms, **{f"#check{i}": each for i, each in enumerate(block.checks)}},
                    values,
                    batch.height,
                )
                for i in range(len(block.checks)):
                    rows = apply(al.Filter(al.UNIT, al.Var(f"#check{i}")), rows)
                yield rows

    def whole(self, batches: Iterable[Frame]) -> Frame:
        """Every plan gives at least one batch, which has its columns."""
        found, height = [], 0
        for batch in batches:
            found.append(batch)
            frames.require_room(height := height + batch.height, self.max_rows)
        return frames.concat(found, found[0].columns)

    def _after(self, step: al.Op | Narrow, batches: Iterable[Frame]) -> Iterator[Frame]:
        if isinstance(step, Narrow):
            yield from (frames.narrow(each, [step.bindings]) for each in batches)
        elif isinstance(step, al.Filter | al.Extend | al.Project):
            yield from (apply(step, each) for each in batches)
        elif isinstance(step, al.Slice):
            skip, left = step.offset, step.limit
            for batch in batches:
                yield (kept := frames.sliced(batch, min(skip, batch.height), left))
                skip, left = max(0, skip - batch.height), left and left - kept.height
                if left == 0:
                    return
        else:
            yield apply(step, self.whole(batches))

    def _combined(self, plan: Plan) -> Batches:
        if isinstance(plan.combine, al.Union):
            for part in plan.parts:
                with closing(self.rows(part)) as batches:
                    yield from (frames.project(each, plan.names) for each in batches)
            return
        rows, *others = (self.whole(self.rows(each)) for each in plan.parts)
        if isinstance(plan.combine, al.LeftJoin):
            rows = _left_joined(rows, others.pop(), plan.combine.condition)
        while others:
            nearest = min(range(len(others)), key=lambda i: set(rows.columns).isdisjoint(others[i].columns))
            rows = frames.join(rows, others.pop(nearest))
            frames.require_room(rows.height, self.max_rows)
        yield frames.project(rows, plan.names)


def _left_joined(left: Frame, right: Frame, condition: al.Expression | None) -> Frame:
    numbered = pl.DataFrame(
        [*left.get_columns(), pl.int_range(left.height, eager=True).cast(pl.String).alias("#row")]
    )
    both = frames.join(numbered, right)
    both = both if condition is None else apply(al.Filter(al.UNIT, condition), both)
    return frames.concat([both, numbered.join(both, on="#row", how="anti")], both.columns)
