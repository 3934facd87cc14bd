"""Pure computation: calendars, benchmark formulas, detectors and studies."""
