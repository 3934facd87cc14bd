import tomllib

import pytest

from schemas.errors import UnusableInput
from schemas.reading import ReadSettings
from settlewatch.calibration.backtest import backtest
from settlewatch.calibration.episodes import EPISODES
from settlewatch.calibration.history import replay_history
from settlewatch.calibration.planting import plant_episodes
from settlewatch.calibration.thresholds import interval
from settlewatch.calibration.writing import check_target, write_thresholds
from settlewatch.studies.history_files import HistoryFiles
from streams.configuration import Config, load_config
from tests.settlewatch.studies.histories import afternoons, write
from tests.support import cli_json, in_columns, watch

EVENTS = afternoons(24, pushes={6: 40, 12: 25, 15: 16, 20: 9})


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    return write(tmp_path_factory.mktemp("history") / "quotes.jsonl", EVENTS)


def source(path, **config):
    return HistoryFiles([path], Config(**config), ReadSettings(), print)


def at(threshold):
    return {"detectors": {"fix": {"price_impact": {"alert_at": threshold}}}}


@pytest.fixture(scope="module")
def strict(history):
    return backtest(source(history, **at(3.5)), plant=0)


def test_counts_are_those_of_replays_at_each_threshold(strict):
    rates = strict["rates"].query("detector == 'fix.price_impact'").set_index("alert_at")
    assert rates.current[3.5]
    for threshold in (0.5, 2.0):
        alerts = watch(EVENTS, **at(threshold)).alerts
        assert rates.alerts[threshold] == len(alerts) > 0
        assert rates.per_100[threshold] == pytest.approx(100 * len(alerts) / 24)


def test_a_window_just_below_the_line_is_listed(strict):
    assert [start[:10] for start in strict["near_misses"].start] == ["2023-01-25"]


def test_large_planted_pushes_are_found_and_small_ones_are_not(tmp_path):
    found = (
        backtest(source(write(tmp_path / "week.jsonl", afternoons(4))), plant=4)["recall"]
        .set_index(["episode", "size"])
        .share
    )
    assert found["push", 5] < 0.5
    assert found["push", 50] == 1


def test_a_window_planted_in_has_the_baseline_that_it_had_in_the_replay():
    history = replay_history([in_columns(EVENTS)], Config(), print)
    scores = {score.window: score for score in history.scores if score.detector == "fix.price_impact"}
    trials = list(plant_episodes([in_columns(EVENTS)], Config(), history, 3, EPISODES[:1]))
    assert len({trial.clean["fix.price_impact"].window for trial in trials}) == 3
    for trial in trials:
        assert trial.clean["fix.price_impact"] == scores[trial.clean["fix.price_impact"].window]


def test_the_written_configuration_meets_the_budget_and_keeps_the_rest(history, tmp_path):
    config = tmp_path / "ours.toml"
    config.write_text('# Ours\nprefix = "desk"\n')
    cli_json("calibrate", history, "--budget", 5, "--plant", 0, "--config", config, "--write", config)
    assert config.read_text().startswith('# Ours\nprefix = "desk"\n')
    assert len(watch(EVENTS, detectors=load_config(config).detectors).alerts) == 1


def test_a_benchmarks_own_threshold_gives_way(tmp_path):
    config = tmp_path / "ours.toml"
    config.write_text('[[benchmark]]\nname = "A"\ndetectors.fix.banging = { alert_at = 3, enabled = true }\n')
    write_thresholds({"fix.banging": 1.2}, config, config)
    tables = tomllib.loads(config.read_text())
    assert tables["detectors"] == {"fix": {"banging": {"alert_at": 1.2}}}
    assert tables["benchmark"][0]["detectors"] == {"fix": {"banging": {"enabled": True}}}


def test_another_file_is_not_overwritten(history):
    with pytest.raises(UnusableInput, match="exists"):
        check_target(None, history)


def test_too_short_a_history_is_refused(history, tmp_path):
    with pytest.raises(UnusableInput, match="needs 100 windows, and the history has 24"):
        backtest(source(history), budget=1, plant=0)
    with pytest.raises(UnusableInput, match="no detector gave a verdict"):
        backtest(source(write(tmp_path / "early.jsonl", EVENTS[:20])))


def test_the_interval_is_wilsons():
    # With no hits the upper bound is z² / (n + z²).
    assert interval(0, 100) == pytest.approx((0, 1.96**2 / (100 + 1.96**2)), abs=1e-5)
