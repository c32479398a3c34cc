"""A calibration: the values that a fit is expected to find, as a linear function of the true ones.

    apparent = true + offsets + slopes × (true − centre) + Σ shifts × nuisance parameter

A calibrated likelihood is the uncalibrated one at the apparent values, so its minimum is expected
at the truth, and every task that works on a likelihood works on it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from memstat.support.types import Floats, Values

#: Beyond this many times the largest variance at a simulated point, the map is extrapolated.
_FAR = 4.0


@dataclass(frozen=True, eq=False)
class Correction:
    names: tuple[str, ...]
    #: Those of `names` that the bias depends on.
    along: tuple[str, ...]
    centre: Floats
    #: One row for each of `names`: the offset, then the slopes.
    coefficients: Floats
    #: Of the coefficients, row after row.
    covariance: Floats
    #: The simulated points, one row like `centre` each.
    points: Floats
    #: The sandwich error over the Hesse error in the simulation, for each of `names`.
    error_factors: Floats
    #: By channel, the simulation's χ² above its degrees of freedom, per event.
    misfit: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    #: By nuisance parameter, the shift of each of `names` per unit of it.
    shifts: Mapping[str, Floats] = field(default_factory=dict)

    def apparent(self, values: Values) -> dict[str, float]:
        """Of `names` alone."""
        shifted = sum(values.get(name, 0.0) * shift for name, shift in self.shifts.items())
        biases = (self.coefficients @ self._basis(values) + shifted).tolist()
        return {name: values[name] + bias for name, bias in zip(self.names, biases, strict=True)}

    def true(self, apparent: Values) -> dict[str, float]:
        """The inverse of `apparent`."""
        misses = [apparent[name] - x for name, x in self.apparent(apparent).items()]
        steps = np.linalg.solve(self.jacobian, misses).tolist()
        return {name: apparent[name] + step for name, step in zip(self.names, steps, strict=True)}

    @property
    def jacobian(self) -> Floats:
        """∂ apparent / ∂ true."""
        matrix = np.eye(len(self.names))
        matrix[:, [self.names.index(name) for name in self.along]] += self.coefficients[:, 1:]
        return matrix

    def spread(self, values: Values, among: Sequence[str]) -> Floats:
        """The covariance that the simulation's finite size gives the true values of `among`.

        The other parameters are held. They would have taken up a part of it.
        """
        design = np.linalg.solve(
            self.jacobian, np.kron(np.eye(len(self.names)), self._basis(values))
        )
        full = design @ self.covariance @ design.T
        held = [i for i, name in enumerate(self.names) if name not in among and full[i, i] > 0]
        if held:
            scale = np.sqrt(np.diag(full)[held])
            link, inner = full[:, held] / scale, full[np.ix_(held, held)] / np.outer(scale, scale)
            full = full - link @ np.linalg.pinv(inner, hermitian=True) @ link.T
        chosen = np.array([[name == own for own in self.names] for name in among], dtype=float)
        chosen = chosen.reshape(len(among), len(self.names))
        return np.asarray(chosen @ full @ chosen.T)

    def shaken(self, values: Values, rng: np.random.Generator) -> dict[str, float]:
        """Values that another simulation of the same size would have called these."""
        variances, axes = np.linalg.eigh(self.spread(values, self.names))
        steps = axes @ (np.sqrt(variances.clip(0)) * rng.standard_normal(len(variances)))
        moved = zip(self.names, steps.tolist(), strict=True)
        return {**values, **{name: values[name] + step for name, step in moved}}

    def notes(self, values: Values, errors: Mapping[str, float | None]) -> list[str]:
        """The calibration's own warnings, and where the values lie outside the simulated points."""
        outside = []
        for name, column in zip(self.along, self.points.T, strict=True):
            slack = errors.get(name) or 1e-9 * np.ptp(column)
            if not column.min() - slack <= values[name] <= column.max() + slack:
                outside.append(
                    f"{name} = {values[name]:.5g} is outside the simulated points "
                    f"({column.min():.5g} to {column.max():.5g})"
                )
        if not outside and self._is_off_the_points(values, errors):
            outside.append("the values lie to the side of the simulated points")
        advice = "so the calibration is extrapolated; add points around it to `simulation`"
        return [*self.warnings, *(f"{where}, {advice}" for where in outside)]

    def _is_off_the_points(self, values: Values, errors: Mapping[str, float | None]) -> bool:
        """Points along a thin diagonal span each range, but not the space between."""
        offsets = self.points - self.points.mean(axis=0)
        noise = np.diag([(errors.get(name) or 0.0) ** 2 for name in self.along])
        scatter = offsets.T @ offsets / len(offsets)
        here = np.array([values[name] for name in self.along]) - self.points.mean(axis=0)
        distances = np.einsum("ki,ik->k", offsets, np.linalg.solve(scatter, offsets.T))
        return bool(here @ np.linalg.solve(scatter + noise, here) > _FAR * distances.max())

    def _basis(self, values: Values) -> Floats:
        return np.array([1.0, *([values[name] for name in self.along] - self.centre)])
