"""Gauss-Legendre rules."""

from functools import cache, lru_cache

import numpy as np

from memstat.support.types import Floats

_legendre = cache(np.polynomial.legendre.leggauss)


@lru_cache(maxsize=64)
def legendre_rule(count: int, start: float = 0.0, stop: float = 1.0) -> tuple[Floats, Floats]:
    places, weights = _legendre(count)
    return start + (stop - start) * (places + 1) / 2, (stop - start) * weights / 2
