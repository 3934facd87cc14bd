"""Did one participant take an outsized, one-way share of the trading that sets the benchmark?

A median ignores size, so small trades in many of the sampled seconds count as much as volume does.
Saakvitne 1.3.2, 1.4.3 and 1..1.
"""

from dataclasses import dataclass

from detectors.core.detector import CannotRun, Detector, Finding, threshold
from detectors.core.statistics import clustered_tail, corrected, p_value_score
from detectors.core.wording import amount, figure, listed
from detectors.fix.attribution import MoveParameters, run_up_score, without_trades
from detectors.fix.case import FixCase
from detectors.fix.exhibits import flow_chart, month_end
from detectors.fix.hedging import client_hedge, unwound
from detectors.fix.tape import HIT, HITS, LIFTED, LIFTS
from schemas.evidence import Evidence, Explanation

_CANDIDATES = 8  # by volume and by count; no more than four can have a quarter each
# Orders are split, so one participant's trades come in runs. This widens the binomial to allow for that.
_CLUSTERING, _MOST_TRIALS = 0.02, 500
_LEAST_USUAL, _MOST_USUAL = 0.005, 0.5  # bounds on a usual share, so that a newcomer's is not zero


class BangingParameters(MoveParameters):
    min_share: float = threshold(0.25, "Share of the sampled seconds or the volume. Less moves little.", le=1)
    min_one_way: float = threshold(0.7, "Net over gross aggressive volume. Market makers go both ways.", le=1)
    min_seconds: int = threshold(5, "Seconds with their trades. One sweep is not a campaign.", ge=1)
    significance: float = threshold(0.01, "P-value over all participants: chance in one window of 100.", lt=1)


@dataclass(frozen=True)
class _Campaign:
    name: str
    direction: int
    volume: float
    one_way: float
    # Of the seconds with a trade, or of all the window's seconds when only a firm's own trades are seen.
    seconds_share: float
    volume_share: float
    share: float
    usual_share: float
    p_value: float
    hedge: Explanation
    score: float


def _chances_of_sampling(case: FixCase, name: str, direction: int) -> list[float]:
    """For each second they traded in. WMR's choice is confidential, so each aggressor has an equal chance."""
    return [
        1 / len(samples)
        for samples in case.tape.samples.values()
        for sample in samples
        if sample.aggressor == name and sample.side == direction
    ]


def _independent_lots(case: FixCase) -> int:
    """How many equal lots the window's volume amounts to, so that one large order is weak evidence."""
    volumes = case.prices.traded(case.layout.start, case.layout.end)["volume"]
    return round(float(volumes.sum() ** 2 / (volumes**2).sum()))


def _tail(share: float, trials: int, usual: float) -> float:
    trials = min(trials, _MOST_TRIALS)
    return clustered_tail(round(share * trials), trials, usual, _CLUSTERING)


def _usual_share(case: FixCase, name: str) -> float:
    """Their share in the control period, halved because it covers both directions."""
    flows, control = case.flows, case.layout.control_slices
    theirs = float(flows.cells[flows.rows[name], control][:, [LIFTS, HITS]].sum())
    if case.own_view:
        share = theirs / case.layout.run_up
    else:
        share = max(theirs / (case.control_liquidity.get("trades") or 1), 1 / max(len(flows.names), 5))
    return min(max(share / 2, _LEAST_USUAL), _MOST_USUAL)


def _campaign(case: FixCase, name: str, parameters: BangingParameters) -> _Campaign:
    flows, layout = case.flows, case.layout
    cell = flows.cells[flows.rows[name], layout.window_slices].sum(axis=0).tolist()
    direction = 1 if cell[LIFTED] >= cell[HIT] else -1
    volume = max(cell[LIFTED], cell[HIT])
    one_way = abs(cell[LIFTED] - cell[HIT]) / (cell[LIFTED] + cell[HIT])
    chances = _chances_of_sampling(case, name, direction)
    seconds = layout.end - layout.start if case.own_view else len(case.tape.samples)
    seconds_share, volume_share = sum(chances) / seconds, volume / (case.window_liquidity["volume"] or volume)
    # Each measure is a share, and the number of trials behind it.
    measures = [] if case.own_view else [(volume_share, _independent_lots(case))]
    if case.own_view or case.benchmark.method != "vwap":
        measures.append((seconds_share, seconds))
    share, usual = max(measures)[0], _usual_share(case, name)
    tested = len(flows.largest_aggressive(len(flows.names))) if case.own_view else len(flows.names)
    p_value = corrected(
        min(_tail(*measure, usual) for measure in measures), 2 * len(measures) * max(tested, 1)
    )
    moved, hedge = run_up_score(case, direction, parameters), client_hedge(case, name, direction)
    # A firm does not know its share of the market, so a price that went its way also counts.
    weight = max(share / parameters.min_share, moved if case.own_view else 0.0)
    score = min(
        weight, p_value_score(p_value, parameters.significance), len(chances) / parameters.min_seconds
    )
    if one_way < parameters.min_one_way:
        score = min(score, one_way / parameters.min_one_way)
    if hedge.verdict == "fits":
        score = min(score, moved)
    return _Campaign(
        name, direction, volume, one_way, seconds_share, volume_share, share, usual, p_value, hedge, score
    )


def _summary(case: FixCase, found: _Campaign, back: float | None) -> str:
    text = f"{found.name} {'bought' if found.direction > 0 else 'sold'} {amount(found.volume)} aggressively "
    text += f"in the {case.benchmark.market} window, "
    if case.own_view:
        text += f"in {found.seconds_share:.0%} of its seconds"
    else:
        text += f"{found.volume_share:.0%} of its volume"
        if case.benchmark.method != "vwap":
            text += f" and {found.seconds_share:.0%} of its sampled seconds"
    if found.hedge.verdict == "fits":
        return f"{text}, which its client orders account for."
    return f"{text}, and then reversed {back:.0%} of the position." if back and back >= 0.2 else f"{text}."


def judge(case: FixCase, parameters: BangingParameters) -> Finding:
    if not case.flows.names:
        raise CannotRun("no trade names its buyer or seller")
    window = case.layout.window_slices
    busiest = (case.flows.total(LIFTS, window) + case.flows.total(HITS, window)).tolist()
    by_count = sorted(zip(busiest, case.flows.names, strict=True), reverse=True)[:_CANDIDATES]
    names = {*case.flows.largest_aggressive(_CANDIDATES), *(name for count, name in by_count if count)}
    if not names:
        if case.window_liquidity.get("volume") and not case.window_liquidity.get("one_sidedness"):
            raise CannotRun("the aggressor of the window's trades is not known")
        return Finding(score=0.0, statistics={"participants_tested": 0})
    campaigns = [_campaign(case, name, parameters) for name in sorted(names)]
    found = max(
        campaigns,
        key=lambda one: (one.score >= parameters.alert_at and one.hedge.verdict != "fits", one.score),
    )
    # Others who also pass, pushing the same way, are judged with the first.
    named = [found] + [
        other
        for other in campaigns
        if other is not found
        and other.direction == found.direction
        and other.score >= parameters.alert_at
        and other.hedge.verdict != "fits"
    ]
    back = unwound(case, found.name)
    statistics = {
        "participant": found.name,
        "participants_tested": len(case.flows.names),
        "sampled_seconds_share": found.seconds_share,
        "volume_share": None if case.own_view else found.volume_share,
        "usual_share": found.usual_share,
        "one_way": found.one_way,
        "unwound": back,
    }
    if found.score < parameters.alert_at / 2:
        return Finding(score=found.score, statistics=statistics, p_value=found.p_value)
    without = without_trades(case, [one.name for one in named], found.direction, held=True)
    summary = _summary(case, found, back)
    hedged = found.hedge.verdict == "fits"
    if len(named) > 1:
        summary = f"{summary[:-1]}; {listed(without.names[1:])} traded likewise."
    return Finding(
        score=found.score,
        statistics=statistics | {"effect_bp": without.effect_bp},
        severity="low" if hedged else without.severity(parameters),
        summary=summary if hedged else f"{summary} {without.sentence()}",
        participants=without.names,
        p_value=found.p_value,
        evidence=Evidence(
            figures=[
                figure("Share of the window", 100 * found.share, "%"),
                figure("Usual share, one way", 100 * found.usual_share, "%"),
                *without.figures(),
                *([] if back is None else [figure("Reversed afterwards", 100 * back, "%")]),
            ],
            charts=[without.chart(), flow_chart(case, without.names)],
            attributions=without.attributions({one.name: one.share for one in named}),
            explanations=[found.hedge, month_end(case)],
            baseline=f"Their share of the {case.layout.run_up // 60}-minute control period, "
            f"with the test corrected for {len(case.flows.names)} participants.",
            assumptions=without.assumptions,
        ),
    )


BANGING = Detector(
    name="fix.banging",
    title="One participant dominated the window",
    question="Did one participant take an outsized, one-way share of the trading that sets the benchmark?",
    needs=(frozenset({"trade.buyer"}), frozenset({"trade.seller"})),
    innocent_causes=(
        "A dealer hedging client orders at the benchmark that were not supplied.",
        "A fund that must trade at the benchmark, such as an index tracker.",
        "A broker whose code covers many clients.",
    ),
    next_steps=(
        "Ask for their client orders and positions at this benchmark, and replay the day with them.",
        "Check whether they reversed the position on another venue, and read their messages from the time.",
    ),
    parameters=BangingParameters,
    judge=judge,
)
