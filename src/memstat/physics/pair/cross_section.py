"""σ of a pair process, on fixed nodes that move smoothly with the parameters.

The total of a built-in process is a Gauss rule in both masses and the momentum, times a rule that
is exact for its angles. What a detector keeps of it is a sum over Sobol points, which pilots
steer to where the kept events lie.
"""

from __future__ import annotations

import math
from collections.abc import Callable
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
    RapidityTable,
    boosted_leptons,
    integrate_rapidity,
    over_rapidity,
    rapidity_table,
)
from memstat.physics.pair.amplitude import (
    CompiledMatrixElement,
    PairAmplitude,
    apply_matrix_element,
    batch_blocks,
    resonances,
    with_token_width,
)
from memstat.physics.pair.nodes import FORWARD, LANES
from memstat.physics.pair.phase_space import Scales, fill_at_rest, follow_resonances
from memstat.physics.pair.steering import Steering
from memstat.physics.pdf.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.physics.reaction import Near
from memstat.support.threads import in_blocks
from memstat.support.types import Floats

if TYPE_CHECKING:
    from memstat.detector import Detector

#: Below and above the peak.
_MASS_NODES = (10, 14)
_MOMENTUM_NODES = 16
_PILOT_POINTS, _PILOTS = 1 << 12, 3
#: A pilot grows until it is worth so many even weights, lest it steer after a few heavy ones.
_PILOT_WORTH = 60
#: The fewest points: in all, and for one of several classes of recoil.
_FEWEST_POINTS, _FEWEST_AT_A_RECOIL, _MOST_POINTS = 1 << 17, 1 << 13, 1 << 23
_POINTS_PER_SET = 1 << 20
#: An error in the slope of σ moves a fit, in units of its own error, as the root of the events.
_POINTS_PER_EVENT = 200
#: Cuts that keep less than this share get so many times the points.
_TAIL, _FOR_A_TAIL = 0.3, 4
_SLIVER, _FOR_A_SLIVER = 0.003, 8
#: So do generated processes, whose total is not known from a Gauss rule.
_WITHOUT_CONTROL = 2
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
    matrix_element: PairAmplitude
    point: Point
    detector: Detector
    recoil: float
    near: Near
    #: The size of the sample that σ normalises, if it is known.
    events: int = 0

    def value(self) -> float:
        if self._built_in and self.detector.keeps_all:
            return self._by_gauss_rule() * self.detector.efficiencies[0][0] ** 2
        point, detector, recoil, effort = self.near
        steering, acceptance = _steering(
            replace(self, point=point, detector=detector, recoil=recoil, near=Near(*self.near[:3]))
        )
        fewest = _FEWEST_AT_A_RECOIL if self.recoil and self.events else _FEWEST_POINTS
        fewest *= _FOR_A_SLIVER if acceptance < _SLIVER else 1
        per_event = _POINTS_PER_EVENT * (_FOR_A_TAIL if acceptance < _TAIL else 1)
        per_event *= 1 if callable(self.matrix_element) else _WITHOUT_CONTROL
        points = min(max(per_event * self.events, fewest), _MOST_POINTS) * min(effort, 1)
        wanted = 1 << round(math.log2(max(points, _PILOT_POINTS)))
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
        sqrt_s = self.luminosity.collider.sqrt_s
        return Scales.at(self.point, self.detector, sqrt_s, self.near.point)

    def _by_gauss_rule(self) -> float:
        """Swapping the parents changes nothing, so half of the pairs of masses suffice."""
        own = replace(self, near=self.near._replace(point=self.point))
        masses, weights = own._scales.parents[0].mass_rule(*_MASS_NODES)
        first, second = np.triu_indices(len(masses))
        pairs = weights[first] * weights[second] * np.where(first == second, 1, 2)
        units, inner = _inner_rule()
        units = np.tile(units, (len(pairs), 1))
        for axis, chosen in ((axes.MASS_1, first), (axes.MASS_2, second)):
            layout.rows(units)[axis] = np.repeat(masses[chosen], len(units) // len(pairs))[:, None]
        found = own._evaluate(units, Steering(), None)[0].reshape(len(pairs), -1)
        return float(np.sum(np.sum(found * inner, axis=1) * pairs))

    def pilots(self) -> tuple[Steering, float]:
        """The steering for this point, and about what share of the events is kept."""
        steering = Steering.under(self.detector, self.point)
        count, acceptance = _PILOT_POINTS, 0.0
        for _ in range(_PILOTS):
            while True:
                weights, chances = self._on_sobol_points(count, steering)
                kept = weights * chances**2
                if kept.sum() ** 2 > _PILOT_WORTH * np.sum(kept**2) or count >= _FEWEST_POINTS:
                    break
                count *= 4
            if not kept.sum() > 0:
                break
            acceptance = acceptance or float(kept.sum() / weights.sum())
            # The total needs its points only where it serves as a control.
            weights = math.tanh(3 * acceptance) * weights / weights.sum() + kept / kept.sum()
            steering = steering.refitted(
                self._sobol_units(count)[0], weights, polar=not callable(self.matrix_element)
            )
        return steering, acceptance

    def _sobol_units(self, count: int) -> tuple[Floats, Floats]:
        # Other counts of events get other points, so that the errors of classes do not add up.
        measuring = self.detector.dimensions(("lepton", "lepton"))
        return _sobol_units(count, measuring, self.events, folded=self._built_in)

    def _on_sobol_points(self, count: int, steering: Steering) -> tuple[Floats, Floats]:
        units, of_detector = self._sobol_units(count)
        weights, chances = self._evaluate(units, steering, of_detector)
        return weights / count, chances

    def _evaluate(self, units: Floats, steering: Steering, of_detector: Floats | None) -> Floats:
        """Weights and, given the detector's uniform numbers, the chances to be kept."""
        scales, point = self._scales, with_token_width(self.point)[0]
        tables = [rapidity_table(part, symmetric=self._built_in) for part in self.luminosity.parts]
        peaks = resonances(self.matrix_element, point, self.near.point)
        intervals = EtaIntervals.of(self.detector.cells()[1])
        size = batch_blocks(self.matrix_element) if of_detector is None else _DETECTED_BLOCKS
        found = np.empty((2, len(units), LANES))

        def work(start: int, stop: int) -> None:
            for first in range(start, stop, size):
                rows = slice(first, min(first + size, stop))
                unit, jacobian = steering(units[rows])
                nodes = layout.empty_nodes(len(unit))
                if len(peaks):
                    jacobian = jacobian * follow_resonances(unit, scales, peaks)
                fill_at_rest(nodes, unit, scales)
                places, by_group = self._weighed(nodes, point, tables)
                found[0, rows] = by_group.sum(axis=0) * jacobian
                if of_detector is None or self.detector.keeps_all:
                    found[1, rows] = self.detector.efficiencies[0][0] ** 2
                    continue
                leptons = boosted_leptons(nodes, float(self.recoil))
                shares = by_group / (by_group.sum(axis=0) + 1e-300)
                fixed = partial(over_rapidity, nodes, places, leptons, scales.sqrt_s)
                drawn = of_detector[rows.start * LANES : rows.stop * LANES]
                average = partial(_over_groups, fixed, tables, intervals, shares)
                chances = self.detector.pair_chances(
                    self.point, leptons, self.recoil, drawn, average
                )
                found[1, rows] = chances.reshape(-1, LANES)

        in_blocks(work, len(units), smallest=size // 2)
        return found

    def _weighed(
        self, nodes: Floats, point: Point, tables: list[RapidityTable]
    ) -> tuple[Floats, Floats]:
        """The nodes' places in the tables, and their weights in each group."""
        rows, weights = layout.rows(nodes), []
        for table in tables:
            places = integrate_rapidity(nodes, self.luminosity.collider.sqrt_s, table.log_total)
            weights.append(rows[FORWARD].copy())
        if callable(self.matrix_element):
            apply_matrix_element(self.matrix_element, nodes, point)
            return places, rows[None, FORWARD]
        return places, self.matrix_element.at_nodes(point, rows)[:, 0] * weights * point.factor


def _over_groups(
    average: Callable[..., Floats],
    tables: list[RapidityTable],
    intervals: EtaIntervals,
    shares: Floats,
    chances: Floats,
) -> Floats:
    both = zip(tables, shares, strict=True)
    return np.sum([s.ravel() * average(t.below, intervals, chances) for t, s in both], axis=0)  # type: ignore[no-any-return]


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
