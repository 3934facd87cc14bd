"""Ways to run Settlewatch that many tests share."""

import io
import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import pytest

from deploy.kafka.local_broker import Unavailable
from detectors.core.block import Block
from schemas.outputs import Alert, Notice, Reading, WindowRecord
from settlewatch.cli.app import main
from streams.configuration import Config
from streams.engine.pipeline import run

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "settlewatch"]


def unavailable(reason):
    """Skips, except in CI, where everything must run."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


@contextmanager
def running(local_broker):
    try:
        local_broker.start()
    except Unavailable as cause:
        unavailable(str(cause))
    try:
        yield local_broker
    finally:
        local_broker.stop()


def environment(**variables):
    return {**os.environ, "PYTHONPATH": str(ROOT), **variables}


def cli(*arguments, stdin=None, env=None, code=0):
    """Runs in this process, which spares the imports, unless it is given variables: even `env={}`."""
    arguments = list(map(str, arguments))
    if env is None:
        result = _run_here(arguments, stdin or "")
    else:
        options = {"input": stdin, "capture_output": True, "text": True, "env": environment(**env)}
        result = subprocess.run([*COMMAND, *arguments], **options)
    assert result.returncode == code, result.stderr
    return result


def _run_here(arguments, stdin):
    given, printed, said = (
        io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", write_through=True) for text in (stdin, "", "")
    )
    with (
        patch.multiple(sys, argv=["settlewatch", *arguments], stdin=given, stdout=printed, stderr=said),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    texts = (stream.buffer.getvalue().decode() for stream in (printed, said))
    return subprocess.CompletedProcess(arguments, ended.value.code or 0, *texts)


def cli_json(*arguments, **options):
    return [json.loads(line) for line in cli(*arguments, "--json", **options).stdout.splitlines()]


def eventually(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s: {condition}"
        time.sleep(0.1)
    return result


class Results:
    """A run's outputs, with alerts and windows at their latest revisions."""

    def __init__(self, outputs):
        self.outputs = list(outputs)
        self.readings = self.of(Reading)
        self.notices = self.of(Notice)
        self.windows = list({window.id: window for window in self.of(WindowRecord)}.values())
        latest = {alert.id: alert for alert in self.of(Alert)}
        self.alerts = [alert for alert in latest.values() if alert.status != "retracted"]

    def of(self, kind):
        return [output for output in self.outputs if isinstance(output, kind)]


def in_columns(events):
    """A block as a table's reader gives it, with no objects behind it."""
    block = Block.of(list(events))
    return Block(block.time, block.columns())


def watch(events, **config):
    return Results(run(events, Config(**config)))
