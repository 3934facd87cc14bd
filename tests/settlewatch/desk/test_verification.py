import hashlib
import json

import pytest

from schemas.errors import UnusableInput
from settlewatch.desk import chain, reviews
from settlewatch.desk.keys import alert_key
from settlewatch.desk.verification import problems, seal
from tests.settlewatch.desk.samples import alert, record

KEY = alert_key(alert())
OFFICER = reviews.Reviewer("officer", "password")


@pytest.fixture
def reviewed(store):
    store.add([alert(), alert(revision=2), record()])
    reviews.assign(store, KEY, OFFICER, "officer")
    reviews.comment(store, KEY, OFFICER, "Asked for the orders.")
    reviews.close(store, KEY, OFFICER, "explained", "A client order.")
    assert problems(store) == []
    return store


def tamper(store, statement):
    for trigger in store.column("SELECT name FROM sqlite_master WHERE type = 'trigger'"):
        store.execute(f"DROP TRIGGER {trigger}")
    store.execute(statement)


@pytest.mark.parametrize(
    "statement", ["UPDATE log SET note = ''", "DELETE FROM log", "DELETE FROM revisions"]
)
def test_the_record_refuses_changes(reviewed, statement):
    with pytest.raises(UnusableInput, match="append-only"):
        reviewed.execute(statement)


def test_an_edit_to_any_column_of_the_log_is_found(reviewed):
    for column in reviewed.column("SELECT name FROM pragma_table_info('log') WHERE name != 'sequence'"):
        before = reviewed.row(f"SELECT {column} FROM log WHERE sequence = 2")[0]
        tamper(reviewed, f"UPDATE log SET {column} = x'07' WHERE sequence = 2")
        assert "log row 2 was edited" in problems(reviewed)[0], column
        reviewed.execute(f"UPDATE log SET {column} = ? WHERE sequence = 2", before)
        assert problems(reviewed) == []


@pytest.mark.parametrize(
    ("statement", "found"),
    [
        ("DELETE FROM log WHERE sequence = 1", "log row 1 was deleted"),
        ("DELETE FROM log WHERE sequence = 2", "log row 2 was deleted"),
        ("DELETE FROM log WHERE sequence = 3", "log row 3 was deleted"),
        ("DELETE FROM log", "log rows 1 to 3 were deleted"),
        ("DELETE FROM heads", "log does not end"),
        ("DELETE FROM revisions WHERE sequence = 1", "revisions row 1 was deleted"),
        ("UPDATE revisions SET body = replace(body, '45 bp', '4 bp')", "revisions row 1 was edited"),
        ("UPDATE alerts SET reason = 'reported'", "not what the log says"),
        ("UPDATE alerts SET rank = 0", "not what its latest revision says"),
        ("UPDATE windows SET coverage = 'none'", "not what its latest revision says"),
        ("DELETE FROM alerts", "removed from the list"),
    ],
)
def test_tampering_is_found(reviewed, statement, found):
    tamper(reviewed, statement)
    assert found in problems(reviewed)[0]


def test_a_seal_exposes_a_log_that_was_rewritten_with_its_hashes(reviewed):
    sealed = seal(reviewed)
    reviews.comment(reviewed, KEY, OFFICER, "Later entries keep an earlier seal good.")
    assert problems(reviewed, sealed) == []
    rows = [dict(row) for row in reviewed.execute("SELECT * FROM log")]
    tamper(reviewed, "DELETE FROM log")
    reviewed.execute("DELETE FROM heads WHERE chain = 'log'")
    for row in rows:
        chain.append(reviewed, "log", **row | {"actor": "another"})
    assert problems(reviewed) == []
    assert problems(reviewed, sealed) == ["log up to row 3 is not what was sealed"]


def test_the_hash_is_as_documented(reviewed):
    previous = ""
    for *fields, stored in reviewed.execute("SELECT * FROM log ORDER BY sequence"):
        previous = hashlib.sha256(json.dumps([previous, *fields], separators=(",", ":")).encode()).hexdigest()
        assert stored == previous
