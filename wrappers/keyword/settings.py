"""The keys of a `keyword` source."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from mediator.sail import SourceSettings


class KeywordSettings(SourceSettings):
    index: str
    over: tuple[str, ...] = ()
    documents: tuple[str, ...] = ()
    external: bool = False
    predicates: tuple[str, ...] = ()
    fields: dict[str, str] = Field(default_factory=dict)
    id_field: str = "id"
    base: str | None = None
    engine: Literal["whoosh", "tantivy"] = "whoosh"
    language: str = "en"
    default_operator: Literal["or", "and"] = "or"
    skip_blank_nodes: bool = False

    def reads(self) -> Sequence[str]:
        return self.over

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if [bool(self.over), bool(self.documents), self.external].count(True) != 1:
            raise ValueError("give exactly one of 'over', 'documents' and 'external = true'")
        if self.external and (self.engine != "whoosh" or not self.fields):
            raise ValueError("an external index is one of Whoosh, and needs 'fields'")
        return self
