"""Prometheus metrics, and the health of a running service."""
