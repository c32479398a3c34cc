"""Interpolation between points that a user chose, on a grid or not."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from memstat.support.types import Floats, Integers


@dataclass(frozen=True, eq=False)
class Interpolation:
    """Natural cubic splines: their tensor product on a full grid, else r³ plus a linear function.

    Both pass through the points, are twice differentiable and reproduce linear functions.
    """

    #: (points, parameters), scaled to about the unit cube.
    points: Floats

    def weights(self, place: Floats) -> Floats:
        """The share of each point's value in the value at `place`. The shares sum to 1."""
        if not self._grid_axes:
            radial: Floats = self._features(place[None])[0] @ self._inverse[:, : len(self.points)]
            return radial
        shares = (
            axis.weights(coordinate[None])[nodes]
            for (axis, nodes), coordinate in zip(self._grid_axes, place, strict=True)
        )
        product: Floats = np.prod(list(shares), axis=0)
        return product

    @property
    def spans_space(self) -> bool:
        """False if the points lie on a line or plane, across which nothing is known."""
        rank = np.linalg.matrix_rank(self.points - self.points[0], tol=1e-6)
        return bool(rank == self.points.shape[1])

    def surrounds(self, place: Floats) -> bool:
        """Whether `place` is inside the convex hull of the points."""
        from scipy.optimize import nnls

        system = np.vstack([self.points.T, np.ones(len(self.points))])
        return bool(nnls(system, np.append(place, 1.0))[1] < 1e-6)

    @cached_property
    def _grid_axes(self) -> "list[tuple[Interpolation, Integers]]":
        axes = [np.unique(column, return_inverse=True) for column in self.points.T]
        if len(axes) < 2 or np.prod([len(nodes) for nodes, _ in axes]) != len(self.points):
            return []
        return [(Interpolation(nodes[:, None]), indices) for nodes, indices in axes]

    def _features(self, places: Floats) -> Floats:
        distances = np.linalg.norm(places[:, None] - self.points, axis=-1)
        return np.hstack([distances**3, np.ones((len(places), 1)), places])

    @cached_property
    def _inverse(self) -> Floats:
        features = self._features(self.points)
        linear = features[:, len(self.points) :].T
        system = np.vstack([features, np.pad(linear, ((0, 0), (0, len(linear))))])
        return np.linalg.pinv(system, rcond=1e-13)
