import csv

import pytest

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


def test_the_auction_of_28_january_2016_stands_out(market_data):
    results = silver(market_data, "*.gz", 100)
    judged = [w for w in results.windows if w.detectors["auction.off_market"].score is not None]
    days = {format_time(a.window.start)[:10] for a in results.alerts if a.severity != "low"}
    assert len(judged) >= 70
    assert "2016-01-28" in days
    assert len(days) <= 3


def test_it_is_flagged_with_no_history(market_data):
    (alert,) = silver(market_data, "*2016-01-28*", 100).alerts
    assert (alert.detector, alert.severity) == ("auction.off_market", "medium")
    # $13.58 against spot near $14.42.
    assert alert.evidence.statistics["gap_bp"] == pytest.approx(-583, abs=15)


def test_the_ticks_as_they_come_give_a_scale_warning(market_data):
    results = silver(market_data, "*2016-01-28*", 1)
    assert "--price-scale" in results.notices[0].message
    assert {alert.detector for alert in results.alerts} == {"feed.coverage"}
