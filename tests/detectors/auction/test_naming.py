"""Four dealers sell 20,000 oz for each dollar above spot, so an order of 120,000 oz adds 6 dollars."""

import random

import pytest

from schemas.records import ClientOrder
from schemas.times import MINUTE, SECOND
from tests.detectors.auction.test_monitor import FLIP, LBMA, START, alert_of, auction, dealers, position, spot
from tests.support import watch

SPOT = spot()


def client_order(after, size=120_000, dealer="X"):
    fields = {"order_id": 1, "participant": dealer, "side": "buy", "size": size, "window": START}
    return ClientOrder(time=START + after, **fields, **LBMA)


def held(**orders):
    """The orders stand from the first round, and the price climbs until they are met."""
    move = sum(orders.values()) / 20_000
    return auction(*(dealers(2_000 + move * step / 3, **orders) for step in range(4)))


def verdict(results, detector):
    alert = alert_of(results, f"auction.{detector}")
    return alert.severity, alert.participants


@pytest.mark.parametrize(
    ("references", "expected"),
    [
        ([], ("medium", ["X"])),
        ([position("X", -50_000)], ("medium", ["X"])),
        ([position("X", 50_000)], ("medium", ["X"])),
        ([position("X", 120_000)], ("medium", [])),
        ([position("X", 500_000)], ("high", ["X"])),
        ([client_order(80 * SECOND)], ("low", [])),
        ([client_order(100 * SECOND)], ("medium", ["X"])),
        ([client_order(10 * MINUTE)], ("medium", ["X"])),
        ([client_order(10 * MINUTE, 900_000)], ("medium", ["X"])),
        ([client_order(10 * MINUTE), position("X", 500_000)], ("high", ["X"])),
        ([client_order(-MINUTE, 60_000), position("X", 110_000)], ("high", ["X"])),
    ],
)
def test_a_late_order_is_high_only_if_a_stake_known_by_then_gains_more_than_it_cost(references, expected):
    assert verdict(watch([*references, *SPOT, *FLIP]), "imbalance_flip") == expected


@pytest.mark.parametrize("innocent", [[], [position("H", 300_000)], [client_order(-MINUTE, 300_000, "H")]])
def test_a_larger_buyer_does_not_hide_a_pusher(innocent):
    results = watch([*innocent, position("X", 2_000_000), *SPOT, *held(H=300_000, X=120_000)])
    assert verdict(results, "off_market") == ("high", ["X"])


def test_parts_of_a_late_order_that_are_each_too_small_are_judged_together():
    parts = dict.fromkeys("XYZ", 25_000)
    rounds = auction(dealers(1_998), dealers(1_999), *(dealers(p, **parts) for p in (2_000, 2_002, 2_003.75)))
    alert = alert_of(watch(SPOT + rounds), "auction.imbalance_flip")
    assert (alert.severity, alert.participants) == ("medium", ["X", "Y", "Z"])
    assert alert.evidence.statistics["price_without"] == pytest.approx(2_000)


@pytest.mark.parametrize("seed", range(12))
def test_each_has_one_gain_and_no_price_without_them_is_outside_what_was_shown(seed):
    draw = random.Random(seed)
    sign = draw.choice([-1, 1])
    orders = {name: sign * draw.randrange(60_000, 200_000) for name in "XYZ"[: draw.randint(1, 3)]}
    last = 2_000 + sum(orders.values()) / 20_000
    climb = (dealers(price, **orders) for price in (2_000, (2_000 + last) / 2, last))
    stakes = [position(name, draw.uniform(-1e6, 1e6)) for name in orders]
    results = watch([*stakes, *SPOT, *auction(dealers(2_000 - 2 * sign), dealers(2_000 - sign), *climb)])
    shown = [each for alert in results.alerts for each in alert.evidence.attributions]
    assert len(results.alerts) >= 2
    assert len({(each.participant, each.gain) for each in shown}) == len(orders)
    for each in shown:
        assert each.benchmark_without == pytest.approx(last - orders[each.participant] / 20_000)
