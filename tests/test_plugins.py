"""Other packages' detectors and families, registered as an installed package would register them."""

import os
import re
import subprocess
import sys

import pytest

from settlewatch import plugins
from tests.support import ROOT, cli, cli_json, environment

EXAMPLE = ROOT / "docs" / "example-plugin"
PAGE = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
HEAD = """
from dataclasses import replace
from example_plugin.month_end import MONTH_END
from example_plugin.one_way import ONE_WAY
from settlewatch.plugins import *
"""


@pytest.fixture
def installed(tmp_path):
    """Gives the variables under which that module is installed, with those names as its entry points."""

    def install(source, *names):
        (tmp_path / "theirs.py").write_text(HEAD + source)
        (about := tmp_path / "theirs-1.dist-info").mkdir()
        (about / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1\n")
        entries = "".join(f"{name.lower()} = theirs:{name}\n" for name in names or ["PLUGIN"])
        (about / "entry_points.txt").write_text(f"[settlewatch.plugins]\n{entries}")
        return {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, EXAMPLE, tmp_path)))}

    return install


def verdicts(scenario, *options, env=None):
    outputs = cli_json("replay", "-", *options, stdin=cli("simulate", scenario).stdout, env=env)
    return [output for output in outputs if output["kind"] == "window"][-1]


def test_a_detector_joins_the_others_takes_settings_and_changes_nothing_else(installed, tmp_path):
    env = installed("", "ONE_WAY")
    alone, joined = verdicts("fix-banging"), verdicts("fix-banging", env=env)
    own = joined["detectors"].pop("fix.one_way")
    assert joined == alone
    assert own["score"] == pytest.approx(
        abs(alone["statistics"]["liquidity"]["window"]["one_sidedness"]) / 0.25
    )
    (tmp_path / "strict.toml").write_text("[detectors.fix.one_way]\nmin_share = 1\n")
    strict = verdicts("fix-banging", "--config", tmp_path / "strict.toml", env=env)
    assert (own["status"], strict["detectors"]["fix.one_way"]["status"]) == ("fired", "quiet")
    assert strict["config_hash"] != alone["config_hash"]


@pytest.mark.parametrize(
    ("case", "scenario"),
    [
        ("VixCase", "vix-settlement-push"),
        ("VstoxxCase", "vstoxx-leaning-quotes"),
        ("FixCase", "fix-banging"),
        ("AuctionCase", "auction-heavy-order"),
    ],
)
def test_every_documented_attribute_of_a_case_is_there(installed, case, scenario):
    rows = re.findall(rf"^\| (?:Every case|`{case}`) \| ([^|]*)\|", PAGE, re.MULTILINE)
    names, kind = re.findall(r"`([\w.]+)", " ".join(rows)), scenario.partition("-")[0]
    assert len(names) > 7
    env = installed(f"""
from operator import attrgetter
def judge(case, parameters):
    attrgetter(*{names})(case)
    return Finding(score=0, statistics={{"is": isinstance(case, {case})}})
PLUGIN = replace(ONE_WAY, name="{kind}.probe", judge=judge)
""")
    outcome = verdicts(scenario, env=env)["detectors"][f"{kind}.probe"]
    assert (outcome["reason"], outcome["statistics"]) == (None, {"is": True})


def test_every_public_name_is_documented():
    assert [name for name in plugins.__all__ if f"`{name}" not in PAGE] == []


def test_a_family_is_known_to_every_command(installed):
    env, config = installed("", "MONTH_END"), ("--config", EXAMPLE / "settlewatch.toml")
    span = ("--from", "2024-02-01", "--to", "2024-03-31")
    days = cli_json("calendar", "--benchmark", "Fund value", *span, *config, env=env)
    assert [day["end"] for day in days] == ["2024-02-29T16:00:00Z", "2024-03-31T16:00:00Z"]
    [found] = cli_json("inspect", EXAMPLE / "trades.csv", *config, env=env)
    assert found["detectors"] == ["month_end.last_print", "feed.coverage"]
    rates = cli_json("calibrate", EXAMPLE / "trades.csv", *config, env=env)
    assert [(row["windows"], row["alerts"]) for row in rates if row.get("current")] == [(1, 1)]
    assert "cut_off" in cli("schema", "configuration", env=env).stdout
    assert "month_end" in cli("replay", EXAMPLE / "trades.csv", *config, code=2).stderr


def test_a_plugin_that_uses_the_api_can_be_imported_first(installed):
    env = installed("from settlewatch import replay, simulate", "ONE_WAY")
    code = "import theirs; print(*theirs.replay(theirs.simulate('fix-banging')).alerts.detector)"
    assert "fix.one_way" in subprocess.check_output(
        [sys.executable, "-c", code], env=environment(**env), text=True
    )


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import missing", "cannot be loaded: ModuleNotFoundError"),
        ("PLUGIN = 3", "neither a Detector nor a Family"),
        ("PLUGIN = replace(ONE_WAY, name='fx.one_way')", "families are vix, vstoxx, fix, auction"),
        ("PLUGIN = replace(ONE_WAY, name='fix.one.way')", "is not FAMILY.NAME"),
        ("PLUGIN = replace(ONE_WAY, name='fix.banging')", "already a detector 'fix.banging'"),
        ("PLUGIN = replace(ONE_WAY, parameters=dict)", "subclass of Parameters"),
        ("class P(Parameters):\n    floor: float\nPLUGIN = replace(ONE_WAY, parameters=P)", "default"),
        ("PLUGIN = replace(MONTH_END, settings=BenchmarkSettings)", "kind: Literal"),
        (
            "class S(BenchmarkSettings):\n    kind: str = 'x'\nPLUGIN = replace(MONTH_END, settings=S)",
            "kind: Literal",
        ),
        ("PLUGIN = replace(MONTH_END, monitor=WindowMonitor)", "lacks schedule, value"),
        ("from detectors.fix import FAMILY as PLUGIN", "already a family 'fix'"),
    ],
)
def test_a_faulty_plugin_stops_the_run_and_is_named(installed, source, cause):
    [message] = cli("demo", env=installed(source), code=2).stderr.splitlines()
    assert message.startswith("error: plugin plugin of the package theirs")
    assert cause in message
