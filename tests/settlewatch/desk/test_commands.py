import csv
import hashlib
import io
import json
import zipfile

import pytest
from typer.testing import CliRunner

from deploy.kafka.local_broker import free_port
from schemas.errors import UnusableInput
from settlewatch.cli.app import build
from settlewatch.desk.users import password_matches, stored_users
from tests.settlewatch.desk.samples import AWKWARD_NAMES, alert, http_server, naming, record, webhook_route


@pytest.fixture
def run(store):
    def invoke(*arguments, code=0, stdin=None, **env):
        env["SETTLEWATCH_STORE"] = str(store.path)
        result = CliRunner().invoke(build(), [*map(str, arguments)], stdin, env, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result.stdout

    return invoke


def test_list_close_show_and_verify(store, run):
    latest = alert(revision=2, later_field=1)
    store.add([alert(), latest, record()])
    listed = json.loads(run("alerts", "list", "--json"))
    assert listed.pop("review")["state"] == "open"
    assert listed == latest.model_dump(mode="json")
    run("alerts", "close", latest.id[:6], "--reason", "false-positive", "--note", "A bad tick.")
    assert run("alerts", "list", "--state", "open", "--json") == ""
    assert "false_positive" in run("alerts", "list", "--from", "2025-05-21")
    assert "A bad tick." in run("alerts", "show", latest.id)
    seal = json.loads(run("alerts", "verify", "--json"))["seal"]
    assert "intact" in run("alerts", "verify", "--seal", seal)
    store.execute("DROP TRIGGER log_no_delete")
    store.execute("DELETE FROM log")
    assert "log row 1 was deleted" in run("alerts", "verify", code=1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["alerts", "show", "none"], "no alert"),
        (["alerts", "close", alert().id, "--reason", "bored"], "needs a reason"),
        (["alerts", "list", "--from", "soon"], "--from"),
        (["alerts", "list", "--store", "absent.db"], "no alert store"),
        (["alerts", "verify", "--seal", "x"], "not a seal"),
        (["users", "add", "officer"], "at least 8"),
        (["users", "remove", "officer"], "no user"),
        (["test-message"], "no route"),
    ],
)
def test_unusable_input(store, run, arguments, cause):
    store.add([alert()])
    with pytest.raises(UnusableInput, match=cause):
        run(*arguments)


def test_names_stay_text_in_csv_and_the_terminal(store, run):
    names = [*AWKWARD_NAMES, "+1", "-1", "@SUM(1)", " =1", "\t=1", "\x1b[2J"]
    store.add(naming(name, id=f"id{index:02}", score=-1.5) for index, name in enumerate(names))
    text = run("alerts", "export")
    rows = sorted(csv.DictReader(io.StringIO(text)), key=lambda row: row["id"])
    assert len(rows) == len(text.splitlines()) - 1 == len(names)
    assert (rows[1]["participants"], rows[1]["score"]) == (f"'{names[1]}", "-1.5")
    cells = [row[column] for row in rows for column in ("participants", "summary")]
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]
    assert "\x1b[2J" not in run("alerts", "list") + run("alerts", "show", "id10")
    assert "[red]" in run("alerts", "show", "id04")


def test_the_evidence_pack_stands_alone(store, run, tmp_path):
    store.add([alert(), naming("<b>P7", revision=2), record()])
    run("alerts", "close", alert().id, "--reason", "reported", "--note", "No client orders.")
    run("alerts", "export", alert().id, "--output", tmp_path / "pack.zip")
    with zipfile.ZipFile(tmp_path / "pack.zip") as pack:
        files = {name: pack.read(name) for name in pack.namelist()}
    manifest = json.loads(files.pop("manifest.json"))
    assert manifest["sha256"] == {name: hashlib.sha256(body).hexdigest() for name, body in files.items()}
    (decision,) = json.loads(files["alert.json"])["review"]["log"]
    assert decision["digest"] == hashlib.sha256(files["revisions.jsonl"].splitlines()[1]).hexdigest()
    assert files["evidence.html"].count(b"<svg") == 5
    for page in (files["evidence.html"], files["stor-draft.html"]):
        assert b"&lt;b&gt;P7" in page and b"<b>P7" not in page and b"No client orders." in page


def test_users(store, run):
    run("users", "add", "officer", stdin="long enough\n")
    assert run("users", "list") == "officer\n"
    assert password_matches("long enough", stored_users(store)["officer"])
    run("users", "remove", "officer")
    assert stored_users(store) == {}


def test_a_test_message(run):
    port = free_port()
    route = {
        f"SETTLEWATCH_DESK__ROUTES__HOOK__{key.upper()}": value for key, value in webhook_route(port).items()
    }
    run("test-message", code=1, **route)
    with http_server(port) as calls:
        run("test-message", "hook", **route)
    assert [call[2]["kind"] for call in calls] == ["test"]
