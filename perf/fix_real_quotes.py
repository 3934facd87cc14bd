"""Measures the fix detectors on real ticks: false alarms, planted spikes, and planted participants.

    python -m perf.fix_real_quotes FOLDER...

Each folder holds one currency pair, a file a day, from an hour before the 4pm London fix to after it.
"""

import argparse
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from detectors.core.windows import Window, running_or_next
from schemas.outputs import Alert
from schemas.reading import ReadSettings
from schemas.records import ClientOrder, Position, Quote, Record, Trade
from schemas.times import MINUTE, SECOND
from streams.configuration import Config, monitors_for
from streams.engine.pipeline import run
from streams.readers.recognition import read_feed

NAMES = [f"D{number:02d}" for number in range(60)]
MILLION = 1e6


def read_days(folder: Path) -> list[list[Quote]]:
    days = [
        [
            event
            for batch in read_feed(path, ReadSettings())
            for event in batch.events
            if isinstance(event, Quote)
        ]
        for path in sorted(folder.iterdir())
    ]
    return [day for day in days if day]


def window_of(day: Sequence[Quote]) -> Window:
    return running_or_next(monitors_for(Config(), day[0].market)[0].watched, day[0].time)


def final_alerts(events: Iterable[Record]) -> list[Alert]:
    latest = {output.id: output for output in run(events, Config()) if isinstance(output, Alert)}
    return [alert for alert in latest.values() if alert.status == "final"]


def with_spike(day: Sequence[Quote], height_bp: float) -> list[Quote]:
    """Built over the ten minutes to 16:00, and gone ten minutes after."""
    window = window_of(day)
    centre = (window.start + window.end) // 2

    def moved(quote: Quote) -> Quote:
        factor = 1 + height_bp / 1e4 * max(1 - abs(quote.time - centre) / (10 * MINUTE), 0)
        return replace(quote, bid=quote.bid * factor, ask=quote.ask * factor)

    return [moved(quote) for quote in day]


class Floor:
    """Simulated trades of 60 participants of very unequal size, at a real day's quotes."""

    def __init__(self, quotes: Sequence[Quote], seed: int) -> None:
        self.quotes, self.times, self.window = quotes, [quote.time for quote in quotes], window_of(quotes)
        self.rng = rng = np.random.default_rng(seed)
        self.events: list[Record] = list(quotes)
        self.lead = NAMES[rng.integers(len(NAMES))]
        activity = rng.permutation(1 / np.arange(2, len(NAMES) + 2))
        start, end = self.window.start, self.window.end
        for count, span in ((200, (start - 60 * MINUTE, end + 15 * MINUTE)), (50, (start, end))):
            for taker in rng.choice(NAMES, count, p=activity / activity.sum()).tolist():
                # Each decision is split into a run of trades.
                begin, pieces = int(rng.integers(*span)), int(rng.geometric(0.4))
                size = pieces * MILLION * float(np.ceil(rng.lognormal(0, 0.7)))
                self.work(taker, int(rng.choice([-1, 1])), size, (begin, begin + 10 * SECOND), pieces)

    def work(self, taker: str, direction: int, size: float, span: tuple[int, int], count: int) -> None:
        for time in np.linspace(*span, count, endpoint=False, dtype=np.int64).tolist():
            time += int(self.rng.integers(1, SECOND))
            quote = self.quotes[max(bisect_right(self.times, time) - 1, 0)]
            maker = NAMES[(NAMES.index(taker) + self.rng.integers(1, len(NAMES))) % len(NAMES)]
            buyer, seller = (taker, maker) if direction > 0 else (maker, taker)
            price, side = (quote.ask, "buy") if direction > 0 else (quote.bid, "sell")
            trade = Trade(
                time=time,
                market=quote.market,
                price=price,
                size=size / count,
                side=side,
                buyer=buyer,
                seller=seller,
            )
            self.events.append(trade)

    def client_order(self, direction: int, size: float) -> None:
        self.events.append(
            ClientOrder(
                time=self.window.start - 20 * MINUTE,
                market=self.quotes[0].market,
                order_id="1",
                participant=self.lead,
                side="buy" if direction > 0 else "sell",
                size=size,
            )
        )


def with_participants(day: Sequence[Quote], story: str, seed: int) -> Floor:
    """`story` is `crowd` or `hedge` on the real quotes, or `banging` or `front_running` on a spike."""
    direction, size = (-1) ** seed, 200 * MILLION
    floor = Floor(day if story in ("crowd", "hedge") else with_spike(day, 30 * direction), seed)
    start, end = floor.window.start, floor.window.end
    if story in ("hedge", "front_running"):
        floor.client_order(direction, size)
    if story in ("hedge", "banging"):
        floor.work(floor.lead, direction, size, (start, end), (end - start) // SECOND)
    if story == "banging":
        stake = {"benchmark": "WMR", "participant": floor.lead, "exposure": direction * 5 * size}
        floor.events.append(Position(time=start - 20 * MINUTE, market=day[0].market, **stake))
        floor.work(floor.lead, -direction, size, (end, end + 10 * MINUTE), 40)
    if story == "front_running":
        floor.work(floor.lead, direction, size * 2 / 3, (start - 9 * MINUTE, start), 50)
        floor.work(floor.lead, direction, size / 3, (start, end), 15)
    return floor


def severities(alerts: Iterable[Alert]) -> Counter[str]:
    """The number of windows by their gravest alert."""
    gravest: dict[int, str] = {}
    for alert in sorted(alerts, key=lambda alert: ("low", "medium", "high").index(alert.severity)):
        gravest[alert.window.start] = alert.severity
    return Counter(gravest.values())


def report(folder: Path) -> None:
    days = read_days(folder)
    spiked = [with_spike(day, 30 * (-1) ** number) for number, day in enumerate(days)]
    print(f"{folder.name}: {len(days)} days. Windows by their gravest alert:")
    for label, chosen in (("as they were", days), ("30 bp spike", spiked)):
        alone = severities(alert for day in chosen for alert in final_alerts(day))
        together = severities(final_alerts(quote for day in chosen for quote in day))
        print(f"  {label:<14}in one run {dict(together)}, each day alone {dict(alone)}", flush=True)
    for story in ("crowd", "hedge", "banging", "front_running"):
        floors = [with_participants(day, story, seed) for seed, day in enumerate(days)]
        if story in ("crowd", "hedge"):
            alerts = final_alerts(event for floor in floors for event in floor.events)
            fired = Counter(f"{alert.detector} {alert.severity}" for alert in alerts)
            print(f"  {story:<14}in one run {dict(severities(alerts))}: {dict(fired)}", flush=True)
            continue
        right = wrong = 0
        for floor in floors:
            high = [alert for alert in final_alerts(floor.events) if alert.severity == "high"]
            right += any(a.detector == f"fix.{story}" and a.participants == [floor.lead] for a in high)
            wrong += any(alert.participants != [floor.lead] for alert in high)
        print(f"  {story:<14}high with the right name on {right} days, with another on {wrong}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    for each in parser.parse_args().folders:
        report(each)
