from typing import Any

from detectors.contract import Detector

DETECTORS: tuple[Detector[Any, Any], ...] = ()
