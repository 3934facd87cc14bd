"""The chart, figures and statistics that the VSTOXX detectors share."""

import math
from collections.abc import Sequence

from detectors.vstoxx.calendar import FRANKFURT, TICK
from detectors.vstoxx.settlement import Settlement
from schemas.evidence import Figure, Level, Line, PathChart
from schemas.times import MINUTE, to_datetime

_POINTS = 500


def clock(time: int) -> str:
    return f"{to_datetime(time, FRANKFURT):%H:%M}"


def index_chart(settlement: Settlement, explained: Sequence[float] | None = None) -> PathChart:
    """`explained` has a value for each tick on the tape."""
    step = len(settlement.tape.ticks) // _POINTS + 1
    ticks = settlement.tape.ticks[::step]
    lines = [
        Line(label="Index", values=[round(tick.value, 4) for tick in ticks]),
        Line(label="At quotes alone", values=[tick.at_quotes and round(tick.at_quotes, 4) for tick in ticks]),
    ]
    if explained is not None:
        lines.append(Line(label="Explained by the market", values=[round(v, 4) for v in explained[::step]]))
    return PathChart(
        title=f"{settlement.benchmark.name} around the settlement window",
        unit="points",
        times=[tick.time for tick in ticks],
        lines=lines,
        levels=[Level(label="Settlement", value=settlement.mean)],
    )


def effect_figures(settlement: Settlement, effect: float | None) -> list[Figure]:
    figures = [Figure(label="Settlement", value=settlement.mean, unit="points")]
    if effect is not None:
        figures.append(Figure(label="Effect on it", value=effect, unit="points"))
        if open_interest := settlement.interests.open_interest:
            money = abs(effect) * open_interest
            figures.append(Figure(label="Money moved", value=money, unit=settlement.benchmark.currency))
    return figures


def baseline(settlement: Settlement) -> str:
    return f"{settlement.control_ticks * TICK / MINUTE:.0f} minutes of the same day, outside the window."


def binomial_tail(hits: int, trials: int, chance: float) -> float:
    """The chance of that many hits or more, kept above zero so that it has a logarithm."""
    from scipy.special import bdtrc

    return max(float(bdtrc(hits - 1, trials, chance)), 1e-300) if hits else 1.0


def significance(p_value: float, level: float) -> float:
    """1 when the p-value is at that level."""
    return abs(math.log(p_value) / math.log(level))
