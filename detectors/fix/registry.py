from typing import Any

from detectors.contract import Detector
from detectors.fix.banging import BANGING
from detectors.fix.concerted import CONCERTED
from detectors.fix.front_running import FRONT_RUNNING
from detectors.fix.off_market import OFF_MARKET
from detectors.fix.price_impact import PRICE_IMPACT
from detectors.fix.spoofing import SPOOFING
from detectors.fix.volume_spike import VOLUME_SPIKE

DETECTORS: tuple[Detector[Any, Any], ...] = (
    PRICE_IMPACT,
    VOLUME_SPIKE,
    BANGING,
    FRONT_RUNNING,
    CONCERTED,
    SPOOFING,
    OFF_MARKET,
)
