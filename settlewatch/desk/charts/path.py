"""A price or an index through a window, with its usual band and participants' trades."""

import numpy as np
from matplotlib.axes import Axes

from schemas.evidence import Mark, PathChart
from schemas.outputs import Span
from schemas.times import SECOND, to_datetime
from settlewatch.desk.charts.canvas import NAMED, PALE, SERIES, WINDOW, Canvas, Shape, gappy

_TICK_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400, 604800)


def path(canvas: Canvas, chart: PathChart, window: Span) -> str:
    (axes,) = canvas.panels("Time (UTC)", (chart.unit, 3.0))
    seconds = np.array(chart.times) / SECOND
    for index, line in enumerate(chart.lines):
        colour, values = SERIES[index % len(SERIES)], gappy(line.values)
        sparse = np.isfinite(values).sum() < 12
        axes.plot(seconds, values, color=colour, linewidth=1.5, marker="." if sparse else "")
        canvas.key(line.label, colour, "line")
    if band := chart.band:
        axes.fill_between(seconds, gappy(band.low), gappy(band.high), color=PALE, alpha=0.75, linewidth=0)
        canvas.key(band.label, PALE, "area")
    canvas.levels(axes, chart.levels, digits=6)
    _marks(canvas, axes, chart.marks, max(len(chart.lines) - 1, 0))
    first, last = axes.get_xlim()
    start, end = max(first, window.start / SECOND), min(last, window.end / SECOND)
    if 0 < end - start < 0.95 * (last - first):
        axes.axvspan(start, end, color=WINDOW, linewidth=0, zorder=0)
        canvas.key("The window", WINDOW, "area")
    _clock(axes, first, last)
    return "Triangles point up for buying and down for selling, and grow with size." if chart.marks else ""


def _marks(canvas: Canvas, axes: Axes, marks: list[Mark], colours_used: int) -> None:
    largest = max((abs(mark.size) for mark in marks), default=0) or 1
    shapes: tuple[tuple[str, str, Shape], ...] = (("buy", "^", "up"), ("sell", "v", "down"))
    for index, label in enumerate(dict.fromkeys(mark.label for mark in marks)):
        colour = NAMED[(colours_used + index) % len(NAMED)]
        for side, marker, shape in shapes:
            if own := [mark for mark in marks if mark.label == label and mark.side == side]:
                times, prices = [mark.time / SECOND for mark in own], [mark.price for mark in own]
                sizes = [14 + 50 * abs(mark.size) / largest for mark in own]
                axes.scatter(times, prices, sizes, colour, marker=marker, linewidths=0, alpha=0.8, zorder=3)
                canvas.key(f"{label}, {side}ing", colour, shape)


def _clock(axes: Axes, first: float, last: float) -> None:
    step = next((step for step in _TICK_SECONDS if (last - first) / step <= 9), int(last - first) // 8)
    form = "%H:%M:%S" if step < 60 else "%H:%M" if step < 21600 else "%d %b %H:%M"
    ticks = range(-(-int(first) // step) * step, int(last) + 1, step)
    axes.set_xticks(ticks, [to_datetime(tick * SECOND).strftime(form) for tick in ticks])
    axes.set_xlim(first, last)
