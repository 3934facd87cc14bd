import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors.core.block import Block
from schemas import limits
from schemas.outputs import Rejected
from schemas.records import Quote
from settlewatch.scenarios.fix import one_day
from settlewatch.scenarios.fix.one_day import fix_day
from streams.configuration import Config
from streams.engine.pipeline import Pipeline, put_in_order
from tests.fixes import (
    DAY,
    client_order,
    custom,
    heartbeat,
    order,
    position,
    published,
    quote,
    quotes,
    trade,
    window,
)
from tests.support import watch


def in_pieces(events, cuts, config):
    """Saves and restores the monitor's state at every cut."""
    put_in_order(events)
    pipeline, outputs = Pipeline(config), []
    for piece in np.split(np.arange(len(events)), sorted(cuts)):
        outputs += pipeline.observe(Block.of([events[index] for index in piece]))
        for market in pipeline.markets.values():
            (old,) = market.monitors
            state = msgspec.msgpack.decode(msgspec.msgpack.encode(old.state), type=old.state_type)
            market.monitors = [type(old)(old.benchmark, old.verdicts, state)]
    return outputs + pipeline.finish()


@pytest.mark.parametrize(
    "events",
    [
        fix_day,
        one_day.front_running,
        lambda seed: [e for e in one_day.spoofing(seed) if type(e) is not Quote],
    ],
)
def test_outputs_depend_on_neither_batches_nor_restarts(events):
    events = events(5)
    cuts = np.random.default_rng(0).integers(0, len(events), 60)
    assert in_pieces(events, cuts, Config()) == watch(events).outputs


SECONDS = st.sampled_from([-1000, -91, -90, -60.5, -31, -30, -29.5, -29.25, 0, 0.5, 29.5, 30, 30.5, 90, 91])
PRICES, SIZES = st.sampled_from([0.5, 1.0, 1.001, 2.0]), st.sampled_from([0.001, 1.0, 1e9])
SIDES, NAMES = st.sampled_from(["buy", "sell"]), st.sampled_from([None, "A", "B"])
KEYS, ACTIONS = st.sampled_from([1, 2, 3]), st.sampled_from(["add", "modify", "cancel"])
EVENTS = st.one_of(
    st.builds(quote, SECONDS, st.none() | PRICES, st.none() | PRICES, venue=NAMES),
    st.builds(trade, SECONDS, PRICES, SIZES, st.none() | SIDES, buyer=NAMES, seller=NAMES, order_id=KEYS),
    st.builds(order, SECONDS, ACTIONS, KEYS, SIDES, PRICES, SIZES, participant=NAMES, venue=NAMES),
    st.builds(client_order, SECONDS, st.just("A"), SIDES, SIZES),
    st.builds(position, SECONDS, NAMES, SIZES),
    st.builds(published, SECONDS, PRICES),
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=30)
@given(
    st.lists(EVENTS, min_size=12, max_size=40),
    st.sampled_from(["wmr", "vwap", "twap", "median"]),
    st.sampled_from(["0m", "1m"]),
)
def test_any_events_give_the_same_verdicts_one_at_a_time_and_break_no_detector(events, method, reversal):
    config = custom(name="WMR", method=method, control="15m", run_up="1m", reversal=reversal)
    results = watch(events, **config)
    assert [
        each.reason for w in results.windows for each in w.detectors.values() if each.status == "failed"
    ] == []
    assert in_pieces(events, range(len(events)), Config(**config)) == results.outputs


@pytest.mark.parametrize(
    ("events", "coverage", "reason"),
    [
        (quotes(), "full", None),
        ([*quotes(last=-1000), heartbeat(2000)], "none", "no usable quotes"),
        ([*quotes(last=-200), heartbeat(2000)], "none", "before the window"),
        (quotes(half_spread=-0.0001), "none", "crossed"),
        (quotes(last=0), "partial", "inside the window"),
        (quotes(first=0), "partial", "missing or stale"),
        (quotes(first=-300), "partial", "start of the run-up"),
        (quotes(last=200), "partial", "before the reversal period ended"),
    ],
)
def test_coverage(events, coverage, reason):
    record = window(events)
    assert record.coverage == coverage
    assert reason in record.coverage_reason if reason else record.coverage_reason is None
    assert (record.value is None) == (coverage == "none")


def test_a_market_that_shuts_with_its_window_is_fully_watched():
    record = window(quotes(last=30), **custom())
    assert (record.coverage, record.detectors["fix.price_impact"].statistics["reversal_bp"]) == ("full", None)


def test_a_missed_weekday_is_reported_and_a_weekend_is_not():
    results = watch([*quotes(step=60), heartbeat(4 * DAY + 5000)])
    assert [record.coverage for record in results.windows] == ["full", "none", "none"]


def test_input_that_ends_before_the_window_gives_no_verdict():
    assert watch(quotes(last=-200)).windows == []


def test_fix_readings_run_through_the_window_with_flat_figures():
    readings = [each for each in watch(fix_day(1)).readings if each.name == "fix"]
    assert [each.final for each in readings] == [False] * 19 + [True]
    keys = ("price", "run_up_bp", "impact_bp", "volume", "baseline_volume")
    assert all(isinstance(readings[-1].detail[key], float) for key in keys)


@pytest.mark.parametrize("seed", range(3))
def test_the_demo_day_raises_price_impact_and_names_its_participant(seed):
    alerts = {each.detector: (each.severity, each.participants) for each in watch(fix_day(seed)).alerts}
    assert alerts == {"fix.price_impact": ("medium", []), "fix.banging": ("high", [one_day.LEAD])}


def test_a_published_value_more_than_a_day_late_is_reported_unused():
    start = window(quotes()).start
    results = watch([*quotes(), published(DAY + 2000, 2.0, window=start)])
    assert results.alerts == []
    assert "was not used" in results.notices[0].message


@pytest.mark.parametrize(("small", "is_gap"), [(1.0, False), (50.0, True)])
def test_past_the_limit_the_smallest_accounts_make_room_and_no_trade_is_lost(monkeypatch, small, is_gap):
    monkeypatch.setattr(limits, "PARTICIPANTS_PER_WINDOW", 5)
    swarm = [trade(-100 + number, 1.0, small, buyer=f"T{number}") for number in range(9)]
    results = watch([*quotes(), trade(-120, 1.0, 100.0, buyer="A"), *swarm, trade(0, 1.0, 100.0, buyer="B")])
    record = results.windows[0]
    assert (results.of(Rejected), record.statistics["trades"]) == ([], 11)
    assert ("too many to follow" in record.coverage_reason) == is_gap
    assert [row["participant"] for row in record.statistics["participants"][:2]] == ["A", "B"]


def test_state_does_not_grow_with_the_rate_of_events():
    def state_size(copies):
        pipeline = Pipeline(Config())
        events = [
            event
            for s in range(-3700, 100, 10)
            for event in [quote(s, 1.0, 1.1), trade(s, 1.1, buyer="A", seller="B")] * copies
        ]
        pipeline.observe(Block.of(events))
        return len(msgspec.msgpack.encode(pipeline.markets["GBPUSD"].monitors[0].state))

    assert state_size(20) < 1.02 * state_size(1)
