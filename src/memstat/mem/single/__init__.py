"""Densities of measured events in single production."""

from memstat.mem.single.integrator import SingleReadings

__all__ = ["SingleReadings"]
