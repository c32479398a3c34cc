"""Small dense problems: steps inside bounds, and curvature matrices made safe to invert."""

from collections.abc import Iterable

import numpy as np

from memstat.support.types import Floats


def box_step(gradient: Floats, hessian: Floats, low: Floats, high: Floats) -> Floats:
    """The d within [low, high] that minimises g·d + ½ dᵀ H d, by an active set. H is positive."""
    scale = np.sqrt(np.diag(hessian))
    gradient, hessian = gradient / scale, hessian / np.outer(scale, scale)
    low, high = low * scale, high * scale
    step = np.zeros(len(gradient))
    held = ((low >= 0) & (gradient > 0)) | ((high <= 0) & (gradient < 0))
    for _ in range(4 * len(step)):
        free = ~held
        move = np.zeros(len(step))
        move[free] = -solve(hessian[free][:, free], (gradient + hessian @ step)[free])
        walls = np.where(move > 0, high, low)
        room = np.divide(walls - step, move, out=np.full(len(step), np.inf), where=move != 0)
        first = np.argmin(room)
        if room[first] < 1:
            step += room[first] * move
            step[first], held[first] = walls[first], True
            continue
        step += move
        pull = gradient + hessian @ step
        inward = held & np.where(pull < 0, step < high, step > low) & (np.abs(pull) > 1e-12)
        if not inward.any():
            break
        held[np.argmax(inward * np.abs(pull))] = False
    return np.asarray(step / scale)


def positive(matrix: Floats, floor: Floats) -> Floats:
    """The matrix plus the diagonal `floor`, with its negative curvatures turned over."""
    scale = np.sqrt(np.abs(np.diag(matrix)) + floor)
    scales = np.outer(scale, scale)
    curvatures, axes = np.linalg.eigh(matrix / scales)
    turned = (axes * np.maximum(np.abs(curvatures), 1e-10)) @ axes.T
    return np.asarray(turned * scales + np.diag(floor))


def with_secants(hessian: Floats, secants: Iterable[tuple[Floats, Floats]]) -> Floats:
    """BFGS updates by pairs of (step, change of the gradient), damped so as to stay positive."""
    for step, change in secants:
        predicted = hessian @ step
        expected, found = step @ predicted, step @ change
        if expected <= 0:
            continue
        if found < 0.2 * expected:
            share = 0.8 * expected / (expected - found)
            change = share * change + (1 - share) * predicted
        hessian = hessian + np.outer(change, change) / (step @ change)
        hessian = hessian - np.outer(predicted, predicted) / expected
    return hessian


def principal_axes(hessian: Floats, spans: Floats) -> tuple[Floats, Floats]:
    """Conjugate directions (columns), each one `spans` long, and the rise ½ vᵀ H v along each.

    The spans may exceed the errors by many orders, so the problem is solved in the metric of the
    curvature and the spans together, where it is well conditioned.
    """
    weights = np.maximum(spans**-2.0, 1e-10 * np.abs(np.diag(hessian)))
    metric = positive(hessian / 2, weights)
    scale = np.sqrt(np.diag(metric))
    sizes, axes = np.linalg.eigh(metric / np.outer(scale, scale))
    whiten = axes / np.sqrt(np.maximum(sizes, 1e-15)) / scale[:, None]
    axes = whiten @ np.linalg.eigh(whiten.T @ (hessian / 2) @ whiten)[1]
    axes = axes / np.sqrt(weights @ axes**2)
    return axes, np.einsum("ik,ij,jk->k", axes, hessian / 2, axes)


def solve(matrix: Floats, right: Floats) -> Floats:
    """The shortest solution, where a valley is so narrow that rounding makes `matrix` singular."""
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(matrix) @ right
