"""Formulas and detectors for auction benchmarks."""
