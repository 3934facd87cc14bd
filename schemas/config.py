"""The configuration file."""

from typing import Annotated, Literal

from pydantic import Field
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict

from schemas.benchmarks.auction import AuctionBenchmark
from schemas.benchmarks.base import DetectorSettings
from schemas.benchmarks.fix import FixBenchmark
from schemas.benchmarks.vix import VixBenchmark
from schemas.benchmarks.vstoxx import VstoxxBenchmark
from schemas.desk import DeskSettings
from schemas.reading import ReadSettings
from schemas.service import KafkaSettings, WorkerSettings

Benchmark = VixBenchmark | VstoxxBenchmark | FixBenchmark | AuctionBenchmark


class Config(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="SETTLEWATCH_",
        env_nested_delimiter="__",
        extra="forbid",
        frozen=True,
        hide_input_in_errors=True,
    )

    version: Literal[1] = 1
    broker: str = "127.0.0.1:9092"
    prefix: str = Field(default="settlewatch", pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$")
    watch_defaults: bool = True
    benchmark: list[Annotated[Benchmark, Field(discriminator="kind")]] = []
    detectors: DetectorSettings = {}
    read: ReadSettings = Field(default_factory=ReadSettings)
    kafka: KafkaSettings = Field(default_factory=KafkaSettings)
    worker: WorkerSettings = Field(default_factory=WorkerSettings)
    desk: DeskSettings = Field(default_factory=DeskSettings)

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        # The file's tables arrive as arguments, and the environment overrides the file.
        return env_settings, init_settings
