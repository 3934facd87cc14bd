"""A family: a fund's holding is valued at the last trade before a cut-off on the month's last day."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from statistics import median
from typing import Literal

from settlewatch.plugins import (
    BenchmarkSettings,
    CannotRun,
    Detector,
    Evidence,
    Family,
    Finding,
    Line,
    Parameters,
    PathChart,
    Window,
    WindowCase,
    WindowMonitor,
    severity_of,
    threshold,
)

SECOND = 10**9


class MonthEnd(BenchmarkSettings):
    kind: Literal["month_end"] = "month_end"
    cut_off: time = time(16)  # UTC


class MonthEndMonitor(WindowMonitor[MonthEnd]):
    def schedule(self, first: date, last: date) -> Iterator[Window]:
        for day in (first + timedelta(days) for days in range((last - first).days + 1)):
            if (day + timedelta(1)).day == 1:
                end = int(datetime.combine(day, self.benchmark.cut_off, UTC).timestamp()) * SECOND
                yield Window(end - 600 * SECOND, end, "monthly")

    def value(self, case: WindowCase[MonthEnd]) -> float | None:
        return next((event.price for event in reversed(case.events) if event.type == "trade"), None)


class LastPrintParameters(Parameters):
    min_gap_bp: float = threshold(50.0, "Basis points. A liquid share's spread is well under this.")


def judge(case: WindowCase[MonthEnd], parameters: LastPrintParameters) -> Finding:
    trades = [event for event in case.events if event.type == "trade"]
    if len(trades) < 5:
        raise CannotRun(f"it needs 5 trades, and has {len(trades)}")
    prices = [trade.price for trade in trades]
    gap_bp = 1e4 * (prices[-1] / median(prices[:-1]) - 1)
    shown = trades[-500:]
    chart = PathChart(
        title="Trades before the cut-off",
        unit="price",
        times=[trade.time for trade in shown],
        lines=[Line(label="Price", values=[trade.price for trade in shown])],
    )
    return Finding(
        score=abs(gap_bp) / parameters.min_gap_bp,
        statistics={"gap_bp": gap_bp},
        severity=severity_of(moved=True),
        summary=f"The last trade, which sets the value, was {gap_bp:+.0f} bp from the others' median.",
        evidence=Evidence(charts=[chart]),
    )


LAST_PRINT = Detector(
    name="month_end.last_print",
    title="Last trade away from the rest",
    question="Was the trade that set the value far from those before it?",
    needs=(frozenset({"trade"}),),
    innocent_causes=("News came just before the cut-off.",),
    next_steps=("Find out who made the last trade, and whether they are paid on the fund's value.",),
    parameters=LastPrintParameters,
    judge=judge,
)

MONTH_END = Family(settings=MonthEnd, monitor=MonthEndMonitor, detectors=(LAST_PRINT,))
