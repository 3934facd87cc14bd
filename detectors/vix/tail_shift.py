"""Did quotes in the cheapest options move the index while at-the-money prices stood still?

Osterrieder, Röschli and Vetter (2019) 6.3 and 7. The strip stops at two zero bids in a row, so a
five-cent bid can add every strike beyond it, and a withdrawn one can drop them, with no trade at all.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import msgspec

from detectors.core.detector import Detector, Finding, Parameters, threshold
from detectors.core.naming import Actor, who_moved
from detectors.core.wording import tested
from detectors.vix.calendar import NEW_YORK
from detectors.vix.settings import VixBenchmark
from detectors.vix.traders import accounts_for, position_figure
from detectors.vix.volumes import chart_rows
from detectors.vix.wings import WingShift
from schemas.evidence import Evidence, Figure, Line, PathChart
from schemas.times import to_datetime


class TailShiftParameters(Parameters):
    min_points: float = threshold(0.10, "Index points: two ticks of a VIX future.")
    usual_multiple: float = threshold(6.0, "Times the session's mean shift, as some wings flicker.", ge=0)
    wing_response: float = threshold(0.25, "Points that the wings add for a real point at the money.", ge=0)
    max_widening: float = threshold(0.4, "Net share of other spreads changed. More is a general change.")
    min_share: float = threshold(0.5, "Share of the shift, to be named: most of it.", le=1)


class Peak(msgspec.Struct, frozen=True):
    """The reading at which the wings had moved most."""

    time: int
    since: int
    value: float
    shift: WingShift
    usual: float
    widening: float
    strikes_before: int
    strikes: int
    # By participant: the index without their changes to the wings.
    without: dict[str, float]
    # How many smallest bids came or went, if the shift would not stand out without them.
    lone_bids: int = 0


@dataclass(frozen=True)
class TailEpisode:
    benchmark: VixBenchmark
    peak: Peak
    # Time, the index, and the wings' part of its change.
    path: list[tuple[int, float, float]]
    exposures: Mapping[str, float]


def unexplained(shift: WingShift, parameters: TailShiftParameters) -> float:
    """The size of the wings' shift, less what a like move at the money accounts for."""
    return max(abs(shift.wings) - parameters.wing_response * _along(shift), 0)


def _along(shift: WingShift) -> float:
    return max(shift.at_the_money if shift.wings > 0 else -shift.at_the_money, 0)


def score(shift: WingShift, usual: float, parameters: TailShiftParameters) -> float:
    size = unexplained(shift, parameters) / max(parameters.min_points, parameters.usual_multiple * usual)
    # Wings grow ever faster in a large real move, but never by as much as the money itself.
    return min(size, abs(shift.wings) / _along(shift)) if _along(shift) else size


def judge(episode: TailEpisode, parameters: TailShiftParameters) -> Finding:
    peak, shift, path = episode.peak, episode.peak.shift, episode.path[chart_rows(len(episode.path))]
    currency, exposures = episode.benchmark.currency, episode.exposures
    actors = [
        Actor(
            name=name,
            effect=round(peak.value - without, 6),
            exposure=exposures.get(name),
            figures=position_figure(exposures.get(name), currency),
        )
        for name, without in peak.without.items()
    ]
    unshifted = peak.value - shift.wings
    movers = who_moved(
        actors,
        value=peak.value,
        move=shift.wings,
        currency=currency,
        shown=(min(peak.value, unshifted), max(peak.value, unshifted)),
        least_share=parameters.min_share,
    )
    # A bid that lets in further strikes may have been placed to, but it takes a motive to think so.
    bridged = abs(peak.strikes - peak.strikes_before) > peak.lone_bids
    flicker = bool(peak.lone_bids) and not (bridged and movers.have_motive)
    remark = " A lone five-cent bid explains it." if flicker else accounts_for(movers, "Quotes")
    chart = PathChart(
        title="The index with and without the change in its wings",
        unit="index points",
        times=[time for time, _, _ in path],
        lines=[
            Line(label="Index", values=[round(value, 4) for _, value, _ in path]),
            Line(
                label="With the wings as before", values=[round(value - part, 4) for _, value, part in path]
            ),
        ],
    )
    return Finding(
        score=score(shift, peak.usual, parameters),
        statistics={
            "wing_shift": shift.wings,
            "at_the_money_shift": shift.at_the_money,
            "usual_shift": peak.usual,
            "net_share_widened": peak.widening,
            "strikes_before": peak.strikes_before,
            "strikes": peak.strikes,
        },
        severity=movers.severity(moved=not flicker),
        participants=() if flicker else movers.names,
        summary=(
            f"By {to_datetime(peak.time, NEW_YORK):%H:%M:%S} New York, quotes in far out-of-the-money "
            f"options had {'lifted' if shift.wings > 0 else 'lowered'} {episode.benchmark.name} by "
            f"{abs(shift.wings):.2f} points, to {peak.value:.2f}, while at-the-money volatility moved "
            f"{shift.at_the_money:+.2f}; the strikes counted went from {peak.strikes_before} to "
            f"{peak.strikes}.{remark}"
        ),
        evidence=Evidence(
            figures=[
                Figure(label="From the wings", value=round(shift.wings, 2), unit="points"),
                Figure(label="At the money", value=round(shift.at_the_money, 2), unit="points"),
                Figure(label="Strikes added", value=peak.strikes - peak.strikes_before),
                Figure(label="The session's mean shift", value=round(peak.usual, 3), unit="points"),
            ],
            charts=[chart],
            attributions=movers.attributions,
            explanations=[
                tested(
                    "Quotes widened or narrowed everywhere",
                    False,
                    f"Between the wings a net {abs(peak.widening):.0%} of spreads changed one way.",
                ),
                tested(
                    "A five-cent bid came or went, as they do all day",
                    bool(peak.lone_bids),
                    f"The shift {'is gone' if peak.lone_bids else 'remains'} without lone bids.",
                ),
            ],
            baseline=f"The chain at {to_datetime(peak.since, NEW_YORK):%H:%M:%S} New York",
            assumptions=["A gain values the position at the live index, and quoting costs nothing."]
            * bool(actors),
        ),
    )


TAIL_SHIFT = Detector(
    name="vix.tail_shift",
    title="Index moved by its wings",
    question="Did quotes in the cheapest options move the index while at-the-money prices stood still?",
    needs=(frozenset({"option_quote"}),),
    innocent_causes=(
        "A customer bid for crash protection across many strikes.",
        "The one market maker who quotes the wings connected or dropped out.",
    ),
    next_steps=(
        "Find who entered or withdrew the bids, how large they were, and whether any traded.",
        "Check whether anything was priced on the index then: a settlement, a close or a barrier.",
    ),
    parameters=TailShiftParameters,
    judge=judge,
    scheduled=False,
)
