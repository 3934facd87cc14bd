"""Installed outside the checkout, with only its declared dependencies, beside a user's own modules."""

import json
import os
import re
import subprocess
import sys
import zipfile
from urllib.request import urlopen

import pytest

from tests.support import ROOT, unavailable

EXAMPLE = ROOT / "docs" / "example-plugin"
VARIABLES = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
USE_OF_THE_API = """
import detectors, schemas, streams
import settlewatch, settlewatch.plugins
alerts = settlewatch.replay(settlewatch.simulate("auction-heavy-order")).alerts
print(*alerts.detector, schemas.OWNER, detectors.OWNER, streams.OWNER)
"""
EVERY_MODULE = """
import importlib, pkgutil, settlewatch
for module in pkgutil.walk_packages(settlewatch.__path__, "settlewatch."):
    module.name.endswith("__main__") or importlib.import_module(module.name)
"""


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, env=VARIABLES, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def check_in(folder, python):
    assert "vix.strip_volume" in run(python, "-m", "settlewatch", "demo", "--report", "report", cwd=folder)
    printed = run(python, "-c", USE_OF_THE_API, cwd=folder).split()
    assert "auction.off_market" in printed
    assert printed[-3:] == ["user"] * 3
    run(python, "-c", EVERY_MODULE, cwd=folder)


def check_the_example_plugin(folder, settlewatch):
    """As docs/plugins.md has it."""
    events = run(settlewatch, "simulate", "fix-banging")
    run(settlewatch, "replay", "-", "--store", "alerts.db", input=events, cwd=folder)
    month_end = (EXAMPLE / "trades.csv", "--config", EXAMPLE / "settlewatch.toml")
    run(settlewatch, "replay", *month_end, "--store", "alerts.db", cwd=folder)
    listed = map(json.loads, run(settlewatch, "alerts", "list", "--json", cwd=folder).splitlines())
    alerts = {alert["detector"]: alert for alert in listed}
    # 20.30 against a median of 20.00.
    assert alerts["month_end.last_print"]["evidence"]["statistics"]["gap_bp"] == pytest.approx(150)
    command = [settlewatch, "desk", "--no-broker", "--port", "0"]
    with subprocess.Popen(command, cwd=folder, env=VARIABLES, stderr=subprocess.PIPE, text=True) as desk:
        try:
            url = next(found[0] for line in desk.stderr if (found := re.search(r"http://[\d.:]+", line)))
            for detector, drawn, advice in (
                ("fix.one_way", "Control period", "Funds rebalanced"),
                ("month_end.last_print", "price", "News came just before"),
            ):
                queue = urlopen(f"{url}/?detector={detector}").read().decode()
                page = urlopen(url + re.search(r"/alerts/[0-9a-f]{20}", queue)[0]).read().decode()
                assert re.search(rf"<svg.*>{drawn}</text>.*</svg>", page, re.DOTALL)
                assert advice in page
        finally:
            desk.terminate()


@pytest.mark.waits
def test_from_a_wheel_with_a_plugin_and_from_a_git_url(tmp_path):
    if not (ROOT / ".git").exists():
        unavailable("this is not a git checkout")
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
    wheel = next(tmp_path.glob("*.whl"))
    with zipfile.ZipFile(wheel) as archive:
        tops = {name.partition("/")[0] for name in archive.namelist()}
    assert {top for top in tops if not top.endswith(".dist-info")} == {"settlewatch"}

    for name in ("schemas", "detectors", "streams"):
        (tmp_path / f"{name}.py").write_text('OWNER = "user"\n')
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    pip, python, settlewatch = (tmp_path / "venv/bin" / name for name in ("pip", "python", "settlewatch"))
    (tmp_path / "pins.txt").write_text(run(sys.executable, "-m", "pip", "freeze", "--exclude-editable"))
    install = (pip, "install", "--no-compile", "--constraint", tmp_path / "pins.txt")

    run(*install, f"git+{ROOT.as_uri()}")
    check_in(tmp_path, python)
    run(pip, "uninstall", "--yes", "settlewatch")
    assert not settlewatch.exists()
    run(*install, wheel)
    check_in(tmp_path, python)
    run(*install, EXAMPLE)
    check_the_example_plugin(tmp_path, settlewatch)
