"""Watches a benchmark that is set by an auction in rounds."""

from streams.monitors.auction.monitor import AuctionMonitor

MONITOR = AuctionMonitor
