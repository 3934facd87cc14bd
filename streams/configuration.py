"""Loads the configuration, and says what each market is watched as and with which parameters."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_settings import SettingsError

from detectors.catalogue import CATALOGUE
from detectors.contract import Parameters
from schemas.benchmarks import auction, fix, vix, vstoxx
from schemas.benchmarks.base import DetectorSettings
from schemas.config import Benchmark, Config
from schemas.errors import UnusableInput, explain

# One market for each benchmark that is watched with no configuration.
DEFAULT_MARKETS = ("SPX", "SX5E", "EURUSD", "XAUUSD", "XAGUSD")


def load_config(path: Path | None = None, **overrides: Any) -> Config:
    """The file, then `SETTLEWATCH_*` variables, then the overrides that are not None."""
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
    return config


def _check(config: Config) -> None:
    _resolve(config.detectors)
    seen = set()
    for benchmark in config.benchmark:
        if (benchmark.name, benchmark.market) in seen:
            raise UnusableInput(f"benchmark {benchmark.name!r} is defined twice for {benchmark.market}")
        seen.add((benchmark.name, benchmark.market))
        parameters_for(config, benchmark)


def benchmarks_for(config: Config, market: str) -> list[Benchmark]:
    """A configured benchmark replaces the default of the same name, and otherwise adds to it."""
    chosen: dict[str, Benchmark] = {}
    if config.watch_defaults:
        for kind in (vix, vstoxx, fix, auction):
            chosen |= {benchmark.name: benchmark for benchmark in kind.defaults(market)}
    chosen |= {benchmark.name: benchmark for benchmark in config.benchmark if benchmark.market == market}
    return [benchmark for benchmark in chosen.values() if benchmark.enabled]


def configured_markets(config: Config) -> list[str]:
    """The markets that the file names, whose feeds are expected even before their first event."""
    return sorted({benchmark.market for benchmark in config.benchmark if benchmark.enabled})


def parameters_for(config: Config, benchmark: Benchmark) -> dict[str, Parameters]:
    """Every detector's parameters: its defaults, then the file's, then the benchmark's own."""
    return _resolve(config.detectors, benchmark.detectors)


def _resolve(*layers: DetectorSettings) -> dict[str, Parameters]:
    given: dict[str, dict[str, Any]] = {name: {} for name in CATALOGUE}
    for layer in layers:
        for family, members in layer.items():
            for member, values in members.items():
                name = f"{family}.{member}"
                if name not in given:
                    raise UnusableInput(f"detectors.{name}: no such detector; there are {', '.join(given)}")
                given[name] |= values
    resolved = {}
    for name, values in given.items():
        model = CATALOGUE[name].parameters
        try:
            resolved[name] = model(**values) if values else model.model_construct()
        except ValidationError as error:
            raise UnusableInput(f"detectors.{name}.{explain(error)}") from None
    return resolved
