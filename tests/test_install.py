"""Installed outside the checkout, with only its declared dependencies, the demo runs."""

import os
import subprocess
import sys

from tests.support import ROOT, unavailable


def run(*command, **options):
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(command, capture_output=True, text=True, env=variables, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_from_a_wheel_and_from_a_git_url(tmp_path):
    if not (ROOT / ".git").exists():
        unavailable("this is not a git checkout")
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    pip, settlewatch = (tmp_path / "venv" / "bin" / name for name in ("pip", "settlewatch"))
    for source in (next(tmp_path.glob("*.whl")), f"git+{ROOT.as_uri()}"):
        run(pip, "install", "--no-compile", "--constraint", ROOT / "constraints.txt", source)
        assert "vix.strip_volume" in run(settlewatch, "demo", "--report", "report", cwd=tmp_path)
        run(pip, "uninstall", "--yes", "settlewatch")
        assert not settlewatch.exists()
