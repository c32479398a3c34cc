"""The MEM integral of pair production."""

from memstat.mem.pair.integrator import PairIntegrator

__all__ = ["PairIntegrator"]
