"""An auction's price and imbalance by round."""

from matplotlib.ticker import MaxNLocator

from schemas.evidence import RoundsChart
from settlewatch.desk.charts.canvas import BLUE, INK, NAMED, PALE, Canvas, bars, gappy
from settlewatch.desk.wording import number


def rounds(canvas: Canvas, chart: RoundsChart) -> str:
    price, imbalance = canvas.panels("Round", (chart.unit, 1.2), ("Buying less selling", 2.1))
    price.plot(chart.rounds, chart.prices, color=INK, linewidth=1.5, marker="o", markersize=4)
    canvas.key("Round price", INK, "line")
    bars(imbalance, list(chart.rounds), chart.imbalances, BLUE)
    canvas.key("Imbalance", BLUE, "area")
    imbalance.axhspan(-chart.tolerance, chart.tolerance, color=PALE, linewidth=0, zorder=0)
    canvas.key(f"Tolerance: ±{number(chart.tolerance)}", PALE, "area")
    for index, line in enumerate(chart.orders):
        colour = NAMED[index % len(NAMED)]
        imbalance.plot(chart.rounds, gappy(line.values), color=colour, marker="D", markersize=5)
        canvas.key(f"Order of {line.label}", colour, "line")
    imbalance.set_xlim(min(chart.rounds) - 0.5, max(chart.rounds) + 0.5)
    imbalance.xaxis.set_major_locator(MaxNLocator(20, integer=True, min_n_ticks=1))
    return "Bars above zero are excess buying. The auction ends when a bar is within the tolerance."
