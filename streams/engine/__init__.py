"""Puts events in order and drives the monitors, for `replay` and the worker alike."""
