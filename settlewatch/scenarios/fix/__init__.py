"""Simulated afternoons around the 4pm London fix."""

from collections.abc import Callable

from schemas.records import Record
from settlewatch.scenarios.contract import Scenario
from settlewatch.scenarios.fix import many_days, one_day
from settlewatch.scenarios.fix.many_days import GROUP
from settlewatch.scenarios.fix.one_day import LEAD, fix_day

__all__ = ["SCENARIOS", "fix_day"]

Events = Callable[[int], list[Record]]


def _abusive(name: str, events: Events, detector: str, names: tuple[str, ...], story: str) -> Scenario:
    return Scenario(
        name=name, story=story, abusive=True, detectors=(detector,), participants=names, events=events
    )


def _twin(name: str, events: Events, detector: str, story: str, *, footprint: bool = False) -> Scenario:
    left = (detector,) if footprint else ()
    return Scenario(name=name, story=story, abusive=False, detectors=left, twin_of=(detector,), events=events)


SCENARIOS: tuple[Scenario, ...] = (
    _abusive(
        "fix-spike",
        one_day.spike,
        "fix.price_impact",
        (),
        "In an anonymous market, the price is run into the fix and falls back afterwards.",
    ),
    _twin(
        "fix-news-jump",
        one_day.news_jump,
        "fix.price_impact",
        "News moves the price minutes before the fix, and it stays there.",
        footprint=True,
    ),
    _abusive(
        "fix-heavy-window",
        many_days.heavy_window,
        "fix.volume_spike",
        (LEAD,),
        "After eight ordinary days, one participant multiplies the window's volume, all one way.",
    ),
    _twin(
        "fix-month-end",
        many_days.month_end_flow,
        "fix.volume_spike",
        "Everyone rebalances at the month's end, so the window is heavy and one-sided.",
        footprint=True,
    ),
    _abusive(
        "fix-banging",
        one_day.banging,
        "fix.banging",
        (LEAD,),
        "A position holder trades one way in most seconds of the window, then unwinds.",
    ),
    _twin(
        "fix-client-hedge",
        one_day.client_hedge,
        "fix.banging",
        "A dealer works a large client order evenly through the window.",
    ),
    _abusive(
        "fix-own-banging",
        one_day.own_banging,
        "fix.banging",
        (LEAD,),
        "Banging, seen by a firm that has only its own trades and public quotes.",
    ),
    _twin(
        "fix-own-client-hedge",
        one_day.own_client_hedge,
        "fix.banging",
        "An evenly worked client order, seen with only the firm's own trades and public quotes.",
    ),
    _abusive(
        "fix-front-running",
        one_day.front_running,
        "fix.front_running",
        (LEAD,),
        "A dealer trades most of a client's fix order beforehand, and the price runs against the client.",
    ),
    _abusive(
        "fix-own-front-running",
        one_day.own_front_running,
        "fix.front_running",
        (LEAD,),
        "Front running, seen by a firm that has only its own trades and public quotes.",
    ),
    _twin(
        "fix-late-booking",
        one_day.late_booking,
        "fix.front_running",
        "Trades done before a client's order arrived are booked after it, and news moves the price.",
        footprint=True,
    ),
    _abusive(
        "fix-concerted",
        many_days.concerted,
        "fix.concerted",
        GROUP,
        "Three participants take the same side of the window for eleven days, and move the last fix.",
    ),
    _twin(
        "fix-common-flow",
        many_days.common_flow,
        "fix.concerted",
        "Three large dealers take the same side every day because the whole market does.",
    ),
    _abusive(
        "fix-spoofing",
        one_day.spoofing,
        "fix.spoofing",
        (LEAD,),
        "Large orders walk the price and are cancelled, while their owner trades the other way.",
    ),
    _abusive(
        "fix-own-spoofing",
        one_day.own_spoofing,
        "fix.spoofing",
        (LEAD,),
        "Spoofing, seen by a firm that has only its own orders and trades and public quotes.",
    ),
    _twin(
        "fix-market-making",
        one_day.market_making,
        "fix.spoofing",
        "A market maker keeps replacing large orders on both sides.",
    ),
    _abusive(
        "fix-wrong-rate",
        one_day.wrong_rate,
        "fix.off_market",
        (),
        "The published rate is one at which the market never traded in the window.",
    ),
    _twin(
        "fix-sampling-difference",
        one_day.sampling_difference,
        "fix.off_market",
        "The published rate differs from our estimate only as another sample would.",
    ),
)
