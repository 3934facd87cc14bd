"""One pusher's trades and position are split over three accounts, and a table puts them together again."""

import json
import random
from itertools import cycle

import pytest
from msgspec.structs import replace

import settlewatch
from schemas.records import Position, Trade, encode_lines
from schemas.times import HOUR
from settlewatch.desk import listing
from settlewatch.desk.rejudging import rejudge
from settlewatch.desk.store import Store
from settlewatch.scenarios.catalogue import SCENARIOS
from settlewatch.scenarios.fix.one_day import LEAD
from streams.configuration import Config, load_config, monitors_for, owners_in
from tests.faults import BadDay, assert_reproducible, assert_same_as_replay, standing
from tests.files import write
from tests.rig import Rig
from tests.service import in_order
from tests.stores import assert_all_reproduce, assert_as_one_run, current, replay
from tests.support import cli, cli_json, watch

ACCOUNTS = ["007", "58", "X9"]
TABLE = "participant,owner\n" + "".join(f"{account},{LEAD}\n" for account in ACCOUNTS)


@pytest.fixture(scope="module")
def whole():
    """The position comes long before the window, so that a recording has it only in its opening."""
    events = SCENARIOS["fix-banging"].events(0)
    events = [replace(own, time=own.time - 3 * HOUR) if isinstance(own, Position) else own for own in events]
    return in_order(events)


@pytest.fixture(scope="module")
def split(whole):
    events, turns = [], cycle(ACCOUNTS)
    for event in whole:
        if isinstance(event, Position) and event.participant == LEAD:
            parts = zip(ACCOUNTS, (0.25, 0.25, 0.5), strict=True)
            events += [
                replace(event, participant=name, exposure=event.exposure * part) for name, part in parts
            ]
        elif isinstance(event, Trade) and LEAD in (event.buyer, event.seller):
            events.append(replace(event, **{"buyer" if event.buyer == LEAD else "seller": next(turns)}))
        else:
            events.append(event)
    return events


def owned(folder, table=TABLE):
    return {"participants": {"owners_file": str(write(folder / "owners.csv", table))}}


def banging(verdicts):
    return next(own for own in verdicts if getattr(own, "detector", None) == "fix.banging")


def test_the_owner_is_judged_as_if_it_had_not_split_and_its_accounts_are_listed(tmp_path, whole, split):
    expected, found = banging(watch(whole).alerts), banging(watch(split, **owned(tmp_path)).alerts)
    assert (found.severity, found.participants, found.summary) == ("high", [LEAD], expected.summary)
    for own, alone in zip(found.evidence.attributions, expected.evidence.attributions, strict=True):
        assert own == alone.model_copy(update={"accounts": ACCOUNTS if own.participant == LEAD else []})


def test_the_table_counts_in_the_hash_by_its_content_and_never_in_the_basis(tmp_path):
    header, *rows = TABLE.splitlines()
    tables = [header, TABLE, "\n".join([header, *rows[::-1]]), TABLE + "Y,Z\n"]
    found = [monitors_for(Config(**owned(tmp_path, table)), "GBPUSD")[0].verdicts for table in tables]
    none = monitors_for(Config(), "GBPUSD")[0].verdicts
    hashes = [own.config_hash for own in found]
    assert (hashes[0], hashes[1], len(set(hashes))) == (none.config_hash, hashes[2], 3)
    assert all((own.basis, own.definition) == (none.basis, none.definition) for own in found)


def test_a_recording_keeps_only_the_rows_it_needs_and_reproduces_without_the_file(tmp_path, split):
    store, strangers = tmp_path / "alerts.db", "".join(f"s{number},Other\n" for number in range(2_000))
    replay(store, split, Config(**owned(tmp_path, TABLE + strangers)))
    (tmp_path / "owners.csv").unlink()
    assert_all_reproduce(store)
    [file] = tmp_path.glob("*-recordings/**/owners-*")
    assert json.loads(file.read_text()) == dict.fromkeys(ACCOUNTS, LEAD)
    alert = banging(current(store).values())
    events = cli_json("alerts", "events", alert.id, "--store", store)
    names = {event.get(field) for event in events for field in ("buyer", "seller", "participant")}
    assert names & {LEAD, *ACCOUNTS} == set(ACCOUNTS)
    assert "007, 58, X9" in cli("alerts", "show", alert.id, "--store", store).stdout


def test_rejudging_groups_and_parts_accounts_as_a_replay_would(tmp_path, split):
    replay(store := tmp_path / "alerts.db", split)
    for config in (Config(**owned(tmp_path)), Config()):
        with Store(store) as opened:
            assert rejudge(opened, listing.Filters(), config, dry_run=False).changes
        assert_as_one_run(store, split, config)
        assert_all_reproduce(store)


def test_the_next_days_run_with_a_new_table_revises_the_day_before(tmp_path, split):
    store, config = tmp_path / "alerts.db", Config(**owned(tmp_path))
    following = [replace(split[-2], time=split[-2].time + 12 * HOUR)]
    replay(store, split)
    replay(store, following, config)
    assert_as_one_run(store, split + following, config)
    assert_all_reproduce(store)


def test_a_worker_converges_and_its_recordings_reproduce(tmp_path, split):
    day = BadDay(rig := Rig(Config(**owned(tmp_path)), now="2025-05-22T12:00:00Z"), random.Random(1))
    day.play(split, faults=10, pieces=12)
    assert_same_as_replay(rig.outputs, day.sent, rig.config)
    assert_reproducible(rig)


def test_a_worker_restarted_with_a_table_inside_a_window_judges_all_of_it_by_that_table(tmp_path, split):
    rig, start = Rig(), watch(split).windows[-1].start
    cut = sum(event.time < start + 150 * 10**9 for event in split)
    rig.publish(split[:cut])
    rig.run(5)
    rig.save()
    rig.restart(Config(**owned(tmp_path)))
    rig.publish(split[cut:])
    rig.finish()
    assert banging(standing(rig.outputs).values()).participants == [LEAD]
    assert_same_as_replay(rig.outputs, split, rig.config)
    assert_reproducible(rig)


def test_jobs_and_the_python_api_use_the_table(tmp_path, split):
    file = write(tmp_path / "a.jsonl", encode_lines(split + [replace(own, market="EURUSD") for own in split]))
    alerts = settlewatch.replay(file, config=owned(tmp_path)).alerts
    assert alerts[alerts.detector == "fix.banging"].participants.tolist() == [[LEAD], [LEAD]]
    config = write(tmp_path / "s.toml", '[participants]\nowners_file = "owners.csv"\n')
    outputs = cli_json("replay", file, "--config", config, "--jobs", 2)
    named = {own["market"]: own["participants"] for own in outputs if own.get("detector") == "fix.banging"}
    assert named == {"GBPUSD": [LEAD], "EURUSD": [LEAD]}


def test_the_working_directory_comes_before_the_configurations_folder(tmp_path, monkeypatch):
    (folder := tmp_path / "etc").mkdir()
    config = write(folder / "s.toml", '[participants]\nowners_file = "owners.csv"\n')
    write(folder / "owners.csv", "participant,owner\nA,Beside\n")
    write(tmp_path / "owners.csv", "participant,owner\nA,Here\n")
    monkeypatch.chdir(tmp_path)
    assert owners_in(load_config(config)).of("A") == "Here"


def test_only_commands_that_judge_need_the_file(tmp_path, split):
    config = write(tmp_path / "s.toml", '[participants]\nowners_file = "gone.csv"\n')
    file = write(tmp_path / "a.jsonl", encode_lines(split[:9]))
    assert cli("calendar", "--benchmark", "WMR", "--config", config).stdout
    assert cli("inspect", file, "--config", config).stdout
    assert (
        "participants.owners_file: there is no file" in cli("replay", file, "--config", config, code=2).stderr
    )
