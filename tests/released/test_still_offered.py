"""A program written against a release must work in every later one. The lists here are never edited."""

from pathlib import Path

import pytest

from tests.released.offered import offered

RELEASES = sorted(Path(__file__).parent.glob("*.txt"))


@pytest.fixture(scope="module")
def today():
    return offered()


def breaks(released, today):
    """What has gone, and what a released command, call or table now demands that it did not."""
    gone = [line for line in released - today if not line.startswith("required: ")]
    demanded = [
        line
        for line in today - released
        if line.startswith("required: ") and line.removeprefix("required: ").partition(" | ")[0] in released
    ]
    return sorted(gone + demanded)


def test_every_release_is_still_offered_whole(today):
    assert RELEASES
    for release in RELEASES:
        assert breaks(set(release.read_text().splitlines()), today) == [], release.name


@pytest.mark.parametrize(
    "line",
    [
        "command settlewatch replay --store",
        "python settlewatch.replay data at 0",
        "events(trade).buyer",
        "outputs(alert).evidence.attributions.gain",
        "configuration.benchmark(fix).method = vwap",
        "detector fix.banging.min_share",
        "metric settlewatch_alerts_total severity",
        "route GET /alerts/{key}/evidence.zip",
        "topic settlewatch.order-book",
    ],
)
def test_a_loss_is_noticed(today, line):
    assert breaks(today, today - {line}) == [line]


def test_a_new_demand_is_noticed_only_on_what_was_released(today):
    demands = {"required: events(trade) | venue", "required: events(new_type) | price"}
    assert breaks(today, today | demands) == ["required: events(trade) | venue"]
