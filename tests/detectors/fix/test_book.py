import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.fix.order_book import OrderBook, RestingOrder
from schemas import limits
from schemas.outputs import Rejected
from tests.fixes import custom, order, trade, window
from tests.support import watch

BOOK = [order(-40, "add", "b", "buy", 10, 5), order(-40, "add", "a", "sell", 12, 5)]
ALIVE = order(30, "cancel", "none", "buy", 1, 0)
BEHIND = [order(-40, "add", "b2", "buy", 9, 1), order(-40, "add", "a2", "sell", 16, 1)]


@pytest.mark.parametrize(
    ("events", "mid", "depth"),
    [
        pytest.param([], 11, 10, id="as placed"),
        pytest.param([order(-35, "cancel", "?", "buy", 10, 0)], 11, 10, id="unknown cancel"),
        pytest.param([trade(-35, 12, 3, order_id="?")], 11, 10, id="unknown fill"),
        pytest.param([order(-35, "modify", "?", "buy", 11, 2)], 11.5, 7, id="unknown modify"),
        pytest.param([trade(-35, 12, 3, order_id="a")], 11, 7, id="partial fill"),
        pytest.param([trade(-35, 12, 9, order_id="a")], 13, 6, id="overfill"),
        pytest.param(
            [order(-35, "modify", "a", "sell", 12, 2), trade(-35, 12, 3, order_id="a")],
            11,
            7,
            id="told twice",
        ),
        pytest.param([order(-35, "add", "b", "buy", 11, 1)], 11.5, 6, id="id used again"),
        pytest.param([order(-35, "add", "m", "sell", 0, 1)], 11, 10, id="market order"),
        pytest.param(
            [order(-39, "add", "x", "buy", 13, 1), order(-35, "add", "y", "buy", 8, 1)],
            14.5,
            2,
            id="lost cancel",
        ),
        pytest.param([order(-35, "add", "b", "buy", 11, 1, venue="B")], 11.5, 11, id="second venue"),
    ],
)
def test_the_book_sets_the_price(events, mid, depth):
    record = window([*BOOK, *BEHIND, *events, ALIVE], **custom())
    assert (record.value, record.statistics["liquidity"]["window"]["depth"]) == (mid, depth)


def test_orders_placed_hours_before_still_rest():
    events = [order(-20000, "add", "b", "buy", 10, 5), order(-40, "add", "a", "sell", 12, 5), ALIVE]
    assert window(events, **custom()).value == 11


def test_a_fill_is_credited_to_the_resting_orders_owner():
    events = [
        order(-40, "add", "a", "sell", 12, 5, participant="M"),
        trade(0, 12, 2, None, order_id="a", buyer="T"),
    ]
    rows = window(events, **custom(method="vwap")).statistics["participants"]
    assert {row["participant"]: (row["flow"], row["aggressive_flow"]) for row in rows} == {
        "M": (-2, 0),
        "T": (2, 2),
    }


def test_orders_past_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "OPEN_ORDERS_PER_MARKET", 3)
    results = watch([*BOOK, *BEHIND, order(29, "modify", "b", "buy", 10, 4)], **custom())
    assert [each.cause for each in results.of(Rejected)] == ["limit"]
    assert "refused" in results.windows[0].coverage_reason


@given(st.lists(st.tuples(st.integers(0, 6), st.sampled_from([1, -1, 0]), st.integers(1, 5)), max_size=40))
def test_the_best_prices_are_those_of_the_resting_orders(steps):
    book, resting = OrderBook(), {}
    for key, side, price in steps:
        if side:
            book.place(str(key), RestingOrder(side, price, 1, None, 0, 0))
            resting[key] = side, price
        else:
            book.remove(str(key))
            resting.pop(key, None)
        bids, asks = ([price for side, price in resting.values() if side == want] for want in (1, -1))
        assert book.best() == (max(bids, default=None), min(asks, default=None))
        assert book.depth(10) == len(resting)
