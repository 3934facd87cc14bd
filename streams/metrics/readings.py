"""Gauges of the latest readings, and of the figures in their `detail` that dashboards draw."""

from collections.abc import Container, Iterator
from typing import NamedTuple

from prometheus_client.core import GaugeMetricFamily, Metric

from detectors.registry import families
from detectors.vix.opening import BANDS
from schemas.outputs import Reading
from schemas.times import HOUR, MINUTE

_LIVE_FOR = 5 * MINUTE
RESULT_FOR = HOUR
_BASIS_POINT = 1e-4


class _Gauge(NamedTuple):
    name: str
    help: str
    # From a key of `detail` to the value of the label `figure`.
    figures: dict[str, str]
    scale: float = 1.0


def _as_named(*keys: str) -> dict[str, str]:
    return {key: key for key in keys}


_GAUGES = (
    _Gauge(
        "reference_value",
        "A value to hold a reading against, in the reading's own unit.",
        _as_named("bid", "ask", "filtered", "published", "fair", "spot"),
    ),
    _Gauge("strikes", "Strikes that count in a reading.", {"strike_count": "in_use"}),
    _Gauge(
        "strip_volume_contracts",
        "A settlement's out-of-the-money volume in each strike band.",
        {f"volume_{band}": band for band in BANDS},
    ),
    _Gauge(
        "move_ratio",
        "A price move, as a fraction of the price.",
        {"run_up_bp": "run_up", "impact_bp": "impact", "premium_bp": "premium"},
        _BASIS_POINT,
    ),
    _Gauge(
        "size",
        "Volume or interest in the window, in the market's own unit of size.",
        _as_named("volume", "baseline_volume", "imbalance", "tolerance"),
    ),
)


class ReadingMetrics:
    def __init__(self) -> None:
        # When final, these are a window's result. Any other reading is due again within a minute.
        self._results = {family.monitor.result_reading for family in families().values()}
        # Each with the wall time at which it expires.
        self._latest: dict[tuple[str, str, str], tuple[Reading, int]] = {}

    def observe(self, reading: Reading, now: int) -> None:
        lasts = RESULT_FOR if reading.final and reading.name in self._results else _LIVE_FOR
        labels = (reading.benchmark, reading.market, reading.name)
        # History, or the correction of an earlier window, must not pass for the latest.
        if labels not in self._latest or reading.time >= self._latest[labels][0].time:
            self._latest[labels] = reading, now + lasts

    def collect(self, markets: Container[str], now: int) -> Iterator[Metric]:
        names = ["benchmark", "market", "name"]
        fresh = {
            labels: reading
            for labels, (reading, expires) in list(self._latest.items())
            if reading.market in markets and now < expires
        }
        values = GaugeMetricFamily("settlewatch_benchmark_value", "The latest reading.", labels=names)
        for labels, reading in fresh.items():
            values.add_metric(labels, reading.value)
        yield values
        for gauge in _GAUGES:
            family = GaugeMetricFamily(f"settlewatch_{gauge.name}", gauge.help, labels=[*names, "figure"])
            for labels, reading in fresh.items():
                for key, figure in gauge.figures.items():
                    if isinstance(number := reading.detail.get(key), int | float):
                        family.add_metric([*labels, figure], number * gauge.scale)
            yield family
