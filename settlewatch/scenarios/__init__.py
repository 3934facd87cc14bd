"""Seeded, simulated markets. They emit events and never touch detector code."""
