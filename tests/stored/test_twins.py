"""A store of format 1 with twins, written by release bc260ca. The keys and the seal are as it gave them.

It holds the scenario `fix-spoofing`, run with the defaults and then with `fix.spoofing` at `alert_at = 1000`.
Between the runs one route was paged and `fix.price_impact` was escalated. The other alerts are samples,
stored under `c1` and then `c2`, and each id says what is special about it.
"""

import gzip
import io
import json
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest
import requests

from schemas.desk import DeskSettings
from settlewatch.desk import reviews
from settlewatch.desk.cases import NotFound, find_key, parse_verdict, read_case, read_revisions, read_window
from settlewatch.desk.listing import Filters, select
from settlewatch.desk.server import serving
from settlewatch.desk.store import Store
from settlewatch.desk.verification import problems
from streams.configuration import Config
from tests.settlewatch.desk.samples import webhook_route
from tests.support import cli

SEAL = "14-4e5e61f6aead0f8420de46d1b54b1586.34-7e7c3c3418f920b7a7830cc87100e551"
IMPACT, SPOOFING = "9e4e461a4baa74a8c804", "2a1e3d8098c5914fe945"
FIRST, SECOND = "e9ec4eef978c", "142110e2e1b7"
IMPACT_KEYS = ("ba9ce9fa318dc5909649", "8412247baa2867facd59")
WINDOW_KEYS = ("ebc757ba32c65a93c6d4", "d84deaa0b45be7cd9785")


@pytest.fixture
def path(tmp_path):
    packed = Path(__file__).with_name("alert-store-1-twins.sqlite.gz")
    (tmp_path / "alerts.db").write_bytes(gzip.decompress(packed.read_bytes()))
    return tmp_path / "alerts.db"


@pytest.fixture
def store(path):
    with Store(path) as opened:
        yield opened


def case_of(store, identity):
    return read_case(store, find_key(store, identity))


def test_the_seal_holds(path):
    assert "intact" in cli("alerts", "verify", "--store", path, "--seal", SEAL).stdout


def test_twins_are_one_case_with_every_revision_and_review(store):
    case = case_of(store, IMPACT)
    history = [(each.alert.config_hash, each.alert.revision) for each in read_revisions(store, case.key)]
    assert history == [(FIRST, 1), (FIRST, 2), (SECOND, 1), (SECOND, 2)]
    assert [entry["action"] for entry in case.log] == ["assign", "close", "comment"]
    assert (case.alert.config_hash, case.review()["closed_by"]) == (SECOND, "first officer")
    assert [each.alert.id for each in read_window(store, case.window_key).cases] == [IMPACT, SPOOFING]
    assert [row["id"] for row in select(store, Filters(participant="P1")).rows] == ["naming"]


@pytest.mark.parametrize(
    ("identity", "status", "config_hash", "revision"),
    [
        (SPOOFING, "retracted", SECOND, 3),
        ("milder", "final", "c2", 4),
        ("left-provisional", "final", "c2", 2),
        ("failed", "final", "c1", 1),
        ("under-way", "provisional", "c2", 1),
        ("seen", "final", "c1", 1),
        ("unwatched", "retracted", "c1", 2),
    ],
)
def test_the_latest_judgement_is_current(store, identity, status, config_hash, revision):
    alert = case_of(store, identity).alert
    assert (alert.status, alert.config_hash, alert.revision) == (status, config_hash, revision)


def test_a_twin_that_saw_nothing_does_not_displace_one_that_saw_the_window(store):
    assert read_window(store, case_of(store, "seen").window_key).record.coverage == "full"


@pytest.mark.parametrize(
    ("identity", "reason", "assignee", "last_note"),
    [
        (IMPACT, "escalated", "first officer", "Is this a copy?"),
        ("graver", None, None, "raised the severity to high"),
        ("naming", None, None, "named a new participant"),
        ("milder", "reported", None, ""),
        ("dismissed-copy", "escalated", None, "stands. No client orders."),
        ("reopened", None, None, "Look again."),
        ("unassigned-copy", None, "first officer", ""),
    ],
)
def test_which_review_stands(store, identity, reason, assignee, last_note):
    case = case_of(store, identity)
    assert (case.review()["reason"], case.assignee) == (reason, assignee)
    assert case.state == ("closed" if reason else "open")
    assert last_note in case.log[-1]["note"]


def test_old_links_lead_to_the_merged_case(store):
    with serving(store.path, Config(), "127.0.0.1", 0) as url:
        page = requests.get(f"{url}/alerts/{IMPACT_KEYS[0]}").text
        windows = [requests.get(f"{url}/windows/{key}").text for key in WINDOW_KEYS]
        pack = requests.get(f"{url}/alerts/{IMPACT_KEYS[1]}/evidence.zip").content
    assert all(text in page for text in ("Sent to the investigators.", "Is this a copy?", FIRST, SECOND))
    assert all(SECOND in window and "Delivered" in window for window in windows)
    with zipfile.ZipFile(io.BytesIO(pack)) as files:
        lines = files.read("revisions.jsonl").splitlines()
    assert [json.loads(line)["config_hash"] for line in lines] == [FIRST, FIRST, SECOND, SECOND]


def test_either_configuration_selects_the_case(store):
    assert find_key(store, IMPACT, FIRST) == find_key(store, IMPACT[:6], SECOND)
    with pytest.raises(NotFound, match="under configuration 'c1'"):
        find_key(store, IMPACT, "c1")


def test_nobody_is_paged_twice(store):
    """The route `delivered` was told of the first twin, and `waiting` of neither."""
    routes = {name: webhook_route(1) for name in ("delivered", "waiting")}
    store.add([case_of(store, IMPACT).alert.model_copy(update={"revision": 3})], DeskSettings(routes=routes))
    [pending] = store.execute("SELECT id, route, window_key FROM outbox WHERE state = 'pending'")
    assert tuple(pending) == ("1300f0e4951d4aee3020", "waiting", case_of(store, IMPACT).window_key)


def test_reading_the_topics_again_changes_nothing(store):
    old = store.execute("SELECT kind, body FROM revisions WHERE sequence <= 34").fetchall()
    assert not any("late_events" in body for _, body in old)
    before = store.column("SELECT digest FROM revisions")
    store.add(parse_verdict(*row) for row in old)
    assert store.column("SELECT digest FROM revisions") == before


def test_work_goes_on_after_the_merge(store):
    case = case_of(store, IMPACT)
    store.replace([case.alert.model_copy(update={"severity": "high"})])
    reviews.close(store, case.key, reviews.SYSTEM, "reported", "")
    assert (case_of(store, IMPACT).alert.revision, problems(store, SEAL)) == (3, [])


@pytest.mark.parametrize(
    ("statement", "found"),
    [
        (f"UPDATE alerts SET reason = NULL WHERE id = '{IMPACT}'", "not what the log says"),
        (f"UPDATE alerts SET rank = 0 WHERE id = '{IMPACT}'", "not what its latest revision says"),
        (f"DELETE FROM alerts WHERE id = '{IMPACT}'", "removed from the list"),
        (f"DELETE FROM former_keys WHERE former = '{IMPACT_KEYS[0]}'", "does not lead where"),
        (f"UPDATE former_keys SET key = 'other' WHERE former = '{WINDOW_KEYS[0]}'", "does not lead where"),
        ("INSERT INTO former_keys SELECT min(key), max(key) FROM alerts", "does not lead where"),
    ],
)
def test_tampering_is_still_found(store, statement, found):
    store.execute(statement)
    assert found in problems(store)[0]


@pytest.mark.parametrize(
    ("script", "found"),
    [
        ("UPDATE alerts SET reason = 'explained' WHERE id = 'failed'", "not what the log says"),
        ("DROP TRIGGER revisions_no_update; UPDATE revisions SET body = '{'", "row 1 was edited"),
    ],
)
def test_the_migration_does_not_hide_earlier_tampering(path, script, found):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)
    with Store(path) as store:
        assert found in problems(store)[0]
