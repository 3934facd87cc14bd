import ast
import re
from dataclasses import replace

import pytest

from detectors.registry import catalogue
from perf.scenarios import trial
from schemas.records import Heartbeat, encode_lines
from settlewatch.scenarios.catalogue import SCENARIOS
from streams.readers.decoding import decode_lines
from tests.support import ROOT


@pytest.mark.parametrize("name", catalogue())
def test_every_detector_has_its_doc_section(name):
    family = name.split(".")[0]
    page = ROOT / "docs" / ("detectors.md" if family == "feed" else f"detectors/{family}.md")
    section = re.search(rf"^## `{re.escape(name)}`\n(.*?)(?=^## |\Z)", page.read_text(), re.M | re.S)
    assert section, f"{page.name} has no section for {name}"
    assert len(section[1].split()) > 40


@pytest.mark.parametrize("name", catalogue())
def test_every_detector_has_an_abusive_scenario_and_an_innocent_twin(name):
    assert any(each.abusive and name in each.detectors for each in SCENARIOS.values())
    assert any(not each.abusive and name in each.twin_of for each in SCENARIOS.values())


@pytest.mark.parametrize("name", SCENARIOS)
def test_scenarios_name_only_detectors_that_exist(name):
    scenario = SCENARIOS[name]
    assert {*scenario.detectors, *scenario.twin_of} <= catalogue().keys()
    assert scenario.detectors if scenario.abusive else not scenario.participants


@pytest.mark.parametrize(("name", "seed"), [(name, 1 + place % 2) for place, name in enumerate(SCENARIOS)])
def test_scenarios_end_as_listed(name, seed):
    assert trial(SCENARIOS[name], seed).faults == []


@pytest.mark.parametrize("name", SCENARIOS)
def test_scenarios_are_valid_events_that_depend_on_the_seed_alone(name):
    events = SCENARIOS[name].events(3)
    lines = encode_lines(events)
    assert decode_lines(lines, name).rejects == []
    assert encode_lines(SCENARIOS[name].events(3)) == lines != encode_lines(SCENARIOS[name].events(4))
    assert {e.market for e in events if isinstance(e, Heartbeat)} == {e.market for e in events}


def test_scenarios_import_no_detector_code():
    imported = set()
    for path in (ROOT / "settlewatch" / "scenarios").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module or "")
    assert "schemas.records" in imported
    assert not {name for name in imported if name.split(".")[0] in ("detectors", "streams")}


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"participants": ("P01",)}, "high alerts name"),
        ({"participants": ()}, "high alerts name"),
        ({"detectors": ("feed.coverage",)}, "feed.coverage did not fire"),
        ({"abusive": False}, "auction.off_market is high"),
    ],
)
def test_a_trial_notices_a_wrong_ending(change, fault):
    faults = trial(replace(SCENARIOS["auction-heavy-order"], **change), 1).faults
    assert any(fault in each for each in faults)
