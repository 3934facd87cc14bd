"""Watches the VSTOXX and its averaged settlement."""

from streams.monitors.vstoxx.monitor import VstoxxMonitor

MONITOR = VstoxxMonitor
