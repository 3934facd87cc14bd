"""Who answers for a move of the benchmark, and how severe that makes an alert."""

from collections.abc import Sequence

from detectors.core.naming import severity_of as severity_of
from schemas.evidence import Attribution, Figure


def attribution(
    participant: str,
    *,
    without: float | None,
    effect: float | None,
    exposure: float | None,
    currency: str | None,
    share: float | None = None,
    figures: Sequence[Figure] = (),
) -> Attribution:
    """`without` is the benchmark had they not acted. Their gain is known if `exposure` and `effect` are."""
    return Attribution(
        participant=participant,
        share=share,
        benchmark_without=without,
        effect=effect,
        gain=None if exposure is None or effect is None else exposure * effect,
        currency=currency,
        figures=list(figures),
    )


def may_gain(gain: float | None) -> bool:
    """Only a position that is known not to gain rules a motive out."""
    return gain is None or gain > 0


def movers(attributions: Sequence[Attribution], move: float, min_share: float) -> list[Attribution]:
    """Those whose effect is at least that share of the move, in its direction."""
    return [each for each in attributions if move and (each.effect or 0) / move >= min_share]


def answerable(attributions: Sequence[Attribution], move: float, min_share: float) -> list[Attribution]:
    """The movers who may gain from the move."""
    return [each for each in movers(attributions, move, min_share) if may_gain(each.gain)]
