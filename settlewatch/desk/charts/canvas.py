"""What all charts share: colours, axes, and a legend that is set in HTML so that long names wrap."""

import io
import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator
from numpy.typing import NDArray

from schemas.evidence import Level
from settlewatch.cli.terminal import printable
from settlewatch.desk.wording import number

INK, MUTED, PALE, WINDOW = "#1b2533", "#66717f", "#d3dce7", "#fbf1d9"
BLUE, ORANGE = "#2563a8", "#cf5513"
# Blue and orange first: they stay apart for colour-blind readers.
SERIES = (BLUE, ORANGE, "#12805c", "#8a4bb0", "#8c6d1f", "#c2367a")
NAMED = (*SERIES[1:], BLUE)

STYLE: dict[Any, object] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "settlewatch",
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.edgecolor": "#aab3bf",
    "axes.labelcolor": MUTED,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.xmargin": 0.015,
    "axes.ymargin": 0.08,
    "grid.color": "#e7ebf0",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "ytick.major.size": 0,
}
_WIDTH_INCHES = 9.0

Shape = Literal["line", "dashed", "area", "dot", "up", "down"]


@dataclass(frozen=True)
class Key:
    label: str
    colour: str
    shape: Shape


class Ticks(Formatter):
    """One scale and one number of decimals along an axis, and never an offset."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        largest = max(map(abs, values), default=0)
        size, suffix = (1e9, "bn") if largest >= 2e9 else (1e6, "m") if largest >= 2e6 else (1, "")
        scaled = np.round(np.array(values) / size, 10)
        decimals = next(count for count in range(11) if np.allclose(scaled, scaled.round(count), 0, 1e-10))
        return [f"{each:,.{decimals}f}{suffix}".replace("-", "−") if each else "0" for each in scaled]


class Canvas:
    """Panels, one above the other, on a shared horizontal axis."""

    def __init__(self) -> None:
        self.figure = Figure()
        self.legend: list[Key] = []

    def panels(self, axis: str, *panels: tuple[str, float]) -> list[Axes]:
        """Each panel has a label and a height in inches. Margins are fixed, since fitting them is slow."""
        heights = [height for _, height in panels]
        total = sum(heights) + 0.6
        self.figure.set_size_inches(_WIDTH_INCHES, total)
        margins = {"left": 0.1, "right": 0.975, "top": 1 - 0.1 / total, "bottom": 0.5 / total, "hspace": 0.1}
        grid = self.figure.subplots(
            len(panels), sharex=True, squeeze=False, height_ratios=heights, gridspec_kw=margins
        )
        axes: list[Axes] = list(grid[:, 0])
        for panel, (label, height) in zip(axes, panels, strict=True):
            panel.set_ylabel(short(label, int(height * 17)))
            panel.yaxis.set_label_coords(-0.09, 0.5)
            panel.yaxis.set_major_locator(MaxNLocator(max(3, int(height * 2)), steps=[1, 2, 5, 10]))
            panel.yaxis.set_major_formatter(Ticks())
        axes[-1].set_xlabel(short(axis, 90))
        axes[-1].xaxis.set_label_coords(0.54, 0.22 / total, transform=self.figure.transFigure)
        axes[-1].xaxis.set_major_formatter(Ticks())
        return axes

    def key(self, label: str, colour: str, shape: Shape) -> None:
        self.legend.append(Key(label, colour, shape))

    def levels(self, axes: Axes, levels: list[Level], digits: int) -> None:
        for index, level in enumerate(levels):
            colour = (INK, *SERIES[2:])[index % 5]
            axes.axhline(level.value, color=colour, linewidth=1, linestyle=(0, (5, 3)))
            self.key(f"{level.label}: {number(level.value, digits)}", colour, "dashed")

    def svg(self) -> str:
        text = io.StringIO()
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        FigureCanvasSVG(self.figure).print_svg(text, metadata=metadata)  # type: ignore[no-untyped-call]
        box = re.search(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', text.getvalue())
        assert box is not None
        # Its style sheet and its groups' ids would leak into a page that holds several charts.
        body = re.sub(r"<style.*?</style>", "", text.getvalue()[box.end() :])
        return f'<svg {box[1]} aria-hidden="true">' + re.sub(r'<g id="[^"]*"', "<g", body)


def bars(axes: Axes, positions: list[float], heights: list[float], colours: str | list[str]) -> None:
    """Bars at uneven positions, as one collection: a patch for each takes a second for a long strip."""
    gaps = np.diff(np.unique(positions))
    points = _WIDTH_INCHES * 72 * 0.85 * (gaps.min() / gaps.sum() if gaps.size else 1)
    axes.vlines(positions, 0, heights, colors=colours, linewidth=float(np.clip(0.75 * points, 1.3, 26)))


def gappy(values: list[float | None]) -> NDArray[np.float64]:
    return np.array(values, dtype=float)


def short(text: str, limit: int) -> str:
    text = printable(text)
    return text if len(text) <= limit else text[: limit - 1] + "…"
