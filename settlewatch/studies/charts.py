"""Draws a study's panels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from schemas.errors import UnusableInput
from settlewatch.cli.options import checked_chart
from settlewatch.cli.terminal import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    x: Sequence[Any]
    # A value for each of `x`, or None.
    series: Mapping[str, Sequence[float | None]]
    style: Literal["lines", "bars"] = "lines"
    log_x: bool = False


def save_chart(panels: Sequence[Panel], path: Path) -> None:
    checked_chart(path)
    if not panels:
        raise UnusableInput("these inputs give nothing to draw")
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    across = min(len(panels), 2)
    down = -(-len(panels) // across)
    with rc_context({"text.parse_math": False, "font.size": 9, "date.converter": "concise"}):
        figure = Figure(figsize=(6 * across, 3.8 * down), layout="constrained")
        for place, panel in enumerate(panels, 1):
            _draw(figure.add_subplot(down, across, place), panel)
        try:
            figure.savefig(path, dpi=110)
        except OSError as error:
            raise UnusableInput(f"{path}: {error.strerror}") from None


def _draw(axes: "Axes", panel: Panel) -> None:
    places = np.arange(len(panel.x))
    width = 0.8 / len(panel.series)
    for index, (name, values) in enumerate(panel.series.items()):
        heights = np.array(values, dtype=float)
        colour, label = _COLOURS[index % len(_COLOURS)], printable(name)
        if panel.style == "bars":
            axes.bar(places - 0.4 + (index + 0.5) * width, heights, width, color=colour, label=label)
        else:
            marker = "o" if len(places) <= 40 else ""
            axes.plot(panel.x, heights, color=colour, label=label, marker=marker, markersize=3, linewidth=1.3)
    if panel.style == "bars":
        axes.set_xticks(places, [printable(str(label))[:24] for label in panel.x])
    if panel.log_x:
        axes.set_xscale("log")
        axes.set_xticks(panel.x, [f"{value:g}" for value in panel.x])
        axes.minorticks_off()
    if panel.style == "bars" and max(len(str(label)) for label in panel.x) * len(panel.x) > 80:
        axes.tick_params(axis="x", labelrotation=45)
    axes.set_title(printable(panel.title), loc="left", fontweight="bold")
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label, axisbelow=True)
    axes.grid(axis="y", color="#e5e5e5")
    axes.spines[["top", "right"]].set_visible(False)
    if len(panel.series) > 1:
        axes.legend(frameon=False)
