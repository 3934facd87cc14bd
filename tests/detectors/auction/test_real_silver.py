import csv

import pytest

from perf.quality.silver import SETS, days_of, measure_days
from schemas.reading import ReadSettings
from schemas.records import Published
from schemas.times import format_time, parse_time
from streams.readers.recognition import read_feed
from tests.support import watch


def silver(market_data, pattern, price_scale):
    folder, settings = market_data / "silver-2016-01", ReadSettings(price_scale=price_scale)
    events = [e for path in folder.glob(pattern) for batch in read_feed(path, settings) for e in batch.events]
    days = {format_time(event.time)[:10] for event in events[::50]}
    for row in csv.DictReader((folder / "published.csv").read_text().splitlines()):
        if row["date"] in days:
            time, value = parse_time(f"{row['date']}T12:20:00Z"), float(row["price"])
            events.append(Published(time=time, market="XAGUSD", benchmark="LBMA-SILVER", value=value))
    return watch(events)


@pytest.fixture(scope="module")
def winter(market_data):
    name = list(SETS)[1]
    return days_of(market_data, name)


def test_the_auctions_far_from_spot_stand_out_and_few_others_do(winter):
    rows = measure_days("", winter, every=0)
    assert {row["day"]: row["result"] for row in rows if row["kind"] == "known"} == {
        "2016-01-28": "medium",
        "2016-01-29": "medium",
    }
    counts = {row["detector"]: row for row in rows if row["kind"] == "alerts"}
    assert counts["auction.off_market"]["windows"] == counts["auction.spot_push"]["windows"] >= 70
    # Its price was 57 bp under spot's lowest bid.
    assert "2015-12-24" in counts["auction.off_market"]["days_above_low"]
    assert sum(row["above_low"] for row in counts.values()) <= 2


def test_large_planted_episodes_are_found_by_their_own_detectors(winter):
    rows = measure_days("", winter[:22], every=20)
    found = {(row["episode"], row["size"]): row["found"] for row in rows if row["kind"] == "planted"}
    assert all(found[each] for each in [("outside_range", 56), ("wrong_price", 100), ("quick_spot_push", 80)])
    assert not found["wrong_price", 30]


def test_it_is_flagged_with_no_history(market_data):
    (alert,) = silver(market_data, "*2016-01-28*", 100).alerts
    assert (alert.detector, alert.severity) == ("auction.off_market", "medium")
    # $13.58 against spot near $14.42.
    assert alert.evidence.statistics["gap_bp"] == pytest.approx(-583, abs=15)


def test_the_ticks_as_they_come_give_a_scale_warning(market_data):
    results = silver(market_data, "*2016-01-28*", 1)
    assert "--price-scale" in results.notices[0].message
    assert {alert.detector for alert in results.alerts} == {"feed.coverage"}
