"""Alerts on real market data, and episodes planted in it."""

import csv
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from detectors.core.block import Block
from detectors.vix.calendar import SettlementDay, settlement_days
from schemas.reading import ReadSettings
from schemas.records import OptionQuote, Published, Record
from schemas.times import format_time, parse_time
from settlewatch.calibration import thresholds
from settlewatch.calibration.episodes import EPISODES
from settlewatch.calibration.history import History, replay_history
from settlewatch.calibration.planting import plant_episodes
from settlewatch.calibration.recall import recall
from settlewatch.snapshot import benchmark_for, footprint_of, last_snapshot
from settlewatch.studies.result import Row
from streams.configuration import Config
from streams.engine.pipeline import put_in_order
from streams.readers.files import read_in_order

_FOOTPRINTS = ("strip_volume", "delta_k_jump")
# Model-labelled from their volumes. The other two settlements in the data show no strip.
_STRIP_DAYS = {date(2019, 5, day) for day in (1, 8, 15, 22, 29)}
_SILVER_DAYS = ("2016-01-28", "2016-01-29")


@dataclass
class Evidence:
    """Rows for the page's three tables of real data."""

    false_alarms: list[Row] = field(default_factory=list)
    known: list[Row] = field(default_factory=list)
    planted: list[Row] = field(default_factory=list)

    def count(self, data: str, history: History) -> None:
        for tally in history.by_detector().values():
            self.false_alarms.append({"data": data} | thresholds.rate(tally, 1.0))

    def note(self, case: str, history: History, day: str, detector: str) -> None:
        scores = [score for score in history.scores if score.detector == detector]
        score = next((score for score in scores if format_time(score.window.start).startswith(day)), None)
        result = "could not run"
        if score:
            result = f"{score.severity if score.fired else 'missed'}, score {score.value:.2f}"
        self.known.append({"case": case, "detector": detector, "result": result})

    def plant(self, data: str, events: list[Record], history: History, windows: int) -> None:
        trials = plant_episodes([Block.of(events)], Config(), history, windows)
        self.planted += [{"data": data} | row for row in recall(trials, {})]


def _read(folder: Path, pattern: str = "*", **settings: object) -> list[Record]:
    blocks = read_in_order(sorted(folder.glob(pattern)), ReadSettings(**settings), lambda problem: None)
    return [event for block in blocks for event in block.events]


def _replayed(events: list[Record]) -> History:
    return replay_history([Block.of(events)], Config(), lambda problem: None)


def currencies(data: Path, evidence: Evidence, windows: int) -> None:
    for folder, name in (
        ("usdsgd-2013", "USD/SGD, 2013"),
        ("usdsgd-window-change", "USD/SGD, 2014 and 2015"),
    ):
        events = _read(data / folder)
        evidence.plant(name, events, _replayed(events), windows)
    history = _replayed(_read(data / "usdcad-2013-06-28", timezone="UTC"))
    evidence.note("USD/CAD spike into the 4pm fix, 2013-06-28", history, "2013-06-28", "fix.price_impact")


def silver(data: Path, evidence: Evidence, windows: int) -> None:
    folder = data / "silver-2016-01"
    events = _read(folder, "*.gz", price_scale=100)
    for row in csv.DictReader((folder / "published.csv").read_text().splitlines()):
        time, value = parse_time(f"{row['date']}T12:20:00Z"), float(row["price"])
        events.append(Published(time=time, market="XAGUSD", benchmark="LBMA-SILVER", value=value))
    put_in_order(events)
    history = _replayed(events)
    for day in _SILVER_DAYS:
        evidence.note(f"Silver auction far below spot, {day}", history, day, "auction.off_market")


def live_index(data: Path, evidence: Evidence, windows: int) -> None:
    events, name = _read(data / "spx-intraday"), "SPX by the minute, 2018-01-05"
    history = _replayed(events)
    evidence.count(name, history)
    evidence.plant(name, events, history, windows)


def _counted(data: str, detector: str, alerts: int, windows: int) -> Row:
    counts = {"windows": windows, "alerts": alerts, "medium_or_high": None}
    upper = 100 * thresholds.interval(alerts, windows)[1]
    return {
        "data": data,
        "detector": detector,
        "per_100": 100 * alerts / windows,
        "per_100_high": upper,
    } | counts


def _fired(events: list[Record]) -> Iterator[str]:
    result = footprint_of(last_snapshot([Block.of(events)], None), Config())
    return (name for name in _FOOTPRINTS if result[name]["fired"])


def daily_chains(data: Path, evidence: Evidence, windows: int) -> None:
    """The volume tests of `settlewatch footprint`, which unlike a replay also run between settlements."""
    strip, name = next(one for one in EPISODES if one.name == "strip"), "SPX daily, no settlement, 2019"
    days, alerts, planted = Counter[str](), Counter[tuple[str, str]](), 0
    found = Counter[tuple[str, float]]()
    for path in sorted((data / "spx-daily-2019").iterdir()):
        events = _read(path.parent, path.name)
        day = last_snapshot([Block.of(events)], None).day
        settles = next(settlement_days(day, benchmark_for(Config(), "SPX"))).day == day
        kind = "strip" if day in _STRIP_DAYS else "quiet" if settles else "ordinary"
        fired = [*_fired(events)]
        days[kind] += 1
        alerts.update((kind, test) for test in fired)
        if kind == "ordinary" and not fired and planted < windows:
            planted += 1
            expiry = date.fromisoformat(
                footprint_of(last_snapshot([Block.of(events)], None), Config())["expiry"]
            )
            own = [one for one in events if isinstance(one, OptionQuote) and one.expiry == expiry]
            window = SettlementDay(day, expiry, False).window
            found.update(
                (test, size) for size in strip.sizes for test in _fired(strip.plant(own, window, size))
            )
    for test in _FOOTPRINTS:
        detector = f"vix.{test}"
        evidence.false_alarms.append(_counted(name, detector, alerts["ordinary", test], days["ordinary"]))
        for kind, case in (("strip", "with a strip"), ("quiet", "with no strip")):
            result = f"fired on {alerts[kind, test]} of {days[kind]}"
            evidence.known.append(
                {"case": f"VIX settlements {case}, 2019", "detector": detector, "result": result}
            )
        common = {
            "data": name,
            "episode": strip.name,
            "detector": detector,
            "unit": strip.unit,
            "planted": planted,
        }
        evidence.planted += [common | {"size": size, "found": found[test, size]} for size in strip.sizes]


def measure(data: Path, windows: int) -> Evidence:
    evidence = Evidence()
    for part in (currencies, silver, daily_chains, live_index):
        part(data, evidence, windows)
    return evidence
