from xml.etree import ElementTree

import pytest

from schemas.evidence import BarChart
from settlewatch.desk.charts.canvas import Canvas, Ticks
from settlewatch.desk.charts.drawing import draw
from settlewatch.desk.charts.strikes import opening, strip
from settlewatch.desk.wording import number
from tests.settlewatch.desk.samples import alert, charts

WINDOW = alert().window


@pytest.mark.parametrize("chart", charts("P1 \x00 銀行"), ids=lambda chart: chart.chart)
def test_each_kind_is_well_formed_and_the_same_every_time(chart):
    drawing = draw(chart, WINDOW)
    assert drawing.legend and drawing == draw(chart, WINDOW)
    assert len(ElementTree.fromstring(drawing.svg.replace("xlink:", "")).findall(".//text")) > 4


def test_the_strip_shows_volume_weight_and_steps():
    canvas = Canvas()
    strip(canvas, charts()[0])
    volume, weight = canvas.figure.axes
    bars = volume.collections[0].get_segments()
    assert [tuple(bar[1]) for bar in bars] == [(90, 9), (100, 5), (105, 1)]
    assert list(volume.lines[0].get_xdata()) == [100]
    assert weight.lines[0].get_ydata() == pytest.approx([50, 100 / 3, 100 / 6])


def test_prices_are_placed_within_their_own_spread():
    canvas = Canvas()
    reading = opening(canvas, charts()[1])
    axes = canvas.figure.axes[0]
    ticks = {label.get_text(): label.get_position()[1] for label in axes.get_yticklabels()}
    inside, outside = (line.get_ydata()[0] for line in axes.lines[:2])
    assert (inside, outside) == pytest.approx(((ticks["Bid"] + ticks["Ask"]) / 2, ticks["1 above"]))
    assert reading.endswith("no spread to compare with: 1.")


@pytest.mark.parametrize(("labels", "values"), [([], []), (["a"], [1, 2])])
def test_a_broken_chart_says_so(labels, values):
    chart = BarChart(title="t", axis="a", unit="u", labels=labels, values=values)
    assert "cannot be drawn" in draw(chart, WINDOW).reading


def test_numbers():
    assert Ticks().format_ticks([1.338, 1.34]) == ["1.338", "1.340"]
    assert Ticks().format_ticks([-5e8, 0, 5e8]) == ["−500m", "0", "500m"]
    values = [1.34255, 3318.5, 2 / 3, 1234567.891, 100.0, 1e-9, None]
    assert [*map(number, values)] == ["1.34255", "3,318.5", "0.6667", "1,234,568", "100", "1e-09", "–"]
