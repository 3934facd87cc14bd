import re

import pytest

from schemas.errors import UnusableInput
from schemas.times import DAY
from settlewatch.desk.store import Store
from settlewatch.report.folder import write_report
from tests.settlewatch.desk.samples import START, alert, naming, record


def report(folder, *outputs):
    with Store(":memory:") as store:
        store.add(outputs)
        return write_report(store, folder).read_text()


def test_pages_are_self_contained_and_their_links_hold(tmp_path):
    unwatched = record(start=START + DAY, coverage="none", coverage_reason="no rounds arrived")
    index = report(tmp_path, naming("P7"), record(), unwatched)
    assert "<svg" in index and "Not watched" in index
    pages = {page.name: page.read_text() for page in tmp_path.iterdir()}
    assert len(pages) == 3 and any("no rounds arrived" in html for html in pages.values())
    for name, html in pages.items():
        assert not re.search(r"<script|<link|src=|https?:|@import", html)
        for target, anchor in re.findall(r'<a href="([^"#]*)#?([^"]*)"', html):
            assert (f'id="{anchor}"' if anchor else "") in pages[target or name]


def test_running_again_updates_the_folder_and_spares_other_files(tmp_path):
    (tmp_path / "window-notes.html").write_text("mine")
    report(tmp_path, alert(summary="First run."))
    assert "Second run." in report(tmp_path, alert(start=START + DAY, summary="Second run."))
    texts = [page.read_text() for page in tmp_path.iterdir()]
    assert len(texts) == 3 and "mine" in texts and "First run." not in "".join(texts)


def test_an_empty_report_is_not_a_clean_one(tmp_path):
    assert "not a clean result" in report(tmp_path)


def test_somebody_elses_index_is_not_overwritten(tmp_path):
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(UnusableInput, match="not a Settlewatch report"):
        report(tmp_path)
    with pytest.raises(UnusableInput, match="cannot be written"):
        report(tmp_path / "index.html")
    assert (tmp_path / "index.html").read_text() == "mine"
