from typing import Any

from detectors.contract import Detector
from detectors.vix.delta_k_jump import DELTA_K_JUMP
from detectors.vix.preopen_pressure import PREOPEN_PRESSURE
from detectors.vix.published_gap import PUBLISHED_GAP
from detectors.vix.settlement_gap import SETTLEMENT_GAP
from detectors.vix.strip_volume import STRIP_VOLUME
from detectors.vix.tail_shift import TAIL_SHIFT

AT_SETTLEMENT: tuple[Detector[Any, Any], ...] = (
    STRIP_VOLUME,
    DELTA_K_JUMP,
    SETTLEMENT_GAP,
    PREOPEN_PRESSURE,
    PUBLISHED_GAP,
)
DETECTORS: tuple[Detector[Any, Any], ...] = (*AT_SETTLEMENT, TAIL_SHIFT)
