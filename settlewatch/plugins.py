"""The public types with which another package adds a detector or a family. See docs/plugins.md."""

from detectors.auction.case import AuctionCase
from detectors.core.detector import CannotRun, Detector, Finding, Parameters, threshold
from detectors.core.family import Family
from detectors.core.naming import severity_of
from detectors.core.settings import BenchmarkSettings
from detectors.core.statistics import p_value_score
from detectors.core.window_monitor import WindowCase, WindowMonitor
from detectors.core.windows import Window
from detectors.fix.case import FixCase
from detectors.vix.case import VixCase
from detectors.vstoxx.case import VstoxxCase
from schemas.evidence import Attribution, BarChart, Evidence, Explanation, Figure, Level, Line, PathChart

__all__ = [
    "Attribution",
    "AuctionCase",
    "BarChart",
    "BenchmarkSettings",
    "CannotRun",
    "Detector",
    "Evidence",
    "Explanation",
    "Family",
    "Figure",
    "Finding",
    "FixCase",
    "Level",
    "Line",
    "Parameters",
    "PathChart",
    "VixCase",
    "VstoxxCase",
    "Window",
    "WindowCase",
    "WindowMonitor",
    "p_value_score",
    "severity_of",
    "threshold",
]
