"""The straight line through the biases at the simulated points, by generalised least squares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from memstat.calibration.points import described
from memstat.errors import DataError
from memstat.infer.goodness import POOR, chi_squared_tail
from memstat.support.types import Floats, Values

#: χ² per degree of freedom from which on no widening of the errors makes a line a fair summary.
_HOPELESS = 25.0
#: In the data's errors: a miss that is worth a warning, and one that is worth a refusal.
_NOTICEABLE, _SERIOUS = 0.2, 1.0
#: The error of a parameter's own slope that is worth a warning, and a refusal.
_UNSURE, _UNKNOWN = 0.25, 0.5
#: Fitted values must follow the true ones at least, and at most, this fast.
_SLOWEST, _FASTEST = 0.3, 3.0


@dataclass(frozen=True)
class Biases:
    """Fitted minus true values."""

    names: tuple[str, ...]
    #: The parameters that the points vary.
    along: tuple[str, ...]
    points: Sequence[Values]
    #: (points, names), and their covariance, taken row after row.
    values: Floats
    covariance: Floats
    #: The errors that the data will have.
    data_errors: Floats


@dataclass(frozen=True)
class BiasLine:
    centre: Floats
    #: (names, 1 + along), and their covariance, taken row after row.
    coefficients: Floats
    covariance: Floats
    chi_squared: float
    dof: int
    warnings: tuple[str, ...]


def joint_covariance(influences: Sequence[Mapping[object, Floats]]) -> Floats:
    """From each point's influences by batch of events. Points that share a batch are correlated."""
    size = next(iter(influences[0].values())).shape[1]
    blocks = [
        [
            sum((a[batch].T @ b[batch] for batch in a if batch in b), np.zeros((size, size)))
            for b in influences
        ]
        for a in influences
    ]
    return np.block(blocks)


def fit_line(biases: Biases) -> BiasLine:
    table = np.array([[point[name] for name in biases.along] for point in biases.points])
    centre, spreads, count = table.mean(axis=0), table.std(axis=0), len(biases.names)
    basis = np.column_stack([np.ones(len(table)), (table - centre) / spreads])
    design = np.einsum("kb,pq->kpqb", basis, np.eye(count)).reshape(len(table) * count, -1)
    # In units of the data's errors. The ridge is for a parameter that no event pulls.
    units = np.tile(biases.data_errors, len(table))
    covariance = biases.covariance / np.outer(units, units)
    weights = np.linalg.inv(covariance + 1e-6 * np.diag(covariance).max() * np.eye(len(units)))
    errors = np.linalg.inv(design.T @ weights @ design)
    found = errors @ design.T @ weights @ (biases.values.ravel() / units)
    misses = biases.values.ravel() / units - design @ found
    chi_squared, dof = float(misses @ weights @ misses), len(misses) - len(found)
    warnings = _linearity(
        biases, misses.reshape(-1, count), np.sqrt(np.diag(covariance)), chi_squared, dof
    )
    if dof and chi_squared_tail(chi_squared, dof) < POOR:
        errors = errors * chi_squared / dof
    scales = np.outer(biases.data_errors, [1, *(1 / spreads)]).ravel()
    coefficients, errors = (found * scales).reshape(count, -1), errors * np.outer(scales, scales)
    warnings += _slopes(biases, coefficients, np.sqrt(np.diag(errors)).reshape(count, -1))
    return BiasLine(centre, coefficients, errors, chi_squared, dof, tuple(warnings))


def _linearity(
    biases: Biases, misses: Floats, errors: Floats, chi_squared: float, dof: int
) -> list[str]:
    if not dof:
        return [
            "the calibration has just enough points for a linear map, and so cannot check that "
            "the bias is linear; add a point to `simulation`"
        ]
    pulls = np.abs(misses) / (errors.reshape(misses.shape) + 1e-3 * errors.max())
    point, column = divmod(int(np.argmax(pulls)), pulls.shape[1])
    worst = abs(misses[point, column])
    if chi_squared_tail(chi_squared, dof) >= POOR or worst < _NOTICEABLE:
        return []
    finding = (
        f"a linear map does not describe the simulated points (χ²/dof = {chi_squared:.0f}/{dof}): "
        f"it misses {biases.names[column]} by {worst * biases.data_errors[column]:.3g}, at "
        f"{described(biases.points[point])}"
    )
    advice = (
        "Check each `at` against its file, and that all were simulated alike; else bring the "
        "points closer together, or describe more in `detector`"
    )
    if chi_squared > _HOPELESS * dof and worst > _SERIOUS:
        raise DataError(f"{finding}. {advice}")
    return [f"{finding}, so its errors are widened {(chi_squared / dof) ** 0.5:.1f}-fold. {advice}"]


def _slopes(biases: Biases, coefficients: Floats, errors: Floats) -> list[str]:
    warnings = []
    for column, name in enumerate(biases.along, start=1):
        if name not in biases.names:
            continue
        row = biases.names.index(name)
        slope, error = 1 + coefficients[row, column], errors[row, column]
        follows = f"the fitted {name} follows the true one with the slope {slope:.2f} ± {error:.2f}"
        if error > _UNSURE:
            warnings.append(
                f"{follows}: the simulated points are too close together for their numbers of "
                "events. Spread them further, or simulate more"
            )
        if error > _UNKNOWN:
            raise DataError(warnings[-1])
        if not _SLOWEST < slope < _FASTEST:
            raise DataError(
                f"{follows}, where about 1 is expected; check each `at` against its file"
            )
    return warnings
