"""Formulas and detectors for vix benchmarks."""
