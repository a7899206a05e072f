"""Which of a database's tables a source shows, and with which keys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sqlalchemy as sa

from mediator.errors import DataError
from mediator.sail.messages import suggestion

from ..relational.r2rml_rules import resolved
from ..relational.schema import ForeignKey, Relation
from .dialect import Dialect


@dataclass(frozen=True)
class Tables:
    """`keys` are the user's promises."""

    dialect: Dialect
    connection: sa.Connection
    schema: str | None
    keys: Mapping[str, tuple[str, ...]]

    def shown(self, only: Sequence[str]) -> list[Relation]:
        """For the Direct Mapping."""
        tables, views = self.dialect.names(self.connection, self.schema)
        found = []
        for name in dict.fromkeys((*(only or tables), *self.keys)):
            if name not in tables and name not in views:
                raise DataError(f"there is no table '{name}'{suggestion(name, tables + views)}")
            found.append(relation := self._relation(self.schema, name))
            if not relation.key and not relation.row_id:
                raise DataError(
                    f"'{name}' has no primary key; name the columns that tell its rows apart in 'keys'"
                )
        by_name = {each.name: each for each in found}
        return [
            replace(
                each, links=tuple(filter(None, (self._sound(link, each, by_name) for link in each.links)))
            )
            for each in found
        ]

    def named(self, parts: Sequence[str]) -> Relation:
        """By an identifier of R2RML, which may start with its schema."""
        schema = self.schema
        if len(parts) > 1:
            schema = resolved(parts[-2], sa.inspect(self.connection).get_schema_names(), "schema")
        tables, views = self.dialect.names(self.connection, schema)
        return self._relation(schema, resolved(parts[-1], tables + views, "table"))

    def _relation(self, schema: str | None, name: str) -> Relation:
        relation = self.dialect.relation(self.connection, schema, name)
        if not (key := self.keys.get(name)):
            return relation
        for part in key:
            if part not in relation.columns:
                raise DataError(f"'{name}' has no column '{part}'{suggestion(part, relation.columns)}")
        unique = () if relation.keyed else (relation.key, *relation.unique)
        return replace(relation, key=key, row_id=(), keyed=None, unique=unique)

    def _among(self, name: str, known: Mapping[str, object]) -> str | None:
        return (
            name
            if name in known
            else next((each for each in known if self.dialect.is_same_name(each, name)), None)
        )

    def _sound(
        self, link: ForeignKey, relation: Relation, shown: Mapping[str, Relation]
    ) -> ForeignKey | None:
        """Its target may not be shown. SQLite even lets a foreign key name what does not exist."""
        if not (target := self._among(link.target, shown)):
            return None
        own = [self._among(each, relation.columns) for each in link.columns]
        other = [
            self._among(each, shown[target].columns) for each in link.target_columns or shown[target].key
        ]
        if None in own or None in other or len(own) != len(other):
            return None
        return ForeignKey(tuple(map(str, own)), target, tuple(map(str, other)))
