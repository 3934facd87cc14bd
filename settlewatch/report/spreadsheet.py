"""Alerts and their reviews as CSV."""

import csv
import io
from collections.abc import Iterable
from typing import TextIO

from schemas.times import format_time
from settlewatch.cli.terminal import printable
from settlewatch.desk.cases import Case

_ALERT = ("id", "config_hash", "revision", "status", "severity", "detector", "benchmark", "market")
_FINDING = ("summary", "score", "p_value")
_REVIEW = ("state", "assignee", "reason", "note", "closed_by", "closed_at")
COLUMNS = (*_ALERT, "window_start", "window_end", "participants", *_FINDING, *_REVIEW)


def write_csv(cases: Iterable[Case], stream: TextIO) -> None:
    """Every cell is quoted, so that no locale's separator splits one."""
    writer = csv.writer(stream, quoting=csv.QUOTE_ALL)
    writer.writerow(COLUMNS)
    for case in cases:
        alert, review = case.alert, case.review()
        cells = (
            *(getattr(alert, name) for name in _ALERT),
            *(format_time(alert.window.start), format_time(alert.window.end)),
            "; ".join(map(as_text, alert.participants)),
            *(getattr(alert, name) for name in _FINDING),
            *(review[name] for name in _REVIEW),
        )
        writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in cells)


def spreadsheet_file(cases: Iterable[Case]) -> bytes:
    text = io.StringIO()
    write_csv(cases, text)
    # Excel needs the byte order mark to read UTF-8.
    return text.getvalue().encode("utf-8-sig")


def as_text(cell: str) -> str:
    """One line, which a spreadsheet will not take for a formula."""
    cell = printable(cell)
    return f"'{cell}" if cell.lstrip().startswith(tuple("=+-@＝＋－＠")) else cell
