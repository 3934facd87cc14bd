"""Surveillance of the minutes in which financial benchmarks are set."""
