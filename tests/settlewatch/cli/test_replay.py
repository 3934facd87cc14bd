import gzip
import json
import random
import re
import signal
import subprocess
import urllib.request

import pytest

from schemas.records import Heartbeat, encode_lines
from settlewatch.scenarios.fix.one_day import fix_day
from tests.service import as_json, cut_at, in_order
from tests.support import COMMAND, cli, cli_json, environment, eventually, watch


@pytest.fixture(scope="module")
def afternoon():
    return in_order(fix_day(0))


@pytest.fixture(scope="module")
def expected(afternoon):
    return as_json(watch(afternoon).outputs)


def test_files_in_any_order_merge_by_time(afternoon, expected, tmp_path):
    # Events that share a time stay in one file, so that their order of arrival is kept.
    files = [[event for event in afternoon if event.time // 1_000_003 % 3 == part] for part in range(3)]
    (tmp_path / "b.jsonl").write_bytes(encode_lines(files[0]))
    (tmp_path / "a.jsonl.gz").write_bytes(gzip.compress(encode_lines(files[1])))
    files[2].sort(key=lambda event: random.Random(event.time).random())
    (tmp_path / "c.jsonl").write_bytes(encode_lines(files[2]))
    assert cli_json("replay", tmp_path) == expected


def test_a_bad_record_or_file_costs_only_itself(afternoon, expected, tmp_path):
    lines = encode_lines(afternoon).splitlines(keepends=True)
    (tmp_path / "day.jsonl").write_bytes(b"".join([*lines[:99], b'{"type": "quote"\n', *lines[99:]]))
    (tmp_path / "notes.csv").write_text("shopping,list\neggs,milk\n")
    run = cli("replay", tmp_path, "--json")
    outputs = list(map(json.loads, run.stdout.splitlines()))
    assert [output for output in outputs if output["kind"] != "rejected"] == expected
    assert [(own["source"], own["cause"]) for own in outputs if own["kind"] == "rejected"] == [
        (f"{tmp_path}/day.jsonl:100", "malformed"),
        (f"{tmp_path}/notes.csv", "file"),
    ]
    assert "day.jsonl:100" in run.stderr
    assert "file not used" in run.stderr


@pytest.mark.parametrize(
    ("content", "words"),
    [(None, "no such file"), ("", "empty"), ('{"type": "quote", "time": 5}\n', "every record was rejected")],
)
def test_input_with_nothing_usable_exits_2_and_names_the_cause(content, words, tmp_path):
    if content is not None:
        (tmp_path / "day.jsonl").write_text(content)
    run = cli("replay", tmp_path / "day.jsonl", code=2)
    assert run.stdout == ""
    assert re.match(f"error: .*{words}", run.stderr.splitlines()[-1])


def test_a_piped_record_is_rejected_under_the_same_place_and_id_every_time(afternoon):
    piped = encode_lines(afternoon[:5]).decode() + "{"
    first, second = (cli_json("replay", "-", stdin=piped, env=env)[0] for env in (None, {}))
    assert (first["source"], first) == ("stdin:6", second)


def test_a_run_that_covers_no_window_says_so(afternoon):
    early = encode_lines(cut_at(afternoon, ["2025-05-21T14:10:00Z"])[0]).decode()
    warning = cli("replay", "-", stdin=early).stderr
    assert "NO WINDOW WAS COVERED" in warning
    assert "starts at 2025-05-21T14:57:30Z" in warning


def test_a_participants_name_cannot_drive_the_terminal(afternoon, expected):
    name = next(output["participants"][0] for output in expected if output.get("participants"))
    events = encode_lines(afternoon).decode().replace(f'"{name}"', r'"[red]A\u001b[2J"')
    shown = cli("replay", "-", stdin=events).stdout
    assert r"[red]A\x1b[2J" in shown
    assert "\x1b" not in shown


def test_stdin_is_watched_live_and_served(afternoon, expected, tmp_path):
    def page(url):
        with urllib.request.urlopen(url, timeout=10) as response:
            return response.read().decode()

    command = [*COMMAND, "replay", "-", "--serve", "--json", "--port", "0", "--metrics-port", "0"]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    printed = tmp_path / "outputs.jsonl"
    with (
        printed.open("wb") as stdout,
        subprocess.Popen(command, stdout=stdout, env=environment(), **pipes) as live,
    ):
        try:
            desk, metrics = (live.stderr.readline().decode().split()[-1] for _ in range(2))
            live.stdin.write(encode_lines([event for event in afternoon if type(event) is not Heartbeat]))
            live.stdin.flush()
            eventually(lambda: printed.read_bytes().count(b"\n") == len(expected))
            eventually(lambda: re.search(r"alerts_total\{.*fix.price_impact.*\} 1", page(metrics)))
            assert "GBPUSD" in page(desk)
            assert page(metrics.replace("metrics", "readyz")) == "ok\n"
        finally:
            live.send_signal(signal.SIGTERM)
        assert live.wait(30) == 0
    assert list(map(json.loads, printed.read_text().splitlines())) == expected
