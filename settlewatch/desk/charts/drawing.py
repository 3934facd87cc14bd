"""Turns a chart of an alert's evidence into inline SVG, with its legend and how to read it."""

import logging
import threading
import warnings
from dataclasses import dataclass

import matplotlib

from schemas.evidence import BarChart, Chart, OpeningChart, PathChart, RoundsChart, StripChart
from schemas.outputs import Span
from settlewatch.desk.charts.canvas import STYLE, Canvas, Key
from settlewatch.desk.charts.categories import categories
from settlewatch.desk.charts.path import path
from settlewatch.desk.charts.rounds import rounds
from settlewatch.desk.charts.strikes import opening, strip

log = logging.getLogger(__name__)

# matplotlib's settings are global.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Drawing:
    svg: str
    legend: list[Key]
    reading: str


def draw(chart: Chart, window: Span) -> Drawing:
    with _ONE_AT_A_TIME, matplotlib.rc_context(STYLE), warnings.catch_warnings():
        # The browser sets the text, so a glyph that matplotlib's font lacks is no loss.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        canvas = Canvas()
        try:
            reading = _fill(canvas, chart, window)
            return Drawing(canvas.svg(), canvas.legend, reading)
        except (ValueError, IndexError, ArithmeticError) as error:
            log.warning("the chart %r cannot be drawn: %s", chart.title, error)
            return Drawing("", [], "This chart cannot be drawn: its series are empty or do not match.")


def _fill(canvas: Canvas, chart: Chart, window: Span) -> str:
    match chart:
        case StripChart():
            return strip(canvas, chart)
        case OpeningChart():
            return opening(canvas, chart)
        case PathChart():
            return path(canvas, chart, window)
        case RoundsChart():
            return rounds(canvas, chart)
        case BarChart():
            return categories(canvas, chart)
