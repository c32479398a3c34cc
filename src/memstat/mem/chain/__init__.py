"""Densities of measured events of any decay chain."""

from memstat.mem.chain.integrator import ChainReadings

__all__ = ["ChainReadings"]
