"""Watches a fix, a close or any other daily window."""

from streams.monitors.fix.monitor import FixMonitor

MONITOR = FixMonitor
