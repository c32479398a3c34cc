"""A map of the unit cube, axis by axis, that puts points where a weight is large."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from memstat.numerics.graph import Number
from memstat.numerics.sobol import sobol_points
from memstat.support.types import Floats

_CELLS = 512
_MOST_PILOT_POINTS = 1 << 17
#: A round in which fewer points have a weight is repeated with more points.
_FEWEST_HITS = 400
#: A pilot that is worth fewer points of equal weight would gather the map around those. So its
#: weights are flattened, in up to so many further rounds.
_FEWEST_WORTH, _SPARE_ROUNDS = 200, 6
#: This share of the points stays evenly spread, so that no tail is left unsampled.
_EVEN_SHARE = 0.05


class _Effort(NamedTuple):
    points: int
    rounds: int
    bins: int
    #: How far a change is damped that the pilot's own noise could explain.
    caution: float


#: Up to five axes, and beyond. There, the noise on each axis multiplies into huge weights.
_FEW_AXES, _EFFORTS = 5, (_Effort(1 << 13, 3, 48, 0.0), _Effort(1 << 14, 5, 32, 3.0))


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
    def even(cls, axes: int) -> "ImportanceMap":
        return cls(np.tile(np.linspace(0, 1, _CELLS + 1), (axes, 1)))

    @classmethod
    def adapted(
        cls, weights: Callable[[Floats], Floats], axes: int, dimensions: int = 0
    ) -> "ImportanceMap":
        """VEGAS's rule on fixed pilot points, for the first `axes` of the weights' dimensions."""
        importance = cls.even(axes)
        count, rounds, bins, caution = _EFFORTS[axes > _FEW_AXES]
        spare = _SPARE_ROUNDS
        while rounds:
            pilot = sobol_points(count, max(dimensions, axes), rounds if caution else 0)
            mapped, jacobian = importance(pilot)
            found = weights(mapped) * jacobian
            if np.count_nonzero(found) < _FEWEST_HITS and count < _MOST_PILOT_POINTS:
                count *= 4
                continue
            if not found.max() > 0:
                break
            squares = (found / found.max()) ** 2
            if spare and np.sum(found / found.max()) ** 2 < _FEWEST_WORTH * squares.sum():
                squares, spare = squares**0.25, spare - 1
            else:
                rounds -= 1
            pairs = zip(pilot.T, importance.edges, strict=False)
            refined = [_refined(unit, edges, squares, bins, caution) for unit, edges in pairs]
            importance = cls(np.array(refined))
        return importance


def recorded_map(unit: Number, axis: int) -> tuple[Number, Number]:
    """One axis of a map and its Jacobian, in a graph whose table `importance` holds the edges."""
    cell = np.floor(unit * _CELLS)
    low, high = (cell.looked_up("importance", axis * (_CELLS + 1) + k) for k in (0, 1))
    return low + (unit * _CELLS - cell) * (high - low), (high - low) * _CELLS


def _refined(unit: Floats, edges: Floats, squares: Floats, count: int, caution: float) -> Floats:
    even = np.linspace(0, 1, _CELLS + 1)
    bins = (unit * count).astype(np.intp)
    need = np.sqrt(np.bincount(bins, squares, count) / np.bincount(bins))
    if caution:
        need /= need.mean()
        noise = min(float(count * np.sum(squares**2) / np.sum(squares) ** 2 / 4), 1.0)
        need **= need.var() / (need.var() + caution * noise)
    centres = (np.arange(count) + 0.5) / count
    need = np.interp((even[1:] + even[:-1]) / 2, centres, need)
    share = (1 - _EVEN_SHARE) * need / need.sum() + _EVEN_SHARE * np.diff(edges)
    refined: Floats = np.interp(even, np.concatenate([[0], np.cumsum(share)]), edges)
    return refined
