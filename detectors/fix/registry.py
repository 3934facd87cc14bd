from typing import Any

from detectors.contract import Detector
from detectors.fix.price_impact import PRICE_IMPACT

DETECTORS: tuple[Detector[Any, Any], ...] = (PRICE_IMPACT,)
