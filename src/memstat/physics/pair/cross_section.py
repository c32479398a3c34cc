"""σ of a pair process, on fixed nodes that move smoothly with the parameters.

The total of a built-in process is a Gauss rule in both masses and the momentum, times a rule that
is exact for its angles. What a detector keeps of it is a sum over Sobol points, which pilots
steer to where the kept events lie.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from memstat.numerics.gauss import legendre_rule
from memstat.numerics.sobol import sobol_points
from memstat.physics.pair import nodes as layout
from memstat.physics.pair import phase_space as axes
from memstat.physics.pair.acceptance import (
    EtaIntervals,
    boosted_leptons,
    integrate_rapidity,
    over_rapidity,
    rapidity_table,
)
from memstat.physics.pair.amplitude import (
    CompiledMatrixElement,
    apply_matrix_element,
    batch_blocks,
    with_token_width,
)
from memstat.physics.pair.nodes import FORWARD, LANES
from memstat.physics.pair.phase_space import Scales, fill_at_rest
from memstat.physics.pair.steering import Steering
from memstat.physics.pdf.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.physics.reaction import MatrixElement, Near
from memstat.support.threads import in_blocks
from memstat.support.types import Floats

if TYPE_CHECKING:
    from memstat.detector import Detector

#: Below and above the peak.
_MASS_NODES = (10, 14)
_MOMENTUM_NODES = 16
_PILOT_POINTS, _PILOTS = 1 << 12, 3
#: The fewest points: in all, and for one of several classes of recoil.
_FEWEST_POINTS, _FEWEST_AT_A_RECOIL, _MOST_POINTS = 1 << 17, 1 << 13, 1 << 23
_POINTS_PER_SET = 1 << 20
#: An error in the slope of σ moves a fit, in units of its own error, as the root of the events.
_POINTS_PER_EVENT = 200
#: Cuts that keep less than this share get so many times the points.
_TAIL, _FOR_A_TAIL = 0.3, 4
#: Enough blocks for the detector's arrays to repay numpy's calls.
_DETECTED_BLOCKS = 256

#: Polar and azimuthal coordinates of a tetrahedron, which averages quadratic forms exactly.
_UP, _DOWN = (1 + 1 / math.sqrt(3)) / 2, (1 - 1 / math.sqrt(3)) / 2
_CORNERS = np.array([(_UP, 0.25), (_UP, 0.75), (_DOWN, 0.5), (_DOWN, 1.0)])
#: A corner for each decay, and its count. Reflection in the parents' plane swaps 2 and 3.
_DECAYS = np.array(
    [(i, j, 1 if max(i, j) < 2 else 2) for i in range(3) for j in range(4) if j < 3 or i == 2]
)


@dataclass(frozen=True)
class CrossSection:
    luminosity: Luminosity
    matrix_element: MatrixElement
    point: Point
    detector: Detector
    recoil: float
    near: Near
    #: The size of the sample that σ normalises, if it is known.
    events: int = 0

    def value(self) -> float:
        if self._built_in and self.detector.keeps_all:
            return self._by_gauss_rule() * self.detector.efficiencies[0][0] ** 2
        point, detector, recoil = self.near
        steering, acceptance = _steering(
            replace(self, point=point, detector=detector, recoil=recoil)
        )
        fewest = _FEWEST_AT_A_RECOIL if self.recoil and self.events else _FEWEST_POINTS
        per_event = _POINTS_PER_EVENT * (_FOR_A_TAIL if acceptance < _TAIL else 1)
        wanted = 1 << round(math.log2(min(max(per_event * self.events, fewest), _MOST_POINTS)))
        sums = []
        for number in range(max(wanted // _POINTS_PER_SET, 1)):
            own = replace(self, events=self.events + 1000 * number)
            weights, chances = own._on_sobol_points(min(wanted, _POINTS_PER_SET), steering)
            sums.append((np.sum(weights * chances), weights.sum()))
        kept, total = np.mean(sums, axis=0).tolist()
        if self._built_in and kept > 0:
            # The errors of the kept part follow those of the total, which is known.
            kept *= (self._by_gauss_rule() / total) ** math.tanh(3 * acceptance)
        return float(max(kept, 0.0))

    @property
    def _built_in(self) -> bool:
        return isinstance(self.matrix_element, CompiledMatrixElement)

    @property
    def _scales(self) -> Scales:
        return Scales.at(self.point, self.detector, self.luminosity.collider.sqrt_s)

    def _by_gauss_rule(self) -> float:
        """Swapping the parents changes nothing, so half of the pairs of masses suffice."""
        masses, weights = self._scales.mass_rule(*_MASS_NODES)
        first, second = np.triu_indices(len(masses))
        pairs = weights[first] * weights[second] * np.where(first == second, 1, 2)
        units, inner = _inner_rule()
        units = np.tile(units, (len(pairs), 1))
        for axis, chosen in ((axes.MASS_1, first), (axes.MASS_2, second)):
            layout.rows(units)[axis] = np.repeat(masses[chosen], len(units) // len(pairs))[:, None]
        found = self._evaluate(units, Steering(), None)[0].reshape(len(pairs), -1)
        return float(np.sum(np.sum(found * inner, axis=1) * pairs))

    def pilots(self) -> tuple[Steering, float]:
        """The steering for this point, and about what share of the events is kept."""
        steering = Steering.under(self.detector, self.point)
        units, acceptance = self._sobol_units(_PILOT_POINTS)[0], 0.0
        for _ in range(_PILOTS):
            weights, chances = self._on_sobol_points(_PILOT_POINTS, steering)
            kept = weights * chances**2
            if not kept.sum() > 0:
                break
            acceptance = acceptance or float(kept.sum() / weights.sum())
            # The total needs its points only where it serves as a control.
            weights = math.tanh(3 * acceptance) * weights / weights.sum() + kept / kept.sum()
            steering = steering.refitted(units, weights)
        return steering, acceptance

    def _sobol_units(self, count: int) -> tuple[Floats, Floats]:
        # Other counts of events get other points, so that the errors of classes do not add up.
        return _sobol_units(count, self.detector.dimensions(2), self.events, folded=self._built_in)

    def _on_sobol_points(self, count: int, steering: Steering) -> tuple[Floats, Floats]:
        units, of_detector = self._sobol_units(count)
        weights, chances = self._evaluate(units, steering, of_detector)
        return weights / count, chances

    def _evaluate(self, units: Floats, steering: Steering, of_detector: Floats | None) -> Floats:
        """Weights and, given the detector's uniform numbers, the chances to be kept."""
        scales, table = self._scales, rapidity_table(self.luminosity, symmetric=self._built_in)
        point, _ = with_token_width(self.point)
        intervals = EtaIntervals.of(self.detector.cells()[1])
        size = batch_blocks(self.matrix_element) if of_detector is None else _DETECTED_BLOCKS
        found = np.empty((2, len(units), LANES))

        def work(start: int, stop: int) -> None:
            for first in range(start, stop, size):
                rows = slice(first, min(first + size, stop))
                unit, jacobian = steering(units[rows])
                nodes = layout.empty_nodes(len(unit))
                fill_at_rest(nodes, unit, scales)
                places = integrate_rapidity(nodes, scales.sqrt_s, table.log_total)
                apply_matrix_element(self.matrix_element, nodes, point)
                found[0, rows] = layout.rows(nodes)[FORWARD] * jacobian
                if of_detector is not None:
                    leptons = boosted_leptons(nodes, float(self.recoil))
                    fixed = nodes, places, leptons, scales.sqrt_s, table.below, intervals
                    drawn = of_detector[rows.start * LANES : rows.stop * LANES]
                    found[1, rows] = self.detector.pair_chances(
                        self.point, leptons, self.recoil, drawn, partial(over_rapidity, *fixed)
                    ).reshape(-1, LANES)

        in_blocks(work, len(units), smallest=size // 2)
        return found


@lru_cache(maxsize=128)
def _steering(tuning: CrossSection) -> tuple[Steering, float]:
    return tuning.pilots()


@lru_cache(maxsize=48)
def _sobol_units(count: int, detecting: int, stream: int, *, folded: bool) -> tuple[Floats, Floats]:
    """Blocks for the collisions, and rows for the detector. `folded` leaves out mirror images.

    The rapidity is integrated out, so its axis is the detector's first.
    """
    points = sobol_points(count, axes.DIMENSIONS + detecting, stream)
    units = layout.in_lanes(points[:, : axes.DIMENSIONS])
    if folded:
        layout.rows(units)[axes.POLAR] /= 2
        layout.rows(units)[axes.TURN_1] = 0.25 + layout.rows(units)[axes.TURN_1] / 2
    return units, points[:, [axes.RAPIDITY, *range(axes.DIMENSIONS, points.shape[1])]]


@cache
def _inner_rule() -> tuple[Floats, Floats]:
    """Blocks and weights for all axes but the masses. At cos²θ = 1/3, |M|² has its mean."""
    momenta, weights = legendre_rule(_MOMENTUM_NODES, 0.0, 1.0)
    unit = np.full((len(momenta), len(_DECAYS), axes.DIMENSIONS), _UP)
    unit[..., axes.MOMENTUM] = momenta[:, None]
    unit[..., [axes.DECAY_1, axes.TURN_1]] = _CORNERS[_DECAYS[:, 0]]
    unit[..., [axes.DECAY_2, axes.TURN_2]] = _CORNERS[_DECAYS[:, 1]]
    weights = np.outer(weights, _DECAYS[:, 2] / 16).ravel()
    units = layout.in_lanes(unit.reshape(-1, axes.DIMENSIONS))
    return units, np.pad(weights, (0, len(units) * LANES - len(weights)))
