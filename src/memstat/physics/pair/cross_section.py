"""σ of a pair process, on fixed nodes that move smoothly with the parameters.

The total of a built-in process is a Gauss rule in both masses and the momentum, times a rule that
is exact for its angles. What a detector keeps of it is a ratio of sums over Sobol points.
"""

import math
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import product

import numpy as np

from memstat.physics.detector import Detector
from memstat.physics.luminosity import Luminosity
from memstat.physics.pair import nodes as layout
from memstat.physics.pair import phase_space as axes
from memstat.physics.pair.acceptance import (
    integrate_rapidity,
    kept_weight,
    lepton_table,
    rapidity_table,
)
from memstat.physics.pair.amplitude import (
    CompiledMatrixElement,
    apply_matrix_element,
    batch_blocks,
    with_token_width,
)
from memstat.physics.pair.phase_space import Scales, fill_at_rest
from memstat.physics.point import Point
from memstat.physics.reaction import MatrixElement
from memstat.physics.sobol import sobol_points
from memstat.support.types import Floats

_MASS_NODES, _MOMENTUM_NODES = 20, 16
_SOBOL_POINTS = 1 << 17
#: Polar and azimuthal coordinates of a tetrahedron, which averages quadratic forms exactly.
_UP, _DOWN = (1 + 1 / math.sqrt(3)) / 2, (1 - 1 / math.sqrt(3)) / 2
_TETRAHEDRON = ((_UP, 0.125), (_UP, 0.625), (_DOWN, 0.375), (_DOWN, 0.875))


def cross_section(
    luminosity: Luminosity,
    matrix_element: MatrixElement,
    point: Point,
    detector: Detector,
    recoil: float,
) -> float:
    scales = Scales.at(point, detector, luminosity.collider.sqrt_s)
    table = rapidity_table(luminosity)

    def batches(units: Floats) -> Iterator[Floats]:
        size = batch_blocks(matrix_element)
        space = layout.empty_nodes(size)
        for start in range(0, len(units), size):
            nodes = space[: len(units) - start]
            fill_at_rest(nodes, units[start : start + size], scales)
            integrate_rapidity(nodes, scales.sqrt_s, table.log_total)
            apply_matrix_element(matrix_element, nodes, with_token_width(point)[0])
            yield nodes

    def by_gauss_rule() -> float:
        units, weights = _gauss_rule(on_shell=point.width == 0)
        found = [layout.rows(nodes)[layout.FORWARD].flatten() for nodes in batches(units)]
        return float(np.sum(np.concatenate(found)[: len(weights)] * weights))

    built_in = isinstance(matrix_element, CompiledMatrixElement)
    if built_in and (efficiency := _even_efficiency(detector)) is not None:
        return by_gauss_rule() * efficiency**2
    leptons, kept, total = lepton_table(detector), 0.0, 0.0
    for nodes in batches(_sobol_units()):
        kept += kept_weight(nodes, scales.sqrt_s, float(recoil), table.below, leptons)
        total += float(layout.rows(nodes)[layout.FORWARD].sum())
    if kept <= 0:
        return 0.0
    return by_gauss_rule() * kept / total if built_in else kept / _SOBOL_POINTS


@lru_cache(maxsize=8)
def _even_efficiency(detector: Detector) -> float | None:
    """The chance to keep a lepton, if all have the same."""
    if detector.cuts != Detector().cuts:
        return None
    # A wide resolution loses the leptons whose measured pT would be negative.
    chances = detector.acceptance(np.array([1e-3, 1.0, 1e3, 1e6]))
    even = np.ptp(chances) == 0 and np.ptp(detector.efficiencies) == 0
    return float(chances[0, 0]) if even else None


@cache
def _sobol_units() -> Floats:
    return layout.in_lanes(sobol_points(_SOBOL_POINTS, axes.DIMENSIONS))


@cache
def _gauss_rule(*, on_shell: bool) -> tuple[Floats, Floats]:
    """Points of the unit cube, and their weights. Swapping the parents changes nothing."""

    def legendre(count: int) -> tuple[Floats, Floats]:
        places, weights = np.polynomial.legendre.leggauss(count)
        return (places + 1) / 2, weights / 2

    masses, mass_weights = legendre(1 if on_shell else _MASS_NODES)
    momenta, momentum_weights = legendre(_MOMENTUM_NODES)
    first, second = np.triu_indices(len(masses))
    angles = np.array([(*one, *other) for one, other in product(_TETRAHEDRON, repeat=2)])
    unit = np.full((len(first), len(momenta), len(angles), axes.DIMENSIONS), _UP)
    unit[..., axes.MASS_1] = masses[first, None, None]
    unit[..., axes.MASS_2] = masses[second, None, None]
    unit[..., axes.MOMENTUM] = momenta[:, None]
    unit[..., [axes.DECAY_1, axes.TURN_1, axes.DECAY_2, axes.TURN_2]] = angles
    pairs = mass_weights[first] * mass_weights[second] * np.where(first == second, 1, 2)
    weights = np.repeat(np.outer(pairs, momentum_weights), len(angles)) / len(angles)
    return layout.in_lanes(unit.reshape(-1, axes.DIMENSIONS)), weights
