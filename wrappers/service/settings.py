"""The keys of a `service` source."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from mediator.sail import Table
from mediator.sail.terms import is_absolute_iri

from ..http import HttpSettings, checked_url

PLACEHOLDER = re.compile(r"\{(\w+)\}")


def _absolute(value: str) -> str:
    if not is_absolute_iri(value):
        raise ValueError("expected an absolute IRI")
    return value


def _path(value: str) -> str:
    if not value.startswith(("/", "?")):
        raise ValueError("expected a path that starts with / or ?")
    return value


class Call(Table):
    """`triggers` gives, for each placeholder of `path`, the predicate whose object fills it."""

    path: Annotated[str, AfterValidator(_path)]
    triggers: dict[str, str] = Field(min_length=1)
    next: str | None = None
    page_parameter: str | None = None
    first_page: int = 1
    items: str | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if set(PLACEHOLDER.findall(self.path)) != self.triggers.keys():
            raise ValueError("'triggers' must name just the placeholders of 'path'")
        if self.page_parameter and not self.items:
            raise ValueError("'page_parameter' needs 'items', the list that is empty after the last page")
        return self


class ServiceSettings(HttpSettings):
    url: Annotated[str, AfterValidator(checked_url)]
    base: Annotated[str, AfterValidator(_absolute)]
    calls: dict[str, Call] = Field(min_length=1)
    id_key: str = "id"
    id_base: Annotated[str, AfterValidator(_absolute)] | None = None
    lookup: Annotated[str, AfterValidator(_path)] | None = None
    cache_seconds: NonNegativeFloat = 300
    cache_mb: PositiveFloat = 64
    max_pages: PositiveInt = 1000

    @model_validator(mode="after")
    def _can_look_up(self) -> Self:
        if self.lookup and (not self.id_base or PLACEHOLDER.findall(self.lookup) != ["id"]):
            raise ValueError("'lookup' needs 'id_base', and {id} as its one placeholder")
        return self
