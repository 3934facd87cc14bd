"""The account of a run that a person reads in the terminal."""

from collections import Counter
from dataclasses import dataclass

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from detectors.registry import catalogue
from schemas.fields import SEVERITIES
from schemas.outputs import Alert, Output, Reading, WindowRecord
from schemas.times import to_datetime
from settlewatch.cli.terminal import printable

_SHOWN = 15
_COLOURS = {"high": "bold white on red", "medium": "bold black on yellow", "low": "reverse dim"}


@dataclass
class Range:
    count: int
    low: float
    high: float
    last: Reading


class Summary:
    def __init__(self) -> None:
        self.readings: dict[tuple[str, str, str], Range] = {}
        self.windows: dict[str, WindowRecord] = {}
        self.alerts: dict[str, Alert] = {}

    def add(self, output: Output) -> None:
        if isinstance(output, Reading):
            value = output.value
            seen = self.readings.setdefault(
                (output.benchmark, output.market, output.name), Range(0, value, value, output)
            )
            seen.count, seen.last = seen.count + 1, output
            seen.low, seen.high = min(seen.low, value), max(seen.high, value)
        elif isinstance(output, WindowRecord):
            self.windows[output.id] = output
        elif isinstance(output, Alert) and output.status == "retracted":
            self.alerts.pop(output.id, None)
        elif isinstance(output, Alert):
            self.alerts[output.id] = output

    def show(self, console: Console) -> None:
        if self.readings:
            console.print(self._readings_table())
        if self.windows:
            console.print(self._windows_table())
        self._show_alerts(console)

    @staticmethod
    def announce(console: Console, alert: Alert) -> None:
        console.print()
        console.print(_headline(alert))
        console.print(Padding(Text(printable(alert.summary)), (0, 0, 0, 9), expand=False))

    def _readings_table(self) -> Table:
        table = _table("Readings", ("Benchmark", "Reading"), ("Count", "Low", "High", "Last", "At (UTC)"))
        for (benchmark, market, name), seen in sorted(self.readings.items()):
            figures = (_number(value) for value in (seen.low, seen.high, seen.last.value))
            table.add_row(
                printable(f"{benchmark} {market}"), name, f"{seen.count:,}", *figures, _when(seen.last.time)
            )
        return table

    def _windows_table(self) -> Table:
        table = _table("Windows", ("Benchmark", "Start (UTC)", "Coverage", "Detectors"), ("Value",))
        windows = sorted(self.windows.values(), key=lambda window: (window.start, window.benchmark))
        if len(windows) > _SHOWN:
            coverage = Counter(window.coverage for window in windows)
            counts = ", ".join(f"{count} {level}" for level, count in coverage.most_common())
            table.caption = f"The last {_SHOWN} of {len(windows):,} windows. Coverage: {counts}."
        for window in windows[-_SHOWN:]:
            statuses = Counter(
                own.status for name, own in window.detectors.items() if name != "feed.coverage"
            )
            table.add_row(
                printable(f"{window.benchmark} {window.market}"),
                _when(window.start),
                Text(window.coverage, style="" if window.coverage == "full" else "bold yellow"),
                ", ".join(
                    f"{count} {status.replace('_', ' ')}"
                    for status, count in sorted(statuses.items(), key=_fired_first)
                ),
                "" if window.value is None else _number(window.value),
            )
        return table

    def _show_alerts(self, console: Console) -> None:
        alerts = sorted(
            self.alerts.values(), key=lambda own: (-SEVERITIES.index(own.severity), own.window.start)
        )
        counts = Counter(alert.severity for alert in alerts)
        tally = ", ".join(f"{count:,} {severity}" for severity, count in counts.items())
        console.print(f"Alerts: {tally or 'none'}", style="bold")
        for alert in alerts[:_SHOWN]:
            self.announce(console, alert)
        if len(alerts) > _SHOWN:
            console.print(f"\n{len(alerts) - _SHOWN:,} more. See them all with --report, --store or --json.")


def _headline(alert: Alert) -> Text:
    place = printable(f"{alert.benchmark} {alert.market}, {_when(alert.window.start)}")
    status = "" if alert.status == "final" else f", {alert.status}"
    return Text.assemble(
        (f" {alert.severity.upper():<7}", _COLOURS[alert.severity]),
        (f" {catalogue()[alert.detector].title}", "bold"),
        f" · {place}{status} ",
        (f"({alert.detector})", "dim"),
    )


def _fired_first(entry: tuple[str, int]) -> tuple[bool, bool]:
    return entry[0] != "fired", entry[0] != "quiet"


def _table(title: str, words: tuple[str, ...], numbers: tuple[str, ...]) -> Table:
    table = Table(
        *words, title=title, title_justify="left", title_style="bold", box=box.SIMPLE_HEAD, pad_edge=False
    )
    table.caption_justify = "left"
    for name in numbers:
        table.add_column(name, justify="right")
    return table


def _number(value: float) -> str:
    return f"{value:,.5f}" if abs(value) < 5 else f"{value:,.3f}" if abs(value) < 1000 else f"{value:,.2f}"


def _when(time: int) -> str:
    return f"{to_datetime(time):%Y-%m-%d %H:%M}"
