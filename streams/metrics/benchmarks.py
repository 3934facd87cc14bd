"""Metrics of what the monitors find. They are made at each scrape, so nothing stale is exported."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from detectors.catalogue import CATALOGUE
from schemas.fields import SEVERITIES
from schemas.outputs import Alert, Output, Reading, WindowRecord
from schemas.times import DAY, MINUTE, SECOND
from streams.market import Market

_LIVE_FOR = 5 * MINUTE
_RESULT_FOR = DAY
# These are final as they are issued, but the next one is due within seconds.
_CONTINUOUS = frozenset({"vix", "vstoxx"})
_COUNTED_ALERTS = 10_000


class BenchmarkMetrics:
    def __init__(self) -> None:
        # Each with the wall time at which it expires.
        self._readings: dict[tuple[str, str, str], tuple[Reading, int]] = {}
        self._scores: dict[tuple[str, str, str], tuple[float, int]] = {}
        self._alerts: Counter[tuple[str, str, str, str]] = Counter()
        self._counted: dict[tuple[str, str], None] = {}

    def observe(self, outputs: Iterable[Output]) -> None:
        now = time.time_ns()
        for output in outputs:
            if isinstance(output, Reading):
                lasts = _RESULT_FOR if output.final and output.name not in _CONTINUOUS else _LIVE_FOR
                self._readings[output.benchmark, output.market, output.name] = output, now + lasts
            elif isinstance(output, WindowRecord):
                for detector, outcome in output.detectors.items():
                    self._score((detector, output.benchmark, output.market), outcome.score, now)
            elif isinstance(output, Alert):
                self._score((output.detector, output.benchmark, output.market), output.score, now)
                self._count(output)

    def collect(self, markets: Mapping[str, Market]) -> Iterator[Metric]:
        """Only for `markets`, so that one handed to another worker stops being exported here."""
        now = time.time_ns()
        value = GaugeMetricFamily(
            "settlewatch_benchmark_value", "The latest reading.", labels=["benchmark", "market", "name"]
        )
        for labels, (reading, expires) in list(self._readings.items()):
            if reading.market in markets and now < expires:
                value.add_metric(labels, reading.value)
        score = GaugeMetricFamily(
            "settlewatch_detector_score",
            "A detector's latest score, which is 1 at its threshold.",
            labels=["detector", "benchmark", "market"],
        )
        for labels, (number, expires) in list(self._scores.items()):
            if labels[2] in markets and now < expires:
                score.add_metric(labels, number)
        yield from (value, score, self._alert_counts(markets), _next_windows(markets, now))

    def _score(self, labels: tuple[str, str, str], score: float | None, now: int) -> None:
        if score is None:
            self._scores.pop(labels, None)
        else:
            self._scores[labels] = score, now + _RESULT_FOR

    def _count(self, alert: Alert) -> None:
        if alert.status != "retracted" and (alert.id, alert.severity) not in self._counted:
            self._counted[alert.id, alert.severity] = None
            self._alerts[alert.detector, alert.benchmark, alert.market, alert.severity] += 1
            if len(self._counted) > _COUNTED_ALERTS:
                del self._counted[next(iter(self._counted))]

    def _alert_counts(self, markets: Mapping[str, Market]) -> Metric:
        family = CounterMetricFamily(
            "settlewatch_alerts",
            "Alerts raised. A revision counts only when it brings a new severity.",
            labels=["detector", "benchmark", "market", "severity"],
        )
        for name, market in markets.items():
            for monitor in market.monitors:
                for detector in CATALOGUE:
                    if detector.startswith((f"{monitor.benchmark.kind}.", "feed.")):
                        for severity in SEVERITIES:
                            labels = (detector, monitor.benchmark.name, name, severity)
                            family.add_metric(labels, self._alerts[labels])
        return family


def _next_windows(markets: Mapping[str, Market], now: int) -> Metric:
    family = GaugeMetricFamily(
        "settlewatch_next_window_timestamp_seconds",
        "The start of the window that is running by the wall clock, or else of the next.",
        labels=["benchmark", "market"],
    )
    for name, market in markets.items():
        for monitor in market.monitors:
            if window := monitor.window_after(now):
                family.add_metric([monitor.benchmark.name, name], window.start / SECOND)
    return family
