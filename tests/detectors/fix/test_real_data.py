import pytest

from perf.fix_real_quotes import final_alerts, read_days, severities, with_participants, with_spike
from perf.quality import names, pushes, sets
from schemas.reading import ReadSettings
from streams.configuration import Config
from streams.readers.files import read_in_order
from tests.support import cli_json


@pytest.fixture(scope="module", params=["usdsgd-2013", "usdsgd-window-change"])
def days(request, market_data):
    return read_days(market_data / request.param)


def test_ordinary_days_stay_quiet(days):
    counts = severities(final_alerts(quote for day in days for quote in day))
    assert len(days) > 190
    assert counts["medium"] + counts["high"] <= 0.02 * len(days)
    assert counts.total() <= 0.06 * len(days)


def test_planted_spikes_reach_medium(days):
    chosen = days[::4]
    spiked = [with_spike(day, 30 * (-1) ** number) for number, day in enumerate(chosen)]
    assert severities(alert for day in spiked for alert in final_alerts(day))["medium"] >= 0.85 * len(chosen)


@pytest.mark.parametrize("story", ["banging", "front_running"])
def test_planted_flow_is_put_down_to_the_right_one_of_sixty(days, story):
    for seed, day in enumerate(days[10::40]):
        floor = with_participants(day, story, seed)
        high = {a.detector: a.participants for a in final_alerts(floor.events) if a.severity == "high"}
        assert f"fix.{story}" in high
        assert all(named == [floor.lead] for named in high.values())


def test_usdcad_on_28_june_2013_is_flagged_with_no_history(market_data):
    outputs = cli_json("replay", market_data / "usdcad-2013-06-28" / "USDCAD_minutes.csv")
    last = [each for each in outputs if each["kind"] == "alert"][-1]
    assert (last["detector"], last["severity"], last["status"]) == ("fix.price_impact", "medium", "final")


def test_the_usdcad_fix_minute_gives_its_median(market_data):
    outputs = cli_json("replay", market_data / "usdcad-2013-06-28" / "USDCAD_fix-minute-ticks.csv")
    (value,) = [each["value"] for each in outputs if each.get("name") == "fix" and each["final"]]
    assert value == pytest.approx(1.05487, abs=0.00005)


def test_the_last_five_minutes_of_amzn(market_data, tmp_path):
    config = tmp_path / "close.toml"
    config.write_text(
        '[[benchmark]]\nname = "Close"\nkind = "fix"\nmarket = "AMZN"\nat = "15:57:30"\n'
        'timezone = "America/New_York"\nwindow = "5m"\nmethod = "vwap"\n'
    )
    outputs = cli_json("replay", market_data / "lobster", "--config", config)
    record = [each for each in outputs if each["kind"] == "window"][-1]
    assert (record["statistics"]["trades"], record["statistics"]["volume"]) == (863, 63_356)
    assert (record["value"], record["coverage"]) == (pytest.approx(220.7021, abs=5e-5), "full")


def test_real_brokers_are_seldom_named_and_a_planted_one_is(market_data):
    close = next(sets.nepse(market_data, ["NABIL", "GUFL"]))
    false, found = names.measured("Close", close, names.without_sides, share=0.5)
    assert false["windows"] > 120
    assert (false["high"], false["named"] <= 2, false["unnamed"] <= 4) == (0, True, True)
    assert found["named"] >= 0.75 * found["planted"] > 10
    assert found["above_low"] >= 0.25 * found["planted"]


def test_a_year_of_eurusd_is_quiet_and_planted_pushes_are_not(market_data):
    path = market_data / "fixes-other-markets" / "EURUSD_wmr_2017.csv.gz"
    blocks = list(read_in_order([path], ReadSettings(timezone="UTC"), print))
    row = pushes.measured(sets.RealSet("2017", [blocks], Config()), turns=1)
    assert (row["above_low"] <= 3, 0.02 < row["small_p"] < 0.08) == (True, True)
    assert all(row[name][0] >= 0.7 * row[name][1] > 0 for name in ("slow", "quick", "habit"))
