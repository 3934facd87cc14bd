import pytest

from schemas.reading import ReadSettings
from schemas.records import Published
from schemas.times import DAY, HOUR, MINUTE, SECOND
from streams.readers.recognition import read_feed
from tests.detectors.auction.test_monitor import LBMA, ORDINARY, START, spot
from tests.support import watch

CLEARED, TRUE, LIVE = 2_001.75, 2_000.5, 1_950.0
MARKED, NAMED = {"settlement": True}, {"window": START}


def value(after, price, **fields):
    return Published(time=START + after, value=price, **LBMA, **fields)


@pytest.mark.parametrize(
    ("values", "price"),
    [
        ([value(20 * MINUTE, TRUE, **MARKED), value(HOUR, LIVE)], TRUE),
        ([value(20 * MINUTE, TRUE, **NAMED), value(HOUR, LIVE)], TRUE),
        ([value(20 * MINUTE, TRUE), value(HOUR, LIVE)], TRUE),
        ([value(MINUTE, LIVE), value(20 * MINUTE, TRUE)], TRUE),
        ([value(0, TRUE), value(HOUR, LIVE, settlement=False)], TRUE),
        ([value(20 * MINUTE, LIVE), value(20 * MINUTE, TRUE)], TRUE),
        ([value(20 * MINUTE, LIVE, **MARKED), value(HOUR, TRUE, **MARKED)], TRUE),
        ([value(20 * MINUTE, LIVE), value(HOUR, TRUE, **NAMED)], TRUE),
        ([value(minute * MINUTE, TRUE) for minute in range(3, 30)], TRUE),
        ([value(-MINUTE, LIVE, **NAMED)], None),
        ([value(minute * MINUTE, LIVE + minute) for minute in range(30)], None),
        (
            [*(value(minute * MINUTE, LIVE + minute) for minute in range(30)), value(HOUR, TRUE, **MARKED)],
            TRUE,
        ),
    ],
)
def test_a_live_print_is_not_the_price_of_an_auction_with_no_rounds(values, price):
    results = watch([*spot(), *values])
    (window,) = results.windows
    assert (window.value, window.coverage) == (price, "full" if price else "partial")
    assert [alert for alert in results.alerts if alert.severity != "low"] == []


@pytest.mark.parametrize(
    "values",
    [
        [value(0, LIVE)],
        [value(45 * SECOND, LIVE)],
        [value(45 * SECOND, LIVE, **NAMED)],
        [value(2 * MINUTE, CLEARED), value(3 * MINUTE, LIVE)],
        [value(3 * HOUR, LIVE)],
        [value(DAY // 2, LIVE)],
    ],
)
def test_a_live_print_does_not_replace_the_clearing_price(values):
    results = watch([*spot(), *ORDINARY, *values])
    assert results.windows[0].detectors["auction.off_market"].statistics["price"] == CLEARED
    assert results.alerts == []


@pytest.mark.parametrize(
    "wrong", [value(2 * MINUTE, LIVE), value(0, LIVE, **MARKED), value(3 * HOUR, LIVE, **MARKED)]
)
def test_a_settlement_that_differs_from_the_rounds_is_still_judged(wrong):
    (alert,) = watch([*spot(), *ORDINARY, wrong]).alerts
    assert (alert.detector, alert.evidence.statistics["price"]) == ("auction.off_market", LIVE)


def test_a_value_that_is_passed_over_is_reported():
    (notice,) = watch([*spot(), value(20 * MINUTE, TRUE), value(HOUR, LIVE)]).notices
    assert "a second value" in notice.message
    assert "`settlement`" in notice.message


@pytest.mark.parametrize(("column", "settlement"), [("value", None), ("settlement_value", True)])
def test_a_table_with_times_of_day_must_say_that_it_holds_settlements(tmp_path, column, settlement):
    path = tmp_path / "gold.csv"
    path.write_text(f"time,benchmark,{column}\n2025-05-21T14:01:00Z,LBMA-GOLD,2000\n")
    (batch,) = read_feed(path, ReadSettings())
    assert [event.settlement for event in batch.events] == [settlement]
