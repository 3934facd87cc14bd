"""The parts that the dashboards are made of, built with Grafana's own SDK so that they fit its schema."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from grafana_foundation_sdk.builders import bargauge, common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as choices
from grafana_foundation_sdk.models import dashboard as models

SOURCE = models.DataSourceRef(type_val="prometheus", uid="prometheus")
# From a legend to its query.
Queries = Mapping[str, str]
Steps = Sequence[tuple[float | None, str]]
PLAIN: Steps = ((None, "text"),)


def _panel(panel: Any, title: str, description: str, unit: str, queries: Queries, steps: Steps) -> Any:
    thresholds = [models.Threshold(value=value, color=colour) for value, colour in steps]
    panel.title(title).description(description).unit(unit).datasource(SOURCE)
    panel.thresholds(dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE).steps(thresholds))
    for letter, (legend, expression) in zip("ABCDEFGH", queries.items(), strict=False):
        query = (
            prometheus.Dataquery().datasource(SOURCE).expr(expression).legend_format(legend).ref_id(letter)
        )
        panel.with_target(query.range() if isinstance(panel, timeseries.Panel) else query.instant())
    return panel


def _latest() -> common.ReduceDataOptions:
    return common.ReduceDataOptions().calcs(["lastNotNull"])


def number(title: str, description: str, unit: str, queries: Queries, steps: Steps = PLAIN) -> Any:
    panel = _panel(stat.Panel(), title, description, unit, queries, steps).span(6).height(4).no_value("–")
    panel.color_mode(choices.BigValueColorMode.VALUE).graph_mode(choices.BigValueGraphMode.NONE)
    return panel.reduce_options(_latest())


def lines(title: str, description: str, unit: str, queries: Queries, width: int = 12) -> Any:
    legend = common.VizLegendOptions().show_legend(True).display_mode(choices.LegendDisplayMode.LIST)
    panel = _panel(timeseries.Panel(), title, description, unit, queries, PLAIN).span(width).height(8)
    panel.tooltip(common.VizTooltipOptions().mode(choices.TooltipDisplayMode.MULTI))
    return panel.legend(legend.placement(choices.LegendPlacement.BOTTOM)).line_width(2)


def bars(title: str, description: str, unit: str, queries: Queries, steps: Steps = ((None, "blue"),)) -> Any:
    panel = _panel(bargauge.Panel(), title, description, unit, queries, steps).span(12).height(8).min(0)
    panel.orientation(choices.VizOrientation.HORIZONTAL).display_mode(choices.BarGaugeDisplayMode.BASIC)
    return panel.reduce_options(_latest()).no_value("Nothing in this period")


def with_band(panel: Any, low: str, high: str) -> Any:
    """Shades between the series of those two legends."""
    edge = {"custom.lineWidth": 0, "color": {"mode": "fixed", "fixedColor": "gray"}}
    for name, settings in ((low, edge), (high, edge | {"custom.fillBelowTo": low, "custom.fillOpacity": 20})):
        panel.override_by_name(name, [models.DynamicConfigValue(*entry) for entry in settings.items()])
    return panel


def variable(name: str, series: str, *, many: bool = False) -> dashboard.QueryVariable:
    chooser = dashboard.QueryVariable(name).label(name.title()).query(f"label_values({series}, {name})")
    chooser.datasource(SOURCE).refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
    chooser.sort(models.VariableSort.ALPHABETICAL_ASC)
    if many:
        chooser.multi(True).include_all(True).all_value(".*").current(
            models.VariableOption(True, "All", "$__all")
        )
    return chooser


def board(
    uid: str,
    title: str,
    description: str,
    variables: list[dashboard.QueryVariable],
    place: str,
    rows: Mapping[str, Sequence[Any]],
) -> dict[str, Any]:
    """`place` holds the label matchers of the benchmarks whose windows and alerts are marked."""
    builder = (
        dashboard.Dashboard(title).uid(f"settlewatch-{uid}").description(description).tags(["settlewatch"])
    )
    builder.refresh("5s").time("now-1h", "now").timezone("utc").variables(variables)
    builder.tooltip(models.DashboardCursorSync.CROSSHAIR)
    builder.link(
        dashboard.DashboardLink("Settlewatch").type(models.DashboardLinkType.DASHBOARDS).tags(["settlewatch"])
    )
    latest_alerts = f"settlewatch_last_alert_timestamp_seconds{{{place}}}"
    marks = {
        "Windows": (
            "rgba(87, 148, 242, 0.3)",
            f"max by (benchmark, market) (settlewatch_window_open{{{place}}}) > 0",
        ),
        "Alerts": ("red", f"max by (detector, severity, benchmark, market) ({latest_alerts}) * 1000"),
    }
    for name, (colour, expression) in marks.items():
        builder.annotation(
            dashboard.AnnotationQuery().name(name).datasource(SOURCE).icon_color(colour).expr(expression)
        )
    for heading, panels in rows.items():
        builder.with_row(dashboard.Row(heading))
        for panel in panels:
            builder.with_panel(panel)
    built: dict[str, Any] = json.loads(JSONEncoder().encode(builder.build()))
    for identity, panel in enumerate(built["panels"], 1):
        panel["id"] = identity
    # These belong to the Prometheus data source, so the dashboard schema leaves them open.
    windows, alerts = built["annotations"]["list"]
    windows |= {"step": "15s", "titleFormat": "{{benchmark}} window", "textFormat": "{{market}}"}
    alerts |= {
        "step": "1m",
        "titleFormat": "{{severity}}: {{detector}}",
        "textFormat": "{{benchmark}} {{market}}",
    }
    alerts["useValueForTime"] = True
    return built
