"""Auctions that were modelled apart from our scenarios, on real chains."""

from perf.quality.mornings import measure
from streams.configuration import Config
from tests.detectors.vix.chains import read
from tests.support import watch


def test_no_innocent_is_named_every_pusher_is_and_each_value_follows_cboes_rule(market_data):
    # The running readings take most of the time, and no verdict on an auction's prints depends on them.
    seldom = Config(benchmark=[{"name": "VIX", "kind": "vix", "market": "SPX", "interval": "5m"}])
    innocent, guilty = measure(market_data, seldom)
    assert (innocent["count"], innocent["named_above_low"]) == (20, 0)
    assert (guilty["count"], guilty["high_with_exactly_the_pushers"]) == (18, 18)
    assert max(innocent["worst_value_error"], guilty["worst_value_error"]) <= 0.01


def test_one_nickel_bid_in_a_stressed_chain_stays_low(market_data):
    (found,) = watch(read(market_data / "vix-mornings/one_bid_2023-03-14.jsonl.gz")).alerts
    assert (found.detector, found.severity) == ("vix.tail_shift", "low")
