"""Watches an index computed by Cboe's method, and its settlement auction."""

from streams.monitors.vix.monitor import VixMonitor

MONITOR = VixMonitor
