"""Values by category, such as volume by day or flow by participant."""

import math

from schemas.evidence import BarChart
from settlewatch.desk.charts.canvas import BLUE, ORANGE, Canvas, bars, short

# About how many characters fit along the axis.
_ROOM = 100


def categories(canvas: Canvas, chart: BarChart) -> str:
    (axes,) = canvas.panels(chart.axis, (chart.unit, 2.3))
    count, marked = (
        len(chart.values),
        [index for index in chart.highlighted if 0 <= index < len(chart.labels)],
    )
    colours = [ORANGE if index in marked else BLUE for index in range(count)]
    bars(axes, list(range(count)), chart.values, colours)
    if marked:
        canvas.key("What this alert is about", ORANGE, "area")
    canvas.levels(axes, chart.levels, digits=3)
    labels = [short(label, max(12, _ROOM // count - 2)) for label in chart.labels]
    step = math.ceil(count * (max(map(len, labels)) + 2) / _ROOM)
    ticks = range(marked[0] % step if marked else 0, count, step)
    axes.set_xticks(ticks, [labels[index] for index in ticks])
    axes.set_xlim(-0.6, count - 0.4)
    if min(*chart.values, *(level.value for level in chart.levels), 0) == 0:
        axes.set_ylim(bottom=0)
    return ""
