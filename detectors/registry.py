"""The built-in families, and the families and detectors that other packages register."""

import re
from dataclasses import replace
from functools import cache
from importlib.metadata import entry_points
from typing import Any, get_args

from detectors import auction, fix, vix, vstoxx
from detectors.core.coverage import COVERAGE
from detectors.core.detector import Detector, Parameters
from detectors.core.family import DefaultBenchmark, Family
from schemas.errors import UnusableInput

BUILT_IN = (vix.FAMILY, vstoxx.FAMILY, fix.FAMILY, auction.FAMILY)
ENTRY_POINTS = "settlewatch.plugins"


@cache
def families() -> dict[str, Family]:
    """By kind. A plugin that cannot be used is an error, since its windows would pass unwatched."""
    found = {family.kind: family for family in BUILT_IN}
    for origin, plugin in sorted(_plugins(), key=lambda each: (isinstance(each[1], Detector), each[0])):
        if isinstance(plugin, Family):
            if plugin.kind in (*found, COVERAGE.family):
                raise UnusableInput(f"{origin}: there is already a family {plugin.kind!r}")
            if get_args(plugin.settings.model_fields["kind"].annotation) != (plugin.kind,):
                raise UnusableInput(f'{origin}: its settings need a line like kind: Literal["x"] = "x"')
            if lacking := sorted(plugin.monitor.__abstractmethods__):
                raise UnusableInput(f"{origin}: its monitor lacks {', '.join(lacking)}")
            found[plugin.kind] = replace(plugin, detectors=())
        for detector in plugin.detectors if isinstance(plugin, Family) else (plugin,):
            family = found.get(detector.family)
            if family is None or not re.fullmatch(r"\w+\.\w+", detector.name):
                kinds = ", ".join(found)
                raise UnusableInput(f"{origin}: {detector.name!r} is not FAMILY.NAME; families are {kinds}")
            if any(detector.name == other.name for other in family.detectors):
                raise UnusableInput(f"{origin}: there is already a detector {detector.name!r}")
            model = detector.parameters
            if not issubclass(model, Parameters) or any(
                each.is_required() for each in model.model_fields.values()
            ):
                raise UnusableInput(f"{origin}: it needs a subclass of Parameters in which all have defaults")
            found[family.kind] = replace(family, detectors=(*family.detectors, detector))
    return found


def _plugins() -> list[tuple[str, Family | Detector[Any, Any]]]:
    plugins = []
    for entry in entry_points(group=ENTRY_POINTS):
        origin = f"plugin {entry.name} of the package {entry.dist.name if entry.dist else entry.module}"
        try:
            plugin = entry.load()
        except Exception as error:
            raise UnusableInput(f"{origin} cannot be loaded: {error!r}; mend or uninstall it") from error
        if not isinstance(plugin, Family | Detector):
            raise UnusableInput(f"{origin}: {entry.value} is neither a Detector nor a Family")
        plugins.append((origin, plugin))
    return plugins


@cache
def catalogue() -> dict[str, Detector[Any, Any]]:
    """Every detector by name, `feed.coverage` among them."""
    judges = [detector for family in families().values() for detector in family.detectors]
    return {detector.name: detector for detector in (*judges, COVERAGE)}


def default_benchmarks() -> list[DefaultBenchmark]:
    return [default for family in families().values() for default in family.defaults]
