"""The configuration file, and what it says each market is watched as."""

import os
import tomllib
from functools import cached_property, reduce
from operator import or_
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, GetCoreSchemaHandler, GetPydanticSchema, ValidationError
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict, SettingsError

from detectors.core.detector import Parameters
from detectors.core.monitor import Monitor
from detectors.core.owners import NO_OWNERS, Owners
from detectors.core.settings import BenchmarkSettings, DetectorSettings
from detectors.core.verdicts import Verdicts
from detectors.registry import catalogue, default_benchmarks, families
from schemas.desk import DeskSettings
from schemas.errors import UnusableInput, explain
from schemas.fields import Settings
from schemas.reading import ReadSettings
from schemas.service import KafkaSettings, WorkerSettings


def _settings_of_any_family(_: Any, handler: GetCoreSchemaHandler) -> Any:
    union = reduce(or_, (family.settings for family in families().values()))
    return handler.generate_schema(Annotated[union, Field(discriminator="kind")])


class ParticipantSettings(Settings):
    """The `[participants]` table."""

    owners_file: Path | None = Field(default=None, description="A table of `participant` and `owner`.")

    @cached_property
    def _owners(self) -> Owners:
        """Read once, and only by a command that judges. It goes with the settings to other processes."""
        if self.owners_file is None:
            return NO_OWNERS
        from streams.readers.owners import read_owners

        try:
            if not self.owners_file.is_file():
                raise UnusableInput(f"there is no file {self.owners_file.absolute()}")
            return read_owners(self.owners_file)
        except UnusableInput as error:
            raise UnusableInput(f"participants.owners_file: {error}") from None
        except OSError as error:
            raise UnusableInput(f"participants.owners_file: {self.owners_file}: {error.strerror}") from None


class Config(BaseSettings):
    """The whole configuration file."""

    model_config = SettingsConfigDict(
        env_prefix="SETTLEWATCH_",
        env_nested_delimiter="__",
        extra="forbid",
        frozen=True,
        hide_input_in_errors=True,
        # Plugins are loaded on first use, so that one may import Settlewatch.
        defer_build=True,
    )

    version: Literal[1] = 1
    broker: str = "127.0.0.1:9092"
    prefix: str = Field(default="settlewatch", pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$")
    watch_defaults: bool = True
    benchmark: list[Annotated[BenchmarkSettings, GetPydanticSchema(_settings_of_any_family)]] = []
    detectors: DetectorSettings = {}
    participants: ParticipantSettings = Field(default_factory=ParticipantSettings)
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


def load_config(path: Path | None = None, **overrides: Any) -> Config:
    """The file, then `SETTLEWATCH_*` variables, then the overrides that are not None."""
    families()  # so that a faulty plugin is not blamed on the configuration
    origin = f"configuration {path}" if path else "configuration"
    given = {key: value for key, value in overrides.items() if value is not None}
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8-sig")) if path else {}
        if tables.get("version", 1) != 1:
            raise UnusableInput(f"version {tables['version']!r} is not one that this release reads (1)")
        # A leading underscore would reach pydantic-settings as one of its own arguments.
        if unknown := sorted(tables.keys() - Config.model_fields.keys()):
            raise UnusableInput(f"{unknown[0]}: unknown key")
        config = Config(**(tables | given)).model_copy(update=given)
        _check(config)
    except ValidationError as error:
        raise UnusableInput(f"{origin}: {explain(error)}") from None
    except OSError as error:
        raise UnusableInput(f"{origin}: {error.strerror}") from None
    except (UnusableInput, tomllib.TOMLDecodeError, UnicodeDecodeError, SettingsError) as error:
        raise UnusableInput(f"{origin}: {error}") from None
    return _with_owners_found(config, path.parent) if path else config


def _with_owners_found(config: Config, folder: Path) -> Config:
    """A relative path is from the working directory, as all are, or failing that from that folder."""
    file = config.participants.owners_file
    if file is None or os.path.exists(file) or not os.path.exists(folder / file):  # noqa: PTH110
        return config
    return config.model_copy(update={"participants": ParticipantSettings(owners_file=folder / file)})


def owners_in(config: Config) -> Owners:
    """Raises `UnusableInput` if the file cannot be used, so call it before a run begins."""
    return config.participants._owners


def _check(config: Config) -> None:
    _resolve(config.detectors)
    seen = set()
    for benchmark in config.benchmark:
        if (benchmark.name, benchmark.market) in seen:
            raise UnusableInput(f"benchmark {benchmark.name!r} is defined twice for {benchmark.market}")
        seen.add((benchmark.name, benchmark.market))
        parameters_for(config, benchmark)


def benchmarks_for(config: Config, market: str) -> list[BenchmarkSettings]:
    """A configured benchmark replaces the default of the same name, and otherwise adds to it."""
    chosen: dict[str, BenchmarkSettings] = {}
    if config.watch_defaults:
        for family in families().values():
            chosen |= {benchmark.name: benchmark for benchmark in family.defaults_for(market)}
    chosen |= {benchmark.name: benchmark for benchmark in config.benchmark if benchmark.market == market}
    return [benchmark for benchmark in chosen.values() if benchmark.enabled]


def monitors_for(config: Config, market: str) -> list[Monitor[Any, Any]]:
    """A fresh monitor for each benchmark that the market is watched as."""
    owners = owners_in(config)
    return [monitor_of(own, parameters_for(config, own), owners) for own in benchmarks_for(config, market)]


def calendars_for(config: Config, market: str) -> list[Monitor[Any, Any]]:
    """Monitors to ask for their windows, which need no table of owners."""
    return [monitor_of(own, parameters_for(config, own)) for own in benchmarks_for(config, market)]


def monitor_of(
    benchmark: BenchmarkSettings, parameters: dict[str, Parameters], owners: Owners = NO_OWNERS
) -> Monitor[Any, Any]:
    family = families()[benchmark.kind]
    return family.monitor(benchmark, Verdicts(benchmark, family.detectors, parameters, owners))


def default_markets() -> list[str]:
    """One market for each benchmark that is watched with no configuration."""
    return [default.market for default in default_benchmarks()]


def configured_markets(config: Config) -> list[str]:
    """The markets that the file names, whose feeds are expected even before their first event."""
    return sorted({benchmark.market for benchmark in config.benchmark if benchmark.enabled})


def related_markets(config: Config) -> set[str]:
    return {related for own in config.benchmark if own.enabled and (related := own.related_market())}


def parameters_for(config: Config, benchmark: BenchmarkSettings) -> dict[str, Parameters]:
    """Every detector's parameters: its defaults, then the file's, then the benchmark's own."""
    return _resolve(config.detectors, benchmark.detectors)


def _resolve(*layers: DetectorSettings) -> dict[str, Parameters]:
    given: dict[str, dict[str, Any]] = {name: {} for name in catalogue()}
    for layer in layers:
        for family, members in layer.items():
            for member, values in members.items():
                name = f"{family}.{member}"
                if name not in given:
                    raise UnusableInput(f"detectors.{name}: no such detector; there are {', '.join(given)}")
                given[name] |= values
    resolved = {}
    for name, values in given.items():
        model = catalogue()[name].parameters
        try:
            resolved[name] = model(**values) if values else model.model_construct()
        except ValidationError as error:
            raise UnusableInput(f"detectors.{name}.{explain(error)}") from None
    return resolved
