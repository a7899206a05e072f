"""The keys of a `dynamodb` source."""

from typing import Self

from pydantic import Field, NonNegativeInt, PositiveFloat, SecretStr, model_validator

from mediator.sail import SourceSettings


class DynamoSettings(SourceSettings):
    table: str = Field(pattern=r"^[A-Za-z0-9_.\-]{3,247}$")
    region: str | None = None
    endpoint_url: str | None = Field(default=None, pattern=r"^https?://[^\s@]+$")
    access_key: SecretStr | None = Field(default=None, repr=False)
    secret_key: SecretStr | None = Field(default=None, repr=False)
    profile: str | None = None
    writable: bool = Field(default=False, repr=False)
    consistent: bool = Field(default=True, repr=False)
    max_concurrency: int = Field(default=8, ge=1, le=1000, repr=False)
    scan: bool = Field(default=True, repr=False)
    timeout: PositiveFloat | None = Field(default=None, repr=False)
    retries: NonNegativeInt = Field(default=2, repr=False)

    @model_validator(mode="after")
    def _has_one_way_to_sign_in(self) -> Self:
        if (self.access_key is None) != (self.secret_key is None) or (self.access_key and self.profile):
            raise ValueError("give both 'access_key' and 'secret_key', or 'profile', or none of them")
        return self
