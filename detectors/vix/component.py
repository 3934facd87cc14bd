"""What the parts of a VIX monitor share."""

from detectors.core.verdicts import Verdicts
from detectors.vix.calendar import SettlementDay, settlement_days, trading_day
from detectors.vix.chain import LiveChain
from detectors.vix.settings import VixBenchmark
from detectors.vix.state import TradingDay, VixState


class VixComponent:
    """All that a part's outputs depend on is in `state`."""

    def __init__(
        self, benchmark: VixBenchmark, verdicts: Verdicts, state: VixState, chain: LiveChain
    ) -> None:
        self.benchmark = benchmark
        self.verdicts = verdicts
        self.state = state
        self.chain = chain

    @property
    def day(self) -> TradingDay:
        assert self.state.day is not None, "the monitor has not been started"
        return self.state.day

    def next_settlement(self, time: int) -> SettlementDay | None:
        """The first whose window has not ended by then."""
        days = settlement_days(trading_day(time), self.benchmark)
        return next((settles for settles in days if settles.window.end >= time), None)
