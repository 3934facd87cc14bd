"""Fills a store as `replay --store` does, and checks what it holds."""

from schemas.records import encode_lines
from schemas.revisions import fingerprint
from settlewatch.cli.replay_modes import replay_files
from settlewatch.cli.results import Results
from settlewatch.desk import listing, verification
from settlewatch.desk.rejudging import reproduce
from settlewatch.desk.revisions import read_verdict
from settlewatch.desk.store import Store
from streams.configuration import Config
from streams.engine.pipeline import run
from tests.faults import standing


def replay(store, events, config=None):
    """As `replay --store` does, without a process of its own."""
    config, file = config or Config(), store.with_name("events.jsonl")
    file.write_bytes(encode_lines(events))
    with Results(config, json=True, store=store) as results:
        replay_files([file], config, config.read, None, results, None, 1)


def current(store):
    with Store(store) as opened:
        digests = opened.column("SELECT digest FROM alerts UNION ALL SELECT digest FROM windows")
        return standing(read_verdict(opened, digest) for digest in digests)


def contents(verdicts):
    return {identity: fingerprint(verdict) for identity, verdict in verdicts.items()}


def assert_as_one_run(store, events, config=None):
    assert contents(current(store)) == contents(standing(run(events, config or Config())))


def assert_all_reproduce(store):
    with Store(store) as opened:
        cases = list(listing.select_cases(opened, listing.Filters()))
        assert cases
        assert [case.alert.detector for case in cases if not reproduce(opened, case.alert)[0]] == []
        assert verification.problems(opened) == []
