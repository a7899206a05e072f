"""A selection as one statement with parameters.

    SELECT t0."town" AS c0, SUM(t0."pay") AS c1 FROM "staff" t0 WHERE t0."pay" > ? GROUP BY t0."town"

This file has the standard's SQL. A dialect steps in wherever its database would mean something else by that.
"""

import re
from typing import Any

from ..relational.blocks import Select, Source
from ..relational.scalars import Scalar
from .dialect import Dialect, Origin, Stored

_STANDARD = {
    "present": "{} IS NOT NULL",
    "fails": "CASE WHEN {} THEN 0 ELSE 1 END = 1",
    "when": "CASE WHEN {} THEN {} END",
    "abs": "ABS({})",
    "length": "LENGTH({})",
    "sum": "SUM({})",
    **{each: f"({{}} {each} {{}})" for each in "+-*/"},
}
_COMPARISONS = {"=": "=", "!=": "<>", "<": "<", "<=": "<=", ">": ">", ">=": ">="}
_OF_EXACT = {"count_distinct": "COUNT(DISTINCT {})", "min": "MIN({})", "max": "MAX({})"}
_MARK = re.compile("\0([0-9]+)\0")
_PLACEHOLDERS = {
    "qmark": "?",
    "format": "%s",
    "pyformat": "%(p{})s",
    "named": ":p{}",
    "numeric": ":{}",
    "numeric_dollar": "${}",
}


class Statement:
    def __init__(self, select: Select, dialect: Dialect) -> None:
        self._dialect = dialect
        self._values: list[Any] = []
        self._sources: dict[str, tuple[str, Source]] = {}
        # GROUP BY must repeat an expression with the very same parameters.
        self._written: dict[tuple[Scalar, str], str] = {}
        self.text, self.parameters = self._with_placeholders(self._select(select, is_outermost=True))

    def parameter(self, value: Any) -> str:
        self._values.append(value)
        return f"\0{len(self._values)}\0"

    def _with_placeholders(self, text: str) -> tuple[str, Any]:
        style = self._dialect.engine.dialect.paramstyle
        numbers = list(map(int, _MARK.findall(text)))
        text = text.replace("%", "%%") if "format" in style else text
        text = _MARK.sub(lambda found: _PLACEHOLDERS[style].format(found[1]), text)
        if style in ("pyformat", "named"):
            return text, {f"p{each}": self._values[each - 1] for each in numbers}
        return text, tuple(
            self._values if "numeric" in style else (self._values[each - 1] for each in numbers)
        )

    def _select(self, select: Select, is_outermost: bool = False) -> str:
        dialect, sources = self._dialect, self._from(select)
        keys = [dialect.exact(each, self, is_ordered=False) for each in select.outputs[: select.groups or 0]]
        outputs = [*keys, *map(self.sql, select.outputs[len(keys) :])]
        if is_outermost:
            outputs = list(map(dialect.output, select.outputs, outputs))
        clauses = {
            "SELECT": ", ".join(f"{each} AS c{i}" for i, each in enumerate(outputs or ["1"])),
            "FROM": sources,
            "WHERE": " AND ".join(map(self.sql, select.tests)),
            "GROUP BY": ", ".join(keys),
            "ORDER BY": ", ".join(
                dialect.sort_key(each.key, self)
                + (" DESC" if each.descends else "")
                + ((" NULLS LAST" if each.descends else " NULLS FIRST") if each.is_nullable else "")
                for each in select.order
            ),
            "LIMIT": str(select.limit)
            if select.limit is not None
            else dialect.no_limit
            if select.offset
            else "",
            "OFFSET": str(select.offset or ""),
        }
        return "\n".join(f"{word} {clause}" for word, clause in clauses.items() if clause)

    def _from(self, select: Select) -> str:
        parts: list[str] = []
        for source in select.sources:
            read = source.relation
            table = f"({self._select(read)})" if isinstance(read, Select) else read.origin.sql
            alias = f"t{len(self._sources)}"
            self._sources[source.alias] = alias, source
            if source.on:
                parts.append(f"LEFT JOIN {table} {alias} ON {self.sql(source.on)}")
            else:
                parts.append(f"{self._dialect.cross_join} {table} {alias}" if parts else f"{table} {alias}")
        return "\n".join(parts)

    def stored(self, scalar: Scalar) -> tuple[Stored, str] | None:
        if scalar.operator != "column":
            return None
        alias, source = self._sources[scalar.detail[0]]
        if isinstance(source.relation, Select):
            return None
        origin: Origin = source.relation.origin
        stored = origin.columns[scalar.detail[1]]
        return stored, f"{alias}.{stored.name}"

    def sql(self, scalar: Scalar) -> str:
        if scalar.operator == "column":
            if found := self.stored(scalar):
                return self._dialect.column(scalar, *found)
            return f"{self._sources[scalar.detail[0]][0]}.{scalar.detail[1]}"
        # 1.0 and 1.00 are equal, but their scales are not.
        if (key := (scalar, _scales(scalar))) not in self._written:
            self._written[key] = self._dialect.special(scalar, self) or self._standard(scalar)
        return self._written[key]

    def _standard(self, scalar: Scalar) -> str:
        operator, operands, exact = scalar.operator, scalar.operands, self._dialect.exact
        if operator == "value":
            return self._dialect.parameter(scalar, self)
        if operator in ("and", "or"):
            parts = f" {operator.upper()} ".join(map(self.sql, operands))
            return f"({parts})" if parts else "1 = 1" if operator == "and" else "1 = 0"
        if operator == "present" and (found := self.stored(operands[0])) and found[0].type != "other":
            return f"{found[1]} IS NOT NULL"
        if operator in _COMPARISONS:
            left, right = (exact(each, self, operator not in ("=", "!=")) for each in operands)
            return f"{left} {_COMPARISONS[operator]} {right}"
        if operator == "refers":
            return " = ".join(map(self.sql, operands))
        if operator == "in":
            return f"{self.sql(operands[0])} IN ({', '.join(map(self.parameter, scalar.detail))})"
        if operator == "count":
            return f"COUNT({self.sql(operands[0]) if operands else '*'})"
        if operator in _OF_EXACT:
            return _OF_EXACT[operator].format(exact(operands[0], self, operator != "count_distinct"))
        return _STANDARD[operator].format(*map(self.sql, operands))


def _scales(scalar: Scalar) -> str:
    return f"{scalar.scale}({''.join(map(_scales, scalar.operands))})"
