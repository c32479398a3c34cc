"""A map of the unit cube, axis by axis, that puts points where a weight is large."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from memstat.numerics.sobol import sobol_points
from memstat.support.types import Floats

_COARSE_BINS = 48
_CELLS = 512
_PILOT_POINTS, _MOST_PILOT_POINTS = 1 << 13, 1 << 17
#: A round in which fewer points have a weight is repeated with more points.
_FEWEST_HITS = 400
_ROUNDS = 3
#: This share of the points stays evenly spread, so that no tail is left unsampled.
_EVEN_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class ImportanceMap:
    #: Per axis, the edges of cells of equal probability.
    edges: Floats

    def __call__(self, unit: Floats) -> tuple[Floats, Floats]:
        """The mapped points and their Jacobian. Axes beyond the map's stay as they are."""
        mapped, jacobian = np.array(unit, order="F"), np.ones(len(unit))
        for axis, edges in enumerate(self.edges):
            scaled = unit[:, axis] * _CELLS
            cell = scaled.astype(np.intp)
            width = np.diff(edges)[cell]
            mapped[:, axis] = edges[cell] + (scaled - cell) * width
            jacobian *= width
        return mapped, jacobian * float(_CELLS) ** len(self.edges)

    @classmethod
    def adapted(
        cls, weights: Callable[[Floats], Floats], axes: int, dimensions: int = 0
    ) -> "ImportanceMap":
        """VEGAS's rule on fixed pilot points, for the first `axes` of the weights' dimensions."""
        even = np.linspace(0, 1, _CELLS + 1)
        importance = cls(np.tile(even, (axes, 1)))
        count, rounds = _PILOT_POINTS, _ROUNDS
        while rounds:
            pilot = sobol_points(count, max(dimensions, axes))
            mapped, jacobian = importance(pilot)
            found = weights(mapped) * jacobian
            if np.count_nonzero(found) < _FEWEST_HITS and count < _MOST_PILOT_POINTS:
                count *= 4
                continue
            if not found.max() > 0:
                break
            squares, rounds = (found / found.max()) ** 2, rounds - 1
            pairs = zip(pilot.T, importance.edges, strict=False)
            importance = cls(np.array([_refined(unit, edges, squares) for unit, edges in pairs]))
        return importance


def _refined(unit: Floats, edges: Floats, squares: Floats) -> Floats:
    even = np.linspace(0, 1, _CELLS + 1)
    bins = (unit * _COARSE_BINS).astype(np.intp)
    need = np.sqrt(np.bincount(bins, squares, _COARSE_BINS) / np.bincount(bins))
    centres = (np.arange(_COARSE_BINS) + 0.5) / _COARSE_BINS
    need = np.interp((even[1:] + even[:-1]) / 2, centres, need)
    share = (1 - _EVEN_SHARE) * need / need.sum() + _EVEN_SHARE * np.diff(edges)
    refined: Floats = np.interp(even, np.concatenate([[0], np.cumsum(share)]), edges)
    return refined
