"""From curvature to errors, with the directions that the data leave open set apart."""

import math
from dataclasses import dataclass, replace

import numpy as np

from memstat.infer.engine.algebra import principal_axes, solve
from memstat.infer.engine.derivatives import Curvature
from memstat.support.types import Floats, Mask


@dataclass(frozen=True)
class Covariance:
    """Each argument `gradient` is that of a quantity with respect to the free parameters.

    `inverse` is twice the inverse Hessian over the constrained directions, and `matrix` is their
    covariance: the same, or the sandwich. The columns of `flat` are the other directions, each as
    long as the ranges; those of `ridges` among them curve downwards.
    """

    inverse: Floats
    matrix: Floats
    flat: Floats
    ridges: Floats

    @classmethod
    def from_hessian(cls, hessian: Floats, spans: Floats, among: Mask) -> "Covariance":
        """A direction is flat if −2 ln L rises by less than 1 along one `spans` of it."""
        block, rises = principal_axes(hessian[among][:, among], spans[among])
        axes = np.zeros((len(spans), len(rises)))
        axes[among] = block
        firm = rises >= 1
        inverse = (axes[:, firm] / rises[firm]) @ axes[:, firm].T
        down = rises < -1
        return cls(inverse, inverse, axes[:, ~firm], axes[:, down] / np.sqrt(-rises[down]))

    @classmethod
    def from_curvature(cls, curvature: Curvature, spans: Floats, among: Mask) -> "Covariance":
        """With the sandwich H⁻¹ J H⁻¹, where J is the covariance of the gradient."""
        hessian, diagonal = curvature.hessian, np.abs(np.diag(curvature.hessian))
        for axis in cls.from_hessian(curvature.information, spans, among).flat.T:
            # Beside a curved valley with a level floor, the Hessian has a spurious curvature.
            if abs(axis @ hessian @ axis) < 0.01 * (weight := axis @ (diagonal * axis)):
                without = np.eye(len(axis)) - np.outer(axis, diagonal * axis) / weight
                hessian = without.T @ hessian @ without
        plain = cls.from_hessian(hessian, spans, among)
        if curvature.scatter is curvature.hessian:
            return plain
        sandwich = plain.inverse @ curvature.scatter @ plain.inverse / 2
        return cls(plain.inverse, sandwich, plain.flat, plain.ridges)

    def plus(self, extra: Floats | None) -> "Covariance":
        """With an independent uncertainty added."""
        return self if extra is None else replace(self, matrix=self.matrix + extra)

    def error(self, gradient: Floats) -> float | None:
        """None if the flat directions move the quantity by more than its error."""
        firm, loose = gradient @ self.matrix @ gradient, np.sum((gradient @ self.flat) ** 2)
        return math.sqrt(firm + loose) if loose <= firm else None

    def swamped(self, gradient: Floats) -> bool:
        """Whether the flat directions move the quantity by far more than its error."""
        return bool(np.sum((gradient @ self.flat) ** 2) > 25 * gradient @ self.matrix @ gradient)

    def entangled(self) -> list[int]:
        """The parameters of the flat directions, if these are combinations of several."""
        swamped = [index for index, axis in enumerate(np.eye(len(self.flat))) if self.swamped(axis)]
        return swamped if len(swamped) > self.flat.shape[1] else []

    def level(self, gradients: Floats) -> float:
        """The factor by which weights or a calibration raise the rise of −2 ln L at a given
        confidence, on average over the quantities whose gradients are the rows."""
        if self.matrix is self.inverse:
            return 1.0
        plain = gradients @ self.inverse @ gradients.T
        if np.linalg.det(plain) <= 0:
            return 1.0
        ratios = solve(plain, gradients @ self.matrix @ gradients.T)
        mean = float(np.trace(ratios)) / len(gradients)
        return mean if mean > 0 else 1.0

    def of(self, gradients: Floats) -> Floats:
        """The covariance of several quantities, with what the flat directions add."""
        return gradients @ (self.matrix + self.flat @ self.flat.T) @ gradients.T
