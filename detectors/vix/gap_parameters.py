"""The thresholds of `vix.settlement_gap`. They decide who moved a settlement, for every detector."""

from detectors.core.detector import Parameters, threshold


class SettlementGapParameters(Parameters):
    min_points: float = threshold(0.20, "Index points: what Griffin and Shams call a large deviation.")
    max_p_value: float = threshold(0.01, "P-value against prints that fall within the spreads.", lt=1)
    min_share: float = threshold(0.4, "Share of the gap, to be named alone or as a group.", le=1)
    usual_multiple: float = threshold(2.0, "Times the usual gap. A smaller one needs a motive.", ge=0)
    beyond_spread: float = threshold(
        0.10, "Index points past the quotes: two ticks. Less needs a motive.", ge=0
    )

    @property
    def floor(self) -> float:
        return self.min_points * self.alert_at

    def is_beyond_spread(self, gap: float, spread: float) -> bool:
        """`spread` is the size that paying the quoted spread would give."""
        return abs(gap) >= spread + self.beyond_spread
