"""Every detector, by name."""

from typing import Any

from detectors.auction.registry import DETECTORS as AUCTION
from detectors.contract import Detector
from detectors.coverage import COVERAGE
from detectors.fix.registry import DETECTORS as FIX
from detectors.vix.registry import DETECTORS as VIX
from detectors.vstoxx.registry import DETECTORS as VSTOXX

CATALOGUE: dict[str, Detector[Any, Any]] = {
    detector.name: detector for detector in (*VIX, *VSTOXX, *FIX, *AUCTION, COVERAGE)
}


def detectors_for(kind: str) -> dict[str, Detector[Any, Any]]:
    """Those that judge that kind of benchmark, `feed.coverage` among them."""
    return {name: own for name, own in CATALOGUE.items() if name.startswith(f"{kind}.") or own is COVERAGE}
