"""Formulas and detectors for fix benchmarks."""
