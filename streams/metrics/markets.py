"""Metrics of each live market's clock, its late events and its sources."""

from collections.abc import Iterator, Sequence

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from schemas.times import SECOND
from streams.engine.live import LiveMarkets


def market_metrics(inputs: Sequence[LiveMarkets], now: int) -> Iterator[Metric]:
    last = _gauge(
        "last_event_timestamp_seconds",
        "The time on the latest market event or heartbeat. 0 for a configured market that has had none.",
    )
    delay = _gauge("watermark_delay_seconds", "How far the market's clock is behind the latest event read.")
    waiting = _gauge("waiting_events", "Events held to be put in order.")
    unjudged = _gauge("unjudged_events", "Late events whose windows are yet to be judged again.")
    late = CounterMetricFamily(
        "settlewatch_late_events", "Market events that came behind their market's clock.", labels=["market"]
    )
    for live in inputs:
        feeds = dict(live.feeds)
        for name in live.markets():
            feed = feeds.get(name)
            anchor = feed.live.progress.anchor if feed else None
            last.add_metric([name], anchor[0] / SECOND if anchor else 0)
            if feed:
                waiting.add_metric([name], feed.live.waiting)
                unjudged.add_metric([name], len(feed.live.market.unjudged.times))
                late.add_metric([name], feed.late_events)
                if anchor and (clock := feed.live.market.clock):
                    delay.add_metric([name], max(0, anchor[0] - clock) / SECOND)
    yield from (last, delay, waiting, unjudged, late, *_by_source(inputs, now))


def _by_source(inputs: Sequence[LiveMarkets], now: int) -> tuple[Metric, ...]:
    labels = ("type", "venue")
    lag = _gauge("source_lag_seconds", "How long after its time a source's latest event arrived.", *labels)
    skew = _gauge(
        "source_skew_seconds", "How far a source's clock has lately been ahead of this one.", *labels
    )
    age = _gauge("source_age_seconds", "How long ago a source's latest event arrived.", *labels)
    for live in inputs:
        for market, delays in list(live.delays.items()):
            for source, delay in list(delays.items()):
                lag.add_metric([market, *source], max(0, delay.lag) / SECOND)
                skew.add_metric([market, *source], delay.skew / SECOND)
                age.add_metric([market, *source], (now - delay.arrived) / SECOND)
    return lag, skew, age


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"settlewatch_{name}", meaning, labels=["market", *labels])
