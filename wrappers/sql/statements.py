"""A basic graph pattern as one statement.

SQL's equality is not RDF's: a collation may ignore case, and 1 equals 1.0. So the statement asks for at
least the right rows, and the terms are compared again once they are made.
"""

import operator
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import polars as pl
import sqlalchemy as sa

from mediator import algebra as al
from mediator.sail import Frame, Term, iri
from mediator.sail.frames import unify
from mediator.sail.queries import named_values
from mediator.sail.terms import RDF, XSD, is_literal, text_of

from .mapping import Mapping, Property, Rows, having_text, kind_of, term_of

_ORDERINGS = {"=": operator.eq, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_SMALL_INTEGER = re.compile(rf'"(-?[0-9]{{1,15}})"\^\^{re.escape(XSD.integer)}')

#: One way to read a pattern: its predicate, and the table or property behind it.
Reading = tuple[Term, Rows | Property]


def readings(pattern: al.Pattern, mapping: Mapping) -> Iterator[Reading]:
    is_open = isinstance(pattern.predicate, al.Var)
    if is_open or pattern.predicate == RDF.type:
        yield from (
            (RDF.type, rows)
            for kind, rows in mapping.classes.items()
            if isinstance(pattern.object, al.Var) or pattern.object == kind
        )
    for predicate in mapping.properties if is_open else [str(pattern.predicate)]:
        yield from ((predicate, each) for each in mapping.properties.get(predicate, ()))


@dataclass(frozen=True)
class _Output:
    """A place of a pattern: the columns that its term is made of, and a test for some terms."""

    node: al.Node
    columns: Sequence[sa.ColumnElement[Any]]
    term: Callable[[Sequence[Any]], Term | None]
    being: Callable[[Sequence[Term]], sa.ColumnElement[bool]]
    is_value: bool = False


@dataclass
class Statement:
    _aliases: dict[object, tuple[Rows, sa.FromClause]] = field(default_factory=dict)
    _outputs: list[_Output] = field(default_factory=list)
    _tests: list[sa.ColumnElement[bool]] = field(default_factory=list)
    is_possible: bool = True

    def _row(self, node: al.Node, rows: Rows) -> sa.FromClause:
        if node not in self._aliases:
            alias = rows.table.alias(f"t{len(self._aliases)}")
            self._aliases[node] = rows, alias
            self._output(_Output(node, rows.key(alias), rows.term, lambda terms: rows.being(alias, terms)))
        if self._aliases[node][0] is not rows:
            self.is_possible = False
            return rows.table
        return self._aliases[node][1]

    def _output(self, output: _Output) -> None:
        for other in self._outputs:
            if other.node == output.node and other.is_value != output.is_value:
                self.is_possible = False
            elif (
                other.node == output.node
                and output.is_value
                and kind_of(other.columns[0]) is kind_of(output.columns[0]) in (int, str)
            ):
                self._tests.append(other.columns[0] == output.columns[0])
        self._outputs.append(output)
        if isinstance(output.node, str):
            self._tests.append(output.being([output.node]))

    def _constant(self, node: al.Node, term: Term) -> None:
        if node != term:
            self._output(
                _Output(node, (), lambda _: term, lambda terms: sa.true() if term in terms else sa.false())
            )

    def add(self, pattern: al.Pattern, reading: Reading) -> None:
        predicate, meaning = reading
        self._constant(pattern.predicate, predicate)
        alias = self._row(pattern.subject, meaning if isinstance(meaning, Rows) else meaning.rows)
        if isinstance(meaning, Rows):
            self._constant(pattern.object, meaning.kind)
        elif meaning.target:
            target = self._row(pattern.object, meaning.target)
            self._tests += [alias.c[own] == target.c[other] for own, other in meaning.columns]
        else:
            column = alias.c[meaning.columns[0][0]]
            kind = kind_of(column)
            self._tests.append(column.is_not(None))

            def being(terms: Sequence[Term]) -> sa.ColumnElement[bool]:
                texts = [text_of(each) for each in terms if is_literal(each)]
                return having_text(column, texts) if texts else sa.false()

            self._output(
                _Output(pattern.object, [column], lambda values: term_of(values[0], kind), being, True)
            )

    def narrow(self, condition: al.Expression) -> None:
        """Leave out rows for which the condition cannot hold, where SQL can tell."""
        own = {each.node: each for each in self._outputs if isinstance(each.node, al.Var)}
        if (named := named_values(condition)) and al.Var(named[0]) in own:
            self._tests.append(own[al.Var(named[0])].being(named[1]))
        match condition:
            case al.Call("IN" | "=", (al.Call("STR", (al.Var() as variable,)), *texts)) if variable in own:
                if all(isinstance(each, str) and is_literal(each) for each in texts):
                    given = [str(each) for each in texts]
                    self._tests.append(
                        own[variable].being(
                            given if own[variable].is_value else [iri(text_of(each)) for each in given]
                        )
                    )
            case al.Call(function, (al.Var() as variable, str() as term)) if (
                function in _ORDERINGS and variable in own
            ):
                number, output = _SMALL_INTEGER.fullmatch(term), own[variable]
                if number and output.is_value and kind_of(output.columns[0]) is int:
                    self._tests.append(
                        _ORDERINGS[function](output.columns[0], sa.literal(int(number[1]), sa.BigInteger))
                    )

    def select(self) -> Any:
        """None if it can have no rows."""
        test = sa.and_(sa.true(), *self._tests)
        if not self.is_possible or test.compare(sa.false()):
            return None
        # Untyped, so that a value which does not fit its column's type arrives as it is.
        columns = [
            sa.type_coerce(each, sa.types.NullType()).label(f"c{i}")
            for i, each in enumerate(each for output in self._outputs for each in output.columns)
        ]
        return sa.select(*columns).select_from(*(alias for _, alias in self._aliases.values())).where(test)

    def solutions(self, records: Sequence[Sequence[Any]]) -> Frame:
        columns, start = [], 0
        for i, output in enumerate(self._outputs):
            end = start + len(output.columns)
            columns.append(
                pl.Series(str(i), [output.term(record[start:end]) for record in records], pl.String)
            )
            start = end
        return unify(
            {str(i): output.node for i, output in enumerate(self._outputs)},
            pl.DataFrame(columns).drop_nulls(),
        )


def statements(
    patterns: Sequence[al.Pattern], conditions: Sequence[al.Expression], mapping: Mapping
) -> Iterator[Statement]:
    """One, unless a pattern leaves its predicate or class open."""
    for chosen in product(*(list(readings(each, mapping)) for each in patterns)):
        statement = Statement()
        for pattern, reading in zip(patterns, chosen, strict=True):
            statement.add(pattern, reading)
        for condition in conditions:
            statement.narrow(condition)
        yield statement
