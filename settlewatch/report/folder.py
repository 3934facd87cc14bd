"""Writes the report: an index, and a self-contained page for each window."""

import re
from collections import Counter
from pathlib import Path

from schemas.errors import UnusableInput
from schemas.fields import SEVERITIES
from settlewatch.desk.cases import WindowFile, read_window
from settlewatch.desk.database import Database
from settlewatch.desk.rendering import render

# The index shows the leading chart of this many of the gravest windows.
_ILLUSTRATED = 3
_OURS = b'<meta name="generator" content="Settlewatch">'
_WINDOW_PAGE = re.compile(r"window-[0-9a-f]{20}\.html")


def write_report(store: Database, folder: Path | str) -> Path:
    """Makes the folder show what the store holds, and returns the index page. Other files are left alone."""
    folder = Path(folder)
    index = folder / "index.html"
    with store.transaction(write=False):
        keys = store.column("SELECT key FROM windows UNION SELECT window_key FROM alerts")
        windows = sorted((read_window(store, key) for key in keys), key=lambda window: window.start)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if index.exists() and _OURS not in index.read_bytes():
            raise UnusableInput(f"{index} is not a Settlewatch report, so it was left; choose another folder")
        pages = {folder / f"window-{window.key}.html": window for window in windows}
        for page, window in pages.items():
            _replace(page, render("report/window.html", window=window))
        _replace(index, _index(windows))
        for page in folder.iterdir():
            if _WINDOW_PAGE.fullmatch(page.name) and page not in pages:
                page.unlink()
    except OSError as error:
        raise UnusableInput(f"the report cannot be written to {folder}: {error.strerror}") from None
    return index


def _index(windows: list[WindowFile]) -> str:
    flagged = [window for window in windows if window.standing]
    flagged.sort(key=lambda window: -SEVERITIES.index(window.standing[0].alert.severity))
    counts = Counter(case.alert.severity for window in flagged for case in window.standing)
    return render(
        "report/index.html",
        windows=windows,
        flagged=flagged,
        illustrated=_ILLUSTRATED,
        counts={severity: counts[severity] for severity in reversed(SEVERITIES)},
        gaps=sum(1 for window in windows if window.record and window.record.coverage != "full"),
    )


def _replace(page: Path, html: str) -> None:
    """A reader never sees half a page."""
    draft = page.with_name(f".{page.name}.part")
    draft.write_text(html, encoding="utf-8")
    draft.replace(page)
