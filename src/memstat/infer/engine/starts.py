"""Where else to start a minimisation."""

import math
from collections.abc import Iterator

import numpy as np

from memstat.infer.engine.objective import Objective
from memstat.support.types import Floats


def scattered(objective: Objective, centre: Floats, count: int) -> Iterator[Floats]:
    """Points spread evenly over the ranges of the parameters without a constraint."""
    priors = objective.likelihood.priors()
    loose = np.array([name not in priors for name in objective.names], dtype=bool)
    low = np.where(np.isfinite(objective.lower), objective.lower, centre - objective.extents / 2)
    # Multiples of irrational strides fill a box evenly, and need no random numbers.
    strides = np.exp(np.arange(1, len(centre) + 1) / (len(centre) + 1))
    for number in range(count):
        shares = 0.05 + 0.9 * ((0.5 + number * strides) % 1)
        yield objective.clipped(np.where(loose, low + shares * objective.extents, centre))


def other_starts(objective: Objective, start: Floats, found: Floats, count: int) -> list[Floats]:
    """First the minimum with its parameters taken off the bounds. Then the best points of sweeps
    along each axis through the start, which find narrow peaks, and the best of the whole box."""
    if not count or not len(start):
        return []
    box = list(scattered(objective, start, 16 + 2 * count))
    stuck = objective.on_bound(found)
    starts = _finite_by_deviance(objective, [np.where(stuck, box[0], found)] if stuck.any() else [])
    if len(starts) < count:
        axes = np.flatnonzero(box[0] != box[1])[:8]
        sweeps = [[np.where(np.arange(len(x)) == axis, x, start) for x in box] for axis in axes]
        lowest = [min(sweep, key=lambda x: objective.at(x).deviance) for sweep in sweeps]
        swept = _finite_by_deviance(objective, lowest)
        starts += swept[: (count - len(starts) + 1) // 2] + _finite_by_deviance(objective, box)
    return starts[:count]


def _finite_by_deviance(objective: Objective, candidates: list[Floats]) -> list[Floats]:
    deviances = [objective.at(x).deviance for x in candidates]
    return [candidates[k] for k in np.argsort(deviances) if math.isfinite(deviances[k])]
