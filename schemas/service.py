"""Settings of the Kafka service: the `[kafka]` and `[worker]` tables."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import Field, FilePath, SecretStr, model_validator

from schemas.fields import Duration, Settings


class KafkaSettings(Settings):
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    username: str | None = None
    password: SecretStr | None = None
    password_file: FilePath | None = None
    ca_file: FilePath | None = None
    certificate_file: FilePath | None = None
    key_file: FilePath | None = None
    partitions: int = Field(default=4, ge=1, le=1_000)
    replicas: int = Field(default=1, ge=1, le=9)
    connect_timeout: Duration = timedelta(seconds=10)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        uses_sasl = self.security_protocol.startswith("SASL")
        if uses_sasl and not (self.username and (self.password or self.password_file)):
            raise ValueError("SASL needs username, and password_file or SETTLEWATCH_KAFKA__PASSWORD")
        if self.username and not uses_sasl:
            raise ValueError("username needs security_protocol SASL_SSL or SASL_PLAINTEXT")
        if (self.ca_file or self.certificate_file) and not self.security_protocol.endswith("SSL"):
            raise ValueError("certificates need security_protocol SSL or SASL_SSL")
        return self


class WorkerSettings(Settings):
    lateness: Duration = timedelta(seconds=2)
    revise_within: Duration = Field(default=timedelta(days=1), le=timedelta(days=7))
    idle_after: Duration = Field(default=timedelta(seconds=30), gt=timedelta(0))
    checkpoint_every: Duration = Field(default=timedelta(seconds=10), gt=timedelta(0))
    session_timeout: Duration = Field(default=timedelta(seconds=10), ge=timedelta(seconds=1))
    buffer_events: int = Field(default=400_000, ge=100)
