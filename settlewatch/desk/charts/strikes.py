"""Charts by strike: the strip's volume and weights, and settlement prices against the opening spread."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from schemas.evidence import OpeningChart, StripChart
from settlewatch.desk.charts.canvas import BLUE, INK, MUTED, ORANGE, PALE, Canvas, bars, gappy
from settlewatch.desk.wording import number

_AXIS = "Strike (puts left of the forward, calls right)"


def strip(canvas: Canvas, chart: StripChart) -> str:
    volume, weight = canvas.panels(_AXIS, ("Contracts traded", 2.0), ("Index weight, %", 1.3))
    bars(volume, chart.strikes, chart.volumes, BLUE)
    shares = 100 * np.array(chart.weights) / (sum(chart.weights) or 1)
    weight.plot(chart.strikes, shares, color=ORANGE, linewidth=1.5, drawstyle="steps-mid")
    canvas.key("Volume", BLUE, "area")
    canvas.key("The strike's share of the index weight", ORANGE, "line")
    for panel in (volume, weight):
        panel.set_ylim(bottom=0)
    if chart.steps:
        along_the_top = volume.get_xaxis_transform()
        volume.plot(
            chart.steps,
            [0.98] * len(chart.steps),
            "v",
            color=MUTED,
            markersize=3.5,
            transform=along_the_top,
            clip_on=False,
        )
        canvas.key("Strike spacing (ΔK) changes", MUTED, "down")
    _forward(canvas, [volume, weight], chart.forward)
    return (
        "Ordinary volume is greatest near the forward. Volume with the shape of the lower line, rising in "
        "the far puts and jumping where the strike spacing does, was sized by the index formula."
    )


def opening(canvas: Canvas, chart: OpeningChart) -> str:
    """Prices span several orders of magnitude, so each is drawn in units of its own spread."""
    effects = [("Effect, points", 1.2)] if chart.effects else []
    panels = canvas.panels(_AXIS, ("Price, in spreads", 2.2), *effects)
    strikes, bids, asks = np.array(chart.strikes), gappy(chart.bids), gappy(chart.asks)
    place = (np.array(chart.prices) - bids) / np.where(asks > bids, asks - bids, np.nan)
    outside = (place < -1e-9) | (place > 1 + 1e-9)
    top = panels[0]
    top.axhspan(_height(0), _height(1), color=PALE, alpha=0.6, linewidth=0, zorder=0)
    canvas.key(chart.spread_label, PALE, "area")
    for chosen, colour, where in ((~outside, BLUE, "inside it"), (outside, ORANGE, "outside it")):
        if np.isfinite(place[chosen]).any():
            top.plot(strikes[chosen], _height(place[chosen]), "o", color=colour, markersize=3.4)
            canvas.key(f"{chart.price_label}, {where}", colour, "dot")
    low, high = top.get_ylim()
    names = {0: "Bid", 1: "Ask"}
    for spreads in (1, 3, 10, 30, 100):
        names |= {-spreads: f"{spreads} below", 1 + spreads: f"{spreads} above"}
    shown = {_height(where): name for where, name in names.items() if low <= _height(where) <= high}
    top.set_yticks(list(shown), list(shown.values()))
    if chart.effects:
        bars(panels[1], chart.strikes, chart.effects, INK)
        canvas.key("Each strike's effect on the index", INK, "area")
    _forward(canvas, panels, chart.forward)
    reading = (
        "In a balanced market, prices scatter around the mid. Prices on one side moved the index that way."
    )
    if unquoted := int(np.isnan(place).sum()):
        reading += f" Strikes with no spread to compare with: {unquoted}."
    return reading


def _height(place: Any) -> Any:
    """From 0 at the bid and 1 at the ask to a scale that keeps far prices on the chart."""
    return np.arcsinh(2 * place - 1)


def _forward(canvas: Canvas, panels: list[Axes], forward: float) -> None:
    for panel in panels:
        panel.axvline(forward, color=INK, linewidth=0.9)
    canvas.key(f"Forward: {number(float(forward), 5)}", INK, "line")
