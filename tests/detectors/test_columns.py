"""Monitors end in the same state, to the last digit, whether they take columns or one event at a time."""

import random
from datetime import date
from itertools import pairwise

import msgspec
import pytest

from detectors.core import block as blocks
from detectors.core.block import Block
from detectors.fix import bulk_recorder, recorder
from detectors.vix import chain
from detectors.vstoxx import recorder as vstoxx_recorder
from schemas import limits
from schemas.outputs import Rejected
from schemas.records import OptionQuote, OptionTrade, Order, Quote, Trade, Underlying
from schemas.times import MINUTE, SECOND, parse_time
from settlewatch.scenarios.catalogue import SCENARIOS
from streams.configuration import Config
from streams.engine.pipeline import Pipeline
from tests.service import in_order
from tests.support import in_columns


def without_zeros(state):
    """A sum of 0 is saved or left out, by whether anything was added to it."""
    if not isinstance(state, dict):
        return state
    return {name: without_zeros(value) for name, value in state.items() if value != 0}


def watched(events, edges, as_block):
    pipeline, outputs, states = Pipeline(Config()), [], []
    for number, (begin, end) in enumerate(pairwise([0, *edges, len(events)])):
        outputs += pipeline.observe(as_block(events[begin:end]))
        if number % 3 == 2 or end == len(events):
            monitors = (monitor for market in pipeline.markets.values() for monitor in market.monitors)
            states += [without_zeros(msgspec.msgpack.decode(monitor.saved_state())) for monitor in monitors]
    return outputs + pipeline.finish(), states


def assert_alike(events, rng, monkeypatch):
    events = in_order(events)
    edges = sorted(rng.sample(range(1, len(events)), rng.choice([2, 9])))
    monkeypatch.setattr(blocks, "FEW", rng.choice([1, 1, 8]))
    outputs, states = watched(events, edges, in_columns)
    assert (outputs, states) == watched(events, edges, Block.of)
    causes = {output.cause for output in outputs if isinstance(output, Rejected)}
    assert "failure" not in causes
    return causes


@pytest.mark.parametrize("name", ["fix-banging", "fix-spoofing", "vix-wing-quotes", "auction"])
def test_a_scenario(name, monkeypatch):
    found = next(own for own in SCENARIOS if own.startswith(name))
    assert_alike(in_columns(SCENARIOS[found].events(1)).events, random.Random(name), monkeypatch)


def times(rng, around, minutes, count):
    """Many fall on a whole second, on the window's edges, or together."""
    centre, step = parse_time(around), rng.choice([1, SECOND // 4])
    near = [rng.randrange(-5 * MINUTE, 5 * MINUTE, step) for _ in range(count)]
    far = [rng.randrange(-minutes * MINUTE, minutes * MINUTE // 2, SECOND) for _ in range(count // 2)]
    return [centre + offset for offset in near + far + [-150 * SECOND, 150 * SECOND] * 3]


@pytest.mark.parametrize("seed", range(12))
def test_an_untidy_currency_pair(seed, monkeypatch):
    rng, events = random.Random(seed), []
    venues, names = [None, "A", "B", "C"][: 1 + seed % 4], [None, *"PQRSTUV"]
    if seed % 3 == 0:
        monkeypatch.setattr(limits, "PARTICIPANTS_PER_WINDOW", 5)
        for module in (recorder, bulk_recorder):
            monkeypatch.setattr(module, "VENUES", 2)

    def price():
        return rng.choice([None, *(1.34 + tick / 10**4 for tick in range(7))])

    for time in times(rng, "2025-05-21T15:00:00Z", 70, 1_200):
        stamp = {"time": time, "market": "GBPUSD", "venue": rng.choice(venues)}
        # Quotes stop for long enough to go stale.
        if rng.random() < 0.5 and time // (7 * MINUTE) % 3:
            sizes = {side: rng.choice([None, 0.0, rng.random()]) for side in ("bid_size", "ask_size")}
            events.append(Quote(**stamp, bid=price(), ask=price(), **sizes))
        else:
            fill = {
                "price": price() or 1.34,
                "size": rng.random() + 0.1,
                "side": rng.choice([None, "buy", "sell"]),
            }
            parties = {"buyer": rng.choice(names), "seller": rng.choice(names)}
            events.append(
                Trade(**stamp, **fill, **parties, trade_id=rng.choice([None, rng.randrange(3_000)]))
            )
    if seed % 5 == 0:
        resting = {
            "action": "add",
            "order_id": 1,
            "side": "buy",
            "price": 1.3,
            "size": 9.0,
            "participant": "P",
        }
        events.append(Order(time=events[0].time, market="GBPUSD", **resting))
    assert ("limit" in assert_alike(events, rng, monkeypatch)) == (seed % 3 == 0 and len(venues) > 2)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("market", "around"), [("SPX", "13:30"), ("SX5E", "09:45")])
def test_an_untidy_chain(market, around, seed, monkeypatch):
    rng, events = random.Random(seed), []
    if seed % 3 == 0:
        monkeypatch.setattr(chain, "STRIKES_PER_BOOK", 3)
        monkeypatch.setattr(chain, "ROOTS_PER_EXPIRY", 1)
        monkeypatch.setattr(vstoxx_recorder, "MOST_STRIKES", 3)
    expiries = [date(2025, 6, 20)] * 4 + [date(2025, 6, 21), date(2025, 6, 27), date(2031, 1, 3)]
    for time in times(rng, f"2025-05-21T{around}:00Z", 4, 3_000):
        series = {"time": time // (10 * SECOND) * 10 * SECOND + rng.randrange(3), "market": market}
        option = {
            "root": rng.choice(["SPX", "SPXW"]),
            "expiry": rng.choice(expiries),
            "right": rng.choice("CP"),
        }
        option["strike"] = rng.choice([0.1, 5_000.0, 5_100.0, 5_200.0, 5_300.0])
        bid, ask, *extras = (rng.choice([None, None, 0.0, 10.0, 10.0 + rng.random(), 90.0]) for _ in range(5))
        if (chance := rng.random()) < 0.95:
            more = dict(
                zip(("volume", "open_interest", "prior_settlement"), extras[: seed % 4], strict=False)
            )
            quoter = rng.choice([None, "M", "N"][: 1 + seed % 3])
            events.append(OptionQuote(**series, **option, bid=bid, ask=ask, participant=quoter, **more))
        elif chance < 0.98:
            events.append(OptionTrade(**series, **option, price=10.0, size=2.0, buyer="B"))
        else:
            events.append(Underlying(**series, value=5_000 + chance))
    assert ("limit" in assert_alike(events, rng, monkeypatch)) == (seed % 3 == 0)
