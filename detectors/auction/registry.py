from typing import Any

from detectors.auction.auction import Auction
from detectors.auction.disorder import DISORDER
from detectors.auction.imbalance_flip import IMBALANCE_FLIP
from detectors.auction.off_market import OFF_MARKET
from detectors.contract import Detector

DETECTORS: tuple[Detector[Auction, Any], ...] = (OFF_MARKET, IMBALANCE_FLIP, DISORDER)
