"""Densities of measured events in pair production."""

from memstat.mem.pair.integrator import PairReadings

__all__ = ["PairReadings"]
