"""A detector for a built-in family."""

from settlewatch.plugins import (
    BarChart,
    CannotRun,
    Detector,
    Evidence,
    Finding,
    FixCase,
    Parameters,
    threshold,
)


class OneWayParameters(Parameters):
    min_share: float = threshold(0.25, "Net aggressive flow over volume. Two-way trading gives 0.", le=1)


def judge(case: FixCase, parameters: OneWayParameters) -> Finding:
    inside = case.window_liquidity.get("one_sidedness")
    before = case.control_liquidity.get("one_sidedness")
    if inside is None or before is None:
        raise CannotRun("it needs trades in the window and in the control period")
    chart = BarChart(
        title="Net aggressive buying",
        axis="Period",
        unit="% of volume",
        labels=["Control period", "Window"],
        values=[100 * before, 100 * inside],
        highlighted=[1],
    )
    return Finding(
        score=abs(inside) / parameters.min_share,
        statistics={"window": inside, "control": before},
        summary=f"Net aggressive {'buying' if inside > 0 else 'selling'} was {abs(inside):.0%} of volume.",
        evidence=Evidence(charts=[chart]),
    )


ONE_WAY = Detector(
    name="fix.one_way",
    title="One-way window",
    question="Did the window's trading lean heavily one way?",
    needs=(frozenset({"trade"}),),
    innocent_causes=("Funds rebalanced in the same direction.",),
    next_steps=("See who traded, in the window record.",),
    parameters=OneWayParameters,
    judge=judge,
)
