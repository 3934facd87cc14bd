"""Settlewatch's speed beside its rivals'. docs/performance.md gives the method and the figures."""
