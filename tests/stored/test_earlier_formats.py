"""What a release stored must open in every later one. These files are never written again.

Both hold simulated days: the checkpoint was taken with a window of every kind open.
"""

import gzip
from pathlib import Path

from tests.rig import Rig
from tests.support import cli, cli_json

FOLDER = Path(__file__).parent


def test_a_checkpoint_of_format_1_resumes_its_open_windows():
    rig = Rig()
    rig.table["0"] = (FOLDER / "checkpoint-1.msgpack").read_bytes()
    rig.restart()
    rig.outputs += rig.partition.live.drain(rig.now)
    assert {window.benchmark for window in rig.results.windows} == {"VIX", "VSTOXX", "WMR", "LBMA-GOLD"}
    assert {(alert.detector, *alert.participants) for alert in rig.results.alerts} >= {
        ("vix.settlement_gap", "FIRM-7"),
        ("fix.banging", "P17"),
    }


def test_an_alert_store_of_format_1_opens_with_its_decisions(tmp_path):
    store = tmp_path / "alerts.db"
    store.write_bytes(gzip.decompress((FOLDER / "alert-store-1.sqlite.gz").read_bytes()))
    cli("alerts", "verify", "--store", store)
    [closed] = cli_json("alerts", "list", "--store", store, "--state", "closed")
    assert (closed["detector"], closed["review"]["reason"]) == ("fix.banging", "escalated")
    assert closed["evidence"]["charts"]
