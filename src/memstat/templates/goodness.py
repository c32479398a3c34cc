"""The likelihood ratio to the saturated model, and Pearson's χ²."""

import numpy as np

from memstat.likelihood import GoodnessOfFit
from memstat.support.types import Floats, Integers

#: Bins are joined up to this expectation, or less where that would leave fewer than so many.
_ENOUGH, _GROUPS = 10.0, 25


def saturated_test(
    observed: Floats, expected: Floats, variances: Floats, *, extended: bool
) -> GoodnessOfFit | None:
    """`variances` are those of observed − expected: `expected` itself, for plain counts.

    Neither statistic follows a χ² distribution in sparse bins, so neighbours are joined.
    """
    if not expected.sum() > 0:
        return None
    effective = expected**2 / np.where(variances > 0, variances, np.inf)
    starts = _group_starts(effective, float(np.clip(effective.sum() / _GROUPS, 1.0, _ENOUGH)))
    n, mean, variance = (np.add.reduceat(row, starts) for row in (observed, expected, variances))
    logarithms = n * np.log(np.where(n > 0, n / mean, 1.0))
    statistic = 2 * np.sum((mean - n + logarithms) * mean / variance)
    pearson = np.sum((n - mean) ** 2 / variance)
    return GoodnessOfFit(
        "saturated", float(statistic), len(starts) - (not extended), float(pearson)
    )


def _group_starts(expected: Floats, enough: float) -> Integers:
    """What is left over at the end joins the last group."""
    starts, gathered = [0], 0.0
    for index, events in enumerate(expected.tolist(), start=1):
        gathered += events
        if gathered >= enough:
            starts.append(index)
            gathered = 0.0
    return np.array(starts[:-1] or [0])
