from typing import Any

from detectors.contract import Detector
from detectors.vstoxx.cutoff_volume import CUTOFF_VOLUME
from detectors.vstoxx.settlement import Settlement
from detectors.vstoxx.tick_clustering import TICK_CLUSTERING
from detectors.vstoxx.window_move import WINDOW_MOVE

DETECTORS: tuple[Detector[Settlement, Any], ...] = (CUTOFF_VOLUME, TICK_CLUSTERING, WINDOW_MOVE)
