"""The cross section of a Les Houches run, by the accord's IDWTUP (hep-ph/0109068).

With ±2 and ±3 it is the sum of XSECUP. With ±4 it is the mean weight, and with ±1 the sum of each
process's mean weight; XSECUP is then optional, and may be a placeholder.
"""

import math
from collections import defaultdict

import numpy as np

from memstat.io.batch import Run
from memstat.support.types import Floats


class LheRun:
    """Keeps `run` up to date with the events that have been read."""

    def __init__(self, strategy: float, processes: Floats, *, is_own: bool = False) -> None:
        """`processes` has rows of XSECUP, XERRUP, XMAXUP and LPRUP. memstat wrote its own."""
        self._strategy, self.is_own = abs(strategy), is_own
        total = float(processes[:, 0].sum())
        # Sherpa writes 1 ± 1 before it knows better, and POWHEG −1.
        self._placeholder = bool(np.all(np.abs(processes[:, :2]) == 1))
        stated = 0 < total < math.inf and not self._placeholder
        self._stated = (total, math.hypot(*processes[:, 1])) if stated else (None, 0.0)
        self.run = Run(*self._stated)
        #: By process: Σw, Σw², and the trials.
        self._sums: dict[float, Floats] = defaultdict(lambda: np.zeros(3))
        #: The sums of the nominal weights, and of those that are used.
        self._totals = np.zeros(2)

    def add(self, weights: Floats, processes: Floats, trials: Floats, used: Floats) -> None:
        self._totals += weights.sum(), used.sum()
        groups = processes if self._strategy == 1 else np.zeros(len(processes))
        for group in np.unique(groups).tolist():
            own = groups == group
            self._sums[group] += weights[own].sum(), weights[own] @ weights[own], trials[own].sum()

    def finish(self, *, whole: bool) -> list[str]:
        """Settle the cross section, and say what is odd."""
        notes, (nominal, used) = self._settle(whole=whole), self._totals.tolist()
        if self.run.cross_section and used != nominal > 0:
            self.run.cross_section *= used / nominal
        return notes

    def _settle(self, *, whole: bool) -> list[str]:
        """A part of a file gives a noisy mean."""
        stated, stated_error = self._stated
        from_weights = self._strategy in (1, 4) or (self._placeholder and self._strategy != 2)
        if not (from_weights and self._sums) or (stated and not whole):
            return []
        sums, squares, trials = np.array(list(self._sums.values())).T
        mean = float(np.sum(sums / trials))
        error = math.sqrt(max(np.sum((squares - sums**2 / trials) / trials**2), 0.0))
        # Weights of ±1 say nothing of σ.
        if not 0 < mean < math.inf or squares.sum() == trials.sum():
            return []
        if stated and abs(mean - stated) > 5 * math.hypot(error, stated_error) + 0.01 * stated:
            if math.isclose(sums.sum(), stated, rel_tol=0.01 + 5 * error / mean):
                return []  # MadGraph's `event_norm = sum`
            self.run.cross_section, self.run.error = mean, error
            return [
                f"its weights give the cross section {mean:.4g} pb, which IDWTUP says to take; "
                f"its header states {stated:.4g} pb"
            ]
        self.run.cross_section, self.run.error = mean, math.hypot(error, stated_error)
        return []
