"""Shapes: how a variable's term is made of a row's values.

The row `<http://e/staff/7>` has the form of a template, `http://e/staff/{}`, and one scalar, the column `id`. As long as
a term is a shape, a source can join, group and look up by the scalars, and no text is made.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from mediator import algebra as al
from mediator.sail import Term
from mediator.sail.terms import XSD

from . import scalars
from .scalars import Scalar

DATATYPES: dict[str, Term] = {
    **{kind: XSD[kind] for kind in ("integer", "decimal", "double", "boolean", "date", "time")},
    "text": XSD.string,
    "datetime": XSD.dateTime,
    "instant": XSD.dateTime,
    "binary": XSD.hexBinary,
}

#: What percent-encoding never leaves in a value.
DELIMITER = re.compile(r"[^\w.~%\-\x80-\U0010ffff]")


@dataclass(frozen=True)
class Constant:
    """It has no scalar, or one that is null where it is unbound."""

    term: Term


@dataclass(frozen=True)
class Natural:
    """A value as its own literal. One that `is_computed` is spelled as SPARQL's arithmetic spells it."""

    is_computed: bool = False


@dataclass(frozen=True)
class Template:
    """`pieces` of text with a value between each two.

    `escape` says how values are percent-encoded: as R2RML does, as ENCODE_FOR_URI does, or not at all. With a `base`,
    the text comes from the data, may be a relative IRI, and must be checked. A literal ends in its `suffix`.
    """

    makes: Literal["iri", "blank", "literal"]
    pieces: tuple[str, ...]
    escape: Literal["iri", "uri", ""] = ""
    suffix: str = ""
    base: str | None = None


@dataclass(frozen=True)
class Row:
    """A row of the Direct Mapping: an IRI made of its key, or else a blank node.

    Its scalars are the `ids` columns of its row id, if it may need one, and then those of its key.
    """

    table: str
    named: Template | None
    ids: int


@dataclass(frozen=True)
class Late:
    """An expression that is computed here, once the rows are read. Each input has a name and so many scalars."""

    expression: al.Expression
    inputs: tuple[tuple[str, Form, int], ...]


Form: TypeAlias = Constant | Natural | Template | Row | Late


@dataclass(frozen=True)
class Shape:
    form: Form
    scalars: tuple[Scalar, ...] = ()

    def changed(self, change: Callable[[Scalar], Scalar]) -> Shape:
        return Shape(self.form, tuple(map(change, self.scalars)))

    @property
    def identity(self) -> tuple[Scalar, ...]:
        """The scalars that are not null just where it is bound."""
        if isinstance(self.form, Late):
            raise scalars.Unsupported
        return self.scalars[: self.form.ids or None] if isinstance(self.form, Row) else self.scalars

    @property
    def is_bound(self) -> Scalar:
        return scalars.all_of(map(scalars.present, self.identity))

    @property
    def inputs(self) -> Iterator[tuple[str, Shape]]:
        """Of a late one."""
        start = 0
        for name, form, count in self.form.inputs if isinstance(self.form, Late) else ():
            yield name, Shape(form, self.scalars[start : start + count])
            start += count

    @property
    def name(self) -> Shape | None:
        """A row's IRI."""
        if isinstance(self.form, Row) and self.form.named:
            return Shape(self.form.named, self.scalars[self.form.ids :])
        return None

    @property
    def is_injective(self) -> bool:
        """Whether two of its terms are the same just where their scalars are equal."""
        if isinstance(self.form, Row | Constant):
            return True
        # Zero equals minus zero.
        if isinstance(self.form, Late) or any(each.kind in ("mixed", "double") for each in self.scalars):
            return False
        return isinstance(self.form, Natural) or (self.form.base is None and self.is_separable)

    @property
    def is_separable(self) -> bool:
        """Whether a template's text can be cut into its values in one way only."""
        assert isinstance(self.form, Template)
        return all(
            (self.form.escape and DELIMITER.search(piece))
            or (scalar.kind == "integer" and re.match(r"\D", piece))
            for scalar, piece in zip(self.scalars[:-1], self.form.pieces[1:-1], strict=True)
        )

    @property
    def makes(self) -> set[str]:
        """The types of term that it may give."""
        match self.form:
            case Constant(term):
                return {{"<": "iri", "_": "blank"}.get(term[0], "literal")}
            case Natural():
                return {"literal"}
            case Template(makes):
                return {makes}
            case Row(_, named, ids):
                return {"iri", "blank"} if named and ids else {"iri" if named else "blank"}
        return {"iri", "blank", "literal"}


def constant(term: Term) -> Shape:
    return Shape(Constant(term))


def natural(scalar: Scalar, is_computed: bool = False) -> Shape:
    return Shape(Natural(is_computed and scalar.kind in ("decimal", "double")), (scalar,))


def late(expression: al.Expression, inputs: Mapping[str, Shape]) -> Shape:
    form = Late(expression, tuple((name, each.form, len(each.scalars)) for name, each in inputs.items()))
    return Shape(form, tuple(scalar for each in inputs.values() for scalar in each.scalars))


def only_where(condition: Scalar, shape: Shape) -> Shape:
    """The same term where the condition holds, and none elsewhere."""
    if condition == scalars.TRUE:
        return shape
    if isinstance(shape.form, Late):
        raise scalars.Unsupported
    marked = Shape(shape.form, shape.scalars or (scalars.value(1, "integer"),))
    return marked.changed(lambda each: scalars.when(condition, each))
