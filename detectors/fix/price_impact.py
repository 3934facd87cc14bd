"""Did the price run into the window further than the day's volatility explains, and come back?

Saakvitne 1.3.2, 1.4.1 and 1.5.1.
"""

from detectors.core.attribution import severity_of
from detectors.core.detector import Detector, Finding, Parameters, threshold
from detectors.core.statistics import fat_tail
from detectors.core.wording import figure, tested
from detectors.fix.case import FixCase
from detectors.fix.exhibits import month_end, path_chart, price
from schemas.evidence import Evidence, Explanation, Figure

_LIQUIDITY = {
    "impact_5s_bp": "Impact of a trade after 5 s",
    "effective_spread_bp": "Effective spread",
    "quoted_spread_bp": "Quoted spread",
}


class PriceImpactParameters(Parameters):
    min_move_bp: float = threshold(10.0, "Basis points. Without a floor, quiet holidays fire.")
    min_surprise: float = threshold(3.5, "Standard deviations. The USD/CAD spike of 2013 ran up 3.8.")
    min_reverted: float = threshold(0.2, "Share back, for `medium`. That spike gave back 25%.", ge=0, le=1)


def _liquidity_figures(case: FixCase) -> list[Figure]:
    figures = []
    for key, label in _LIQUIDITY.items():
        inside, control = case.window_liquidity.get(key), case.control_liquidity.get(key)
        if inside is not None and control is not None:
            figures.append(Figure(label=label, value=f"{inside:z.2f} (control {control:z.2f})", unit="bp"))
    return figures


def _news(case: FixCase, stayed: bool) -> tuple[Explanation, str]:
    """Whether news fits, and the summary's second sentence."""
    move = case.move
    minutes = (case.layout.last - case.layout.end) // 60
    if move.reverted is None:
        sequel = "The reversal is not yet known" if case.now < case.layout.last else "No reversal can be seen"
    elif move.reverted <= 0:
        sequel = f"None of it had come back {minutes} minutes later"
    else:
        sequel = f"{min(move.reverted, 1):.0%} of it had come back {minutes} minutes later"
    if move.news:
        sequel += f", and most of it came in one jump at about {case.clock(move.news.stop)}"
    fits = True if move.news or stayed else None if move.reverted is None else False
    return tested("News that moved the price for good", fits, f"{sequel}."), sequel


def judge(case: FixCase, parameters: PriceImpactParameters) -> Finding:
    move = case.move
    size = abs(move.run_up_bp)
    score = min(size / parameters.min_move_bp, move.surprise / parameters.min_surprise)
    stayed = move.reverted is not None and move.reverted < parameters.min_reverted
    news, sequel = _news(case, stayed)
    figures = [
        figure("Run-up", move.run_up_bp, "bp"),
        figure("Usual run-up", move.expected_bp, "bp"),
        *([] if move.reversal_bp is None else [figure("Reversal", move.reversal_bp, "bp")]),
    ]
    evidence = Evidence()
    if score >= parameters.alert_at / 2:
        evidence = Evidence(
            figures=[*figures, *_liquidity_figures(case)],
            charts=[path_chart(case, levels={"Before the run-up": move.before})],
            explanations=[news, month_end(case)],
            baseline=move.baseline,
            assumptions=["Prices alone cannot tell a pushed benchmark from one with heavy one-way orders."],
        )
    return Finding(
        score=score,
        severity=severity_of(moved=not (move.news or stayed)),
        p_value=2 * fat_tail(move.surprise),
        summary=(
            f"{case.benchmark.market} {'rose' if move.direction > 0 else 'fell'} {size:.1f} bp to "
            f"{price(move.level)} in the {(case.layout.start - case.layout.run_up) // 60} minutes into the "
            f"{case.benchmark.name} window, {size / move.expected_bp:.1f} times the usual move. {sequel}."
        ),
        statistics={
            "run_up_bp": move.run_up_bp,
            "reversal_bp": move.reversal_bp,
            "reverted": move.reverted,
            "expected_bp": move.expected_bp,
            "surprise": move.surprise,
            "jump": move.jump is not None,
            "earlier_days": sum(past.judged for past in case.history),
        },
        evidence=evidence,
    )


PRICE_IMPACT = Detector(
    name="fix.price_impact",
    title="Price ran into the window",
    question="Did the price run into the window further than the day's volatility explains, and come back?",
    needs=(frozenset({"quote"}), frozenset({"trade"}), frozenset({"order"})),
    innocent_causes=(
        "News or a data release shortly before the window.",
        "Heavy one-way client orders, as at a month's end: a competitive fix also runs up and reverts.",
        "A thin market, in which ordinary orders move the price further.",
    ),
    next_steps=(
        "Check the news, and whether related markets moved at the same time.",
        "Obtain the trades with participants and client orders, and replay the day with them.",
    ),
    parameters=PriceImpactParameters,
    judge=judge,
)
