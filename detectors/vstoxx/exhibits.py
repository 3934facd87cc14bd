"""The chart and figures that the VSTOXX detectors share."""

from collections.abc import Sequence

from detectors.vstoxx.calendar import FRANKFURT, TICK
from detectors.vstoxx.case import VstoxxCase
from schemas.evidence import Figure, Level, Line, PathChart
from schemas.times import MINUTE, to_datetime

_POINTS = 500


def clock(time: int) -> str:
    return f"{to_datetime(time, FRANKFURT):%H:%M}"


def index_chart(case: VstoxxCase, explained: Sequence[float] | None = None) -> PathChart:
    """`explained` has a value for each tick on the tape."""
    step = len(case.tape.ticks) // _POINTS + 1
    ticks = case.tape.ticks[::step]
    lines = [
        Line(label="Index", values=[round(tick.value, 4) for tick in ticks]),
        Line(label="At quotes alone", values=[tick.at_quotes and round(tick.at_quotes, 4) for tick in ticks]),
    ]
    if explained is not None:
        lines.append(Line(label="Explained by the market", values=[round(v, 4) for v in explained[::step]]))
    return PathChart(
        title=f"{case.benchmark.name} around the settlement window",
        unit="points",
        times=[tick.time for tick in ticks],
        lines=lines,
        levels=[Level(label="Settlement", value=case.mean)],
    )


def effect_figures(case: VstoxxCase, effect: float | None) -> list[Figure]:
    figures = [Figure(label="Settlement", value=case.mean, unit="points")]
    if effect is not None:
        figures.append(Figure(label="Effect on it", value=effect, unit="points"))
        if open_interest := case.interests.open_interest:
            money = abs(effect) * open_interest
            figures.append(Figure(label="Money moved", value=money, unit=case.benchmark.currency))
    return figures


def baseline(case: VstoxxCase) -> str:
    return f"{case.control_ticks * TICK / MINUTE:.0f} minutes of the same day, outside the window."
