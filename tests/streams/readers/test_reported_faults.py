"""Faults that users of other tools have reported, from a file through to the result."""

from datetime import datetime, timedelta
from math import log, sqrt
from statistics import NormalDist

import pytest

from schemas.errors import UnusableInput
from schemas.outputs import Rejected
from schemas.reading import ReadSettings
from schemas.times import format_time
from streams.configuration import Config
from streams.engine.replay import Replay
from tests.files import write
from tests.support import Results, cli, cli_json


def chain(
    strikes=range(3500, 6500, 25),
    quote=lambda bid, ask: (bid, ask),
    header="time,root,expiry,strike,right,bid,ask",
):
    """Black's prices at a volatility of 20%, for which the index is 20."""
    rows, normal = [header], NormalDist().cdf
    for expiry, days in (("2024-04-05", 24), ("2024-04-12", 31)):
        spread = 0.2 * sqrt(days / 365)
        for strike in strikes:
            upper = log(5000 / strike) / spread + spread / 2
            call = 5000 * normal(upper) - strike * normal(upper - spread)
            for right, price in (("C", call), ("P", call - 5000 + strike)):
                bid, ask = quote(max(round(price - 0.05, 2), 0), round(price + 0.05, 2))
                rows.append(f"2024-03-12T16:00:00-04:00,SPXW,{expiry},{strike},{right},{bid},{ask}")
    return "\n".join(rows)


def replayed(*paths, **settings):
    return Results(
        output for outputs in Replay(paths, Config(), ReadSettings(**settings)).run() for output in outputs
    )


def ticks(start, minutes, prices=("1.2980,1.2982",)):
    first = datetime.fromisoformat(start)
    times = [first + timedelta(seconds=seconds) for seconds in range(0, 60 * minutes, 5)]
    return "".join(f"{time.isoformat()},{price}\n" for time in times for price in prices)


def test_headers_that_differ_in_spacing_drop_no_row(tmp_path):
    path = write(
        tmp_path / "chain.csv",
        chain(header=" Time, Root,  Expiration  Date ,Strike Price, Call/Put , Bid , Ask "),
    )
    assert cli_json("vix", path)[0]["value"] == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (chain(quote=lambda bid, ask: (0, ask)), "two-sided"),
        (chain(strikes=range(4900, 5125, 25)), "cut off"),
        (chain(quote=lambda bid, ask: (ask + 0.1, ask)), "two-sided|crossed|above"),
    ],
    ids=["zero bids", "narrow strike window", "bids above asks"],
)
def test_an_unusable_chain_gives_no_index(tmp_path, content, cause):
    path = write(tmp_path / "chain.csv", content)
    refusal = cli("vix", path, code=2)
    assert not refusal.stdout
    assert any(words in refusal.stderr for words in cause.split("|"))
    assert not replayed(path).readings


def test_ticks_whose_bids_are_above_their_asks_give_no_fix(tmp_path):
    path = write(
        tmp_path / "GBPUSD.csv", "time,bid,ask\n" + ticks("2024-07-15T14:30Z", 60, ["1.2982,1.2980"])
    )
    results = replayed(path)
    assert not results.readings
    assert any("columns are swapped" in notice.message for notice in results.notices)


def test_metal_prices_100_times_too_small_are_a_warning_and_no_alert(tmp_path):
    spot = write(
        tmp_path / "XAGUSD.csv", "time,bid,ask\n" + ticks("2024-01-15T11:30Z", 60, ["0.2319,0.2321"])
    )
    published = write(tmp_path / "published.csv", "date,price\n2024-01-15,23.2")
    wrong, right = replayed(spot, published), replayed(spot, published, price_scale=100)
    assert [alert.detector for alert in wrong.alerts if alert.detector != "feed.coverage"] == []
    assert any("--price-scale" in notice.message for notice in wrong.notices)
    assert not any("--price-scale" in notice.message for notice in right.notices)
    assert right.windows[0].statistics["spot"] == pytest.approx(23.2)


def test_of_ticks_that_share_a_timestamp_the_last_stands(tmp_path):
    rows = ticks("2024-07-15T14:30Z", 60, ["1.3000,1.3002", "1.2900,1.2902", "1.2980,1.2982"])
    results = replayed(write(tmp_path / "GBPUSD.csv", "time,bid,ask\n" + rows))
    assert [own.value for own in results.readings if own.final] == [pytest.approx(1.2981)]
    assert not results.of(Rejected)


def test_a_file_that_mixes_winter_and_summer_offsets_covers_both_fixes(tmp_path):
    rows = ticks("2024-10-25T15:30+01:00", 60) + ticks("2024-10-28T15:30+00:00", 60)
    results = replayed(write(tmp_path / "GBPUSD.csv", "time,bid,ask\n" + rows))
    assert [(format_time(window.start), window.coverage) for window in results.windows] == [
        ("2024-10-25T14:57:30Z", "full"),
        ("2024-10-28T15:57:30Z", "full"),
    ]


def test_a_file_that_proves_ambiguous_part_way_is_not_half_used(tmp_path):
    rows = ticks("2024-10-26T00:00", 26 * 60)
    with pytest.raises(UnusableInput, match="--repeated-hour"):
        replayed(write(tmp_path / "GBPUSD.csv", "time,bid,ask\n" + rows), timezone="Europe/London")


def test_a_file_that_ends_before_its_window_does_is_not_a_clean_window(tmp_path):
    results = replayed(write(tmp_path / "GBPUSD.csv", "time,bid,ask\n" + ticks("2024-07-15T14:30Z", 29)))
    assert [window.coverage for window in results.windows] == ["partial"]
    assert [alert.detector for alert in results.alerts] == ["feed.coverage"]
