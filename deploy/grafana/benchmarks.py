"""The dashboards of those who watch a benchmark."""

from typing import Any

from deploy.grafana.panels import bars, board, lines, number, variable, with_band

PLACE = 'benchmark="$benchmark", market="$market"'


def value(names: str) -> str:
    return f'max(settlewatch_benchmark_value{{{PLACE}, name=~"{names}"}})'


def figure(metric: str, names: str, figure: str) -> str:
    return f'max(settlewatch_{metric}{{{PLACE}, name=~"{names}", figure="{figure}"}})'


def benchmark_variables(kinds: str) -> list[Any]:
    return [
        variable("benchmark", f'settlewatch_window_open{{kind=~"{kinds}"}}'),
        variable("market", 'settlewatch_window_open{benchmark="$benchmark"}'),
    ]


def alerts_now() -> list[Any]:
    recent = f'time() - settlewatch_last_alert_timestamp_seconds{{{PLACE}, severity="%s"}} < 3600'
    return [
        number(
            f"Detectors at {severity}",
            f"Detectors that raised a {severity} alert in the last hour. Open the desk to read them.",
            "none",
            {severity: f"count({recent % severity}) or vector(0)"},
            ((None, "green"), (1, colour)),
        )
        for severity, colour in (("high", "red"), ("medium", "orange"))
    ]


def next_window() -> Any:
    wait = f"clamp_min(min(settlewatch_next_window_timestamp_seconds{{{PLACE}}}) - time(), 0)"
    return number("Next window in", "By the wall clock. 0 while a window runs.", "s", {"Next window": wait})


def verdicts() -> list[Any]:
    scores = f"max by (detector) (last_over_time(settlewatch_detector_score{{{PLACE}}}[$__range]))"
    raised = f"sum by (severity) (round(increase(settlewatch_alerts_total{{{PLACE}}}[$__range])))"
    return [
        bars(
            "Detector scores",
            "Each detector's latest score in this period. It alerts at 1, where the bar turns red.",
            "suffix:× threshold",
            {"{{detector}}": scores},
            ((None, "green"), (0.8, "yellow"), (1, "red")),
        )
        .max(2)
        .decimals(2),
        bars(
            "Alerts by severity",
            "Low is a footprint. Medium is a material move. High also names a participant.",
            "none",
            {"{{severity}}": raised},
        ),
    ]


def volatility() -> dict[str, Any]:
    live, points = "vix|vstoxx", "suffix: pts"
    index = {"Replicated": value(live)} | {
        legend: figure("reference_value", live, legend.lower()) for legend in ("Published", "Bid", "Ask")
    }
    settlement = {
        "Indicative": value("vix_indicative"),
        "Fair value": figure("reference_value", "vix_indicative", "fair"),
        "Settlement": value("vix_settlement|vstoxx_settlement"),
    }
    bands = f'max by (figure) (settlewatch_strip_volume_contracts{{{PLACE}, name="vix_settlement"}})'
    rows = {
        "Does anything need attention?": [
            *alerts_now(),
            number("Index", "Settlewatch's own value.", points, {"Index": value(live)}).decimals(2),
            next_window(),
        ],
        "Is the index sound?": [
            with_band(
                lines(
                    "Replicated and published index",
                    "The band is the index at bids and at asks.",
                    points,
                    index,
                    16,
                ),
                "Bid",
                "Ask",
            ).decimals(2),
            lines(
                "Strikes in use",
                "A step means that a wing was extended or cut at a pair of zero bids.",
                "none",
                {"Strikes": figure("strikes", "vix", "in_use")},
                8,
            ),
        ],
        "Where is the settlement heading, and what traded?": [
            lines(
                "Indicative and final settlement",
                "Before the open, the settlement that the auction's orders imply, against the same strikes "
                "at mid.",
                points,
                settlement,
            ).decimals(2),
            bars(
                "Volume by strike band",
                "Contracts traded at the opening auction, out of the money.",
                "locale",
                {"{{figure}}": bands},
            ),
        ],
        "What did the detectors make of it?": verdicts(),
    }
    question = "Is the VIX or VSTOXX settlement being moved?"
    return board(
        "volatility", "Volatility settlement", question, benchmark_variables("vix|vstoxx"), PLACE, rows
    )


def fixes() -> dict[str, Any]:
    prices = {
        "Market": f"{value('fix_price')} or {figure('reference_value', 'auction', 'spot')}",
        "Running fix or round price": value("fix|auction"),
    }
    moves = {
        "Run-up": f"{figure('move_ratio', 'fix_price', 'run_up')} * 1e4",
        "Impact of a trade after 5 s": f"{figure('move_ratio', 'fix', 'impact')} * 1e4",
        "Auction over spot": f"{figure('move_ratio', 'auction', 'premium')} * 1e4",
    }
    volumes = {
        "Window": figure("size", "fix", "volume"),
        "Baseline": figure("size", "fix", "baseline_volume"),
    }
    tolerance = figure("size", "auction", "tolerance")
    imbalance = {
        "Imbalance": figure("size", "auction", "imbalance"),
        "Tolerance": tolerance,
        "Less": f"-{tolerance}",
    }
    rows = {
        "Does anything need attention?": [
            *alerts_now(),
            number(
                "Fix or auction price",
                "Running while the window is open.",
                "none",
                {"Price": value("fix|auction")},
            ).decimals(5),
            next_window(),
        ],
        "Did the price move into the window?": [
            lines("Price against the running fix", "In the market's own quote.", "none", prices).decimals(5),
            lines(
                "Run-up and impact",
                "The run-up is measured from the start of the run-up period.",
                "suffix: bp",
                moves,
            ),
        ],
        "Was the trading unusual?": [
            lines(
                "Volume against its baseline",
                "Fixes only. The baseline is the usual volume by this point.",
                "short",
                volumes,
            ),
            with_band(
                lines(
                    "Round imbalance",
                    "Auctions only. Buying less selling; the auction ends inside the band.",
                    "suffix: oz",
                    imbalance,
                ),
                "Less",
                "Tolerance",
            ),
        ],
        "What did the detectors make of it?": verdicts(),
    }
    question = "Is a fix, a close or a metal auction being moved?"
    return board("fixes", "Fixes and auctions", question, benchmark_variables("fix|auction"), PLACE, rows)
