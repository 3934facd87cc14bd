"""What a release stored must open in every later one. These files are never written again.

All hold simulated days. One checkpoint was taken with a window of every kind open, and one just after
positions and client orders came.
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
    rig.drain()
    assert {window.benchmark for window in rig.results.windows} == {"VIX", "VSTOXX", "WMR", "LBMA-GOLD"}
    assert {(alert.detector, *alert.participants) for alert in rig.results.alerts} >= {
        ("vix.settlement_gap", "FIRM-7"),
        ("fix.banging", "P17"),
    }


def test_a_checkpoint_of_format_1_keeps_positions_and_client_orders_through_the_next_save():
    rig = Rig()
    rig.table["0"] = (FOLDER / "checkpoint-1-interests.msgpack").read_bytes()
    rig.restart()
    rig.save()
    rig.restart()
    markets = rig.partition.live.markets()
    assert markets.keys() == {"SPX", "SX5E", "GBPUSD", "XAUUSD"}
    for name, market in markets.items():
        [interests] = market.monitors[0].state.interests.values()
        assert (interests.open_interest, interests.exposures) == (5e6, {"P1": -2e5})
        # D1's clients buy 700 and sell 200, and D3's only order was withdrawn.
        assert interests.client_demand() == ({"D1": 500, "D2": -300} if name.endswith("USD") else {})


def test_an_alert_store_of_format_1_opens_with_its_decisions(tmp_path):
    store = tmp_path / "alerts.db"
    store.write_bytes(gzip.decompress((FOLDER / "alert-store-1.sqlite.gz").read_bytes()))
    cli("alerts", "verify", "--store", store)
    [closed] = cli_json("alerts", "list", "--store", store, "--state", "closed")
    assert (closed["detector"], closed["review"]["reason"]) == ("fix.banging", "escalated")
    assert closed["evidence"]["charts"]
