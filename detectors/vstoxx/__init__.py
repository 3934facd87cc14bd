"""Formulas and detectors for vstoxx benchmarks."""
