import json
import sqlite3

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.errors import UnusableInput
from schemas.times import DAY
from settlewatch.desk import database, reviews
from settlewatch.desk.cases import find_key, parse_alert, read_case, read_revisions, read_window
from settlewatch.desk.keys import alert_key, window_key
from settlewatch.desk.listing import Filters, select, select_cases
from settlewatch.desk.store import Store
from settlewatch.desk.verification import problems
from tests.settlewatch.desk.samples import START, alert, record

KEY = alert_key(alert())
OFFICER = reviews.Reviewer("officer", "password")


def dump(store):
    with sqlite3.connect(store.path) as connection:
        return list(connection.iterdump())


def test_storing_twice_changes_nothing(store):
    outputs = [alert(status="provisional"), alert(revision=2), alert(revision=2, summary="Other."), record()]
    store.add(outputs)
    reviews.close(store, KEY, OFFICER, "explained", "")
    before = dump(store)
    store.add(outputs)
    assert dump(store) == before


@given(st.lists(st.integers(1, 6), min_size=1, max_size=12))
def test_of_revisions_that_say_the_same_the_highest_is_current(revisions):
    with Store(":memory:") as store:
        store.add(alert(revision=number) for number in revisions)
        assert read_case(store, KEY).alert == alert(revision=max(revisions))
        assert problems(store) == []


def test_a_replay_of_corrected_data_stands_and_the_first_is_kept(store):
    store.add([record(coverage="none"), alert(), record(), alert(summary="Corrected.")])
    window = read_window(store, window_key(record()))
    assert (window.record.coverage, window.cases[0].alert.summary) == ("full", "Corrected.")
    assert read_revisions(store, KEY)[0].alert == alert()


def test_a_case_outlives_its_settings(store):
    store.add([alert(status="provisional"), alert(config_hash="c2")])
    [case] = select_cases(store, Filters())
    assert case.alert == alert(config_hash="c2", revision=2)
    assert [find_key(store, case.alert.id[:6], each) for each in (None, "c1", "c2")] == [KEY] * 3
    with pytest.raises(UnusableInput, match="under configuration 'c3'"):
        find_key(store, case.alert.id, "c3")


def test_a_shortened_id_must_be_unambiguous(store):
    store.add(alert(id=each) for each in ("ab", "abc"))
    assert find_key(store, "ab") == alert_key(alert(id="ab"))
    with pytest.raises(UnusableInput, match="several"):
        find_key(store, "a")


def test_a_failed_batch_stores_nothing(store):
    def outputs():
        yield alert()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        store.add(outputs())
    assert store.column("SELECT key FROM revisions") == []


@pytest.mark.parametrize(
    ("change", "state"),
    [
        ({"severity": "high"}, "open"),
        ({"participants": ["P1"]}, "open"),
        ({"severity": "low"}, "closed"),
        ({"summary": "Reworded."}, "closed"),
        ({"status": "retracted"}, "closed"),
    ],
)
def test_only_graver_news_reopens_a_closed_alert(store, change, state):
    store.add([alert()])
    reviews.close(store, KEY, OFFICER, "explained", "A client order.")
    store.add([alert(revision=2, **change)])
    case = read_case(store, KEY)
    assert case.state == state
    assert [entry["actor"] for entry in case.log] == ["officer", "Settlewatch"][: 1 + (state == "open")]
    assert problems(store) == []


def test_a_decision_needs_a_reason_and_the_current_revision(store):
    store.add([alert()])
    seen = read_case(store, KEY).digest
    store.add([alert(revision=2)])
    with pytest.raises(reviews.Refused, match="needs a reason"):
        reviews.close(store, KEY, OFFICER, "", "")
    with pytest.raises(reviews.Refused, match="revised"):
        reviews.close(store, KEY, OFFICER, "explained", "", seen)
    assert read_case(store, KEY).log == []
    reviews.close(store, KEY, OFFICER, "reported", "")
    with pytest.raises(reviews.Refused, match="already closed"):
        reviews.close(store, KEY, OFFICER, "explained", "")


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({}, "acb"),
        ({"state": "open"}, "ab"),
        ({"state": "retracted"}, "c"),
        ({"severity": "medium"}, "ac"),
        ({"benchmark": "wmr"}, "b"),
        ({"participant": "P1"}, "a"),
        ({"participant": "P"}, ""),
        ({"search": "100% CAME"}, "b"),
        ({"search": "%"}, "b"),
        ({"search": "p1"}, "a"),
        ({"search": "' OR 1=1 --"}, ""),
        ({"assignee": "officer"}, "a"),
        ({"assignee": "-"}, "cb"),
        ({"from": "2025-05-22"}, "b"),
        ({"to": "2025-05-21"}, "ac"),
    ],
)
def test_filters(store, filters, expected):
    gravest = alert(id="a", severity="high", participants=["P1"])
    later = alert(id="b", severity="low", benchmark="WMR", start=START + DAY, summary="100% came back.")
    store.add([later, alert(id="c", status="retracted"), gravest])
    reviews.assign(store, alert_key(gravest), OFFICER, "officer")
    assert "".join(case.alert.id for case in select_cases(store, Filters(**filters))) == expected


def test_pages_hold_each_alert_once_and_know_the_total(store):
    store.add(alert(id=str(number)) for number in range(5))
    pages = [select(store, Filters(), 2, offset) for offset in (0, 2, 4, 6)]
    assert sorted(row["id"] for page in pages for row in page.rows) == list("01234")
    assert {page.total for page in pages} == {select(store, Filters(), 9).total} == {5}


def test_evidence_that_cannot_be_read_does_not_hide_its_alert(store):
    newer = json.loads(alert().model_dump_json()) | {"evidence": {"charts": [{"chart": "heat"}]}}
    store.add([parse_alert(json.dumps(newer))])
    assert read_case(store, KEY).as_json()["evidence"]["unread"] == newer["evidence"]


def test_a_later_release_migrates_and_an_earlier_one_refuses(store, monkeypatch):
    store.add([alert()])
    with monkeypatch.context() as patch:
        patch.setattr(
            database, "MIGRATIONS", (*database.MIGRATIONS, ("ALTER TABLE alerts ADD COLUMN later",))
        )
        with Store(store.path) as migrated:
            assert tuple(migrated.row("SELECT key, later FROM alerts")) == (KEY, None)
    with pytest.raises(UnusableInput, match="upgrade Settlewatch"):
        Store(store.path)


def test_other_files_are_refused_and_left_as_they_were(tmp_path):
    (tmp_path / "text").write_text("not a database, though long enough to look like one" * 9)
    with sqlite3.connect(tmp_path / "other") as other:
        other.execute("CREATE TABLE trades (price)")
    for name, cause in (("text", "not a database"), ("other", "not a Settlewatch alert store")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(UnusableInput, match=cause):
            Store(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
