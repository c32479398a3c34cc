"""Gauss-Legendre rules."""

from functools import cache

import numpy as np

from memstat.support.types import Floats


@cache
def legendre_rule(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights between 0 and 1."""
    places, weights = np.polynomial.legendre.leggauss(count)
    return (places + 1) / 2, weights / 2
