"""σ of a pair process, on fixed nodes that move smoothly with the parameters.

The total of a built-in process is a Gauss rule in both masses and the momentum, times a rule that
is exact for its angles. What a detector keeps of it is a ratio of sums over Sobol points.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from memstat.physics.detector import Detector
from memstat.physics.luminosity import Luminosity
from memstat.physics.pair import nodes as layout
from memstat.physics.pair import phase_space as axes
from memstat.physics.pair.acceptance import (
    CHANCE,
    integrate_rapidity,
    keep_leptons,
    lepton_table,
    rapidity_table,
)
from memstat.physics.pair.amplitude import (
    CompiledMatrixElement,
    apply_matrix_element,
    batch_blocks,
    with_token_width,
)
from memstat.physics.pair.nodes import FORWARD, LANES
from memstat.physics.pair.phase_space import Scales, fill_at_rest, legendre_rule
from memstat.physics.point import Point
from memstat.physics.reaction import MatrixElement
from memstat.physics.sobol import sobol_points
from memstat.support.threads import in_blocks
from memstat.support.types import Floats

#: Below and above the peak.
_MASS_NODES = (10, 14)
_MOMENTUM_NODES = 16
_PILOT_POINTS, _FEWEST_POINTS, _MOST_POINTS = 1 << 12, 1 << 17, 1 << 20
#: An error in the slope of σ moves a fit, in units of its own error, as the root of the events.
_POINTS_PER_EVENT = 200
#: The momentum is sampled this much wider than the pilot finds it, in its logit.
_MARGIN = 1.3 * math.sqrt(3) / math.pi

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
    #: The size of the sample that σ normalises, if it is known.
    events: int = 0

    def value(self) -> float:
        built_in = self._built_in
        if built_in and (efficiency := _even_efficiency(self.detector)) is not None:
            return self._by_gauss_rule() * efficiency**2
        weights, chances = self._by_sobol_points()
        if (kept := float(np.sum(weights * chances))) <= 0:
            return 0.0
        return self._by_gauss_rule() * kept / float(weights.sum()) if built_in else kept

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
        changes = {
            axis: np.repeat(masses[chosen], len(units))[:, None]
            for axis, chosen in ((axes.MASS_1, first), (axes.MASS_2, second))
        }
        found = self._evaluate(units, changes, detected=False)[0].reshape(len(pairs), -1)
        return float(np.sum(np.sum(found * inner, axis=1) * pairs))

    def _by_sobol_points(self) -> tuple[Floats, Floats]:
        """Weights and chances, with the momentum put where a pilot finds all and kept events."""
        wanted = min(max(_POINTS_PER_EVENT * self.events, _FEWEST_POINTS), _MOST_POINTS)
        count = 1 << round(math.log2(wanted))
        units, logits = _sobol_units(count, folded=self._built_in)
        pilot = logits[: _PILOT_POINTS // LANES]
        weights, chances = self._evaluate(units, {axes.MOMENTUM: 1 / (1 + np.exp(-pilot))})
        if not np.sum(weights * chances**2) > 0:
            return weights, 0 * chances
        weights = weights / weights.sum() + weights * chances**2 / np.sum(weights * chances**2)
        centre = np.average(pilot, weights=weights)
        spread = _MARGIN * np.sqrt(np.average((pilot - centre) ** 2, weights=weights) + 0.01)
        places = 1 / (1 + np.exp(-centre - spread * logits))
        even = layout.rows(units)[axes.MOMENTUM]
        jacobian = spread / count * places * (1 - places) / (even * (1 - even))
        weights, chances = self._evaluate(units, {axes.MOMENTUM: places})
        return weights * jacobian, chances

    def _evaluate(
        self, units: Floats, changes: Mapping[int, Floats], *, detected: bool = True
    ) -> Floats:
        """Weights and chances, for as many blocks as `changes` gives new places on some axes."""
        scales, table = self._scales, rapidity_table(self.luminosity, symmetric=self._built_in)
        point, _ = with_token_width(self.point)
        leptons = lepton_table(self.detector) if detected else None
        size = batch_blocks(self.matrix_element)
        found = np.empty((2, min(map(len, changes.values())), LANES))

        def work(start: int, stop: int) -> None:
            for rows, nodes, unit in _batches(units, range(start, stop), size):
                for axis, places in changes.items():
                    layout.rows(unit)[axis] = places[rows]
                fill_at_rest(nodes, unit, scales)
                integrate_rapidity(nodes, scales.sqrt_s, table.log_total)
                apply_matrix_element(self.matrix_element, nodes, point)
                found[0, rows] = layout.rows(nodes)[FORWARD]
                if leptons is not None:
                    keep_leptons(nodes, scales.sqrt_s, float(self.recoil), table.below, leptons)
                    found[1, rows] = layout.rows(nodes)[CHANCE]

        in_blocks(work, found.shape[1], smallest=4 * size)
        return found


def _batches(units: Floats, blocks: range, size: int) -> Iterator[tuple[slice, Floats, Floats]]:
    """Block numbers, room for their nodes, and a copy of their units, which repeat."""
    nodes, copies = layout.empty_nodes(size), np.empty((size, units.shape[1]))
    for start in blocks[::size]:
        count = min(size, blocks.stop - start)
        units.take(np.arange(start, start + count), axis=0, out=copies[:count], mode="wrap")
        yield slice(start, start + count), nodes[:count], copies[:count]


@lru_cache(maxsize=8)
def _even_efficiency(detector: Detector) -> float | None:
    """The chance to keep a lepton, if all have the same."""
    if detector.cuts != Detector().cuts:
        return None
    # A wide resolution loses the leptons whose measured pT would be negative.
    chances = detector.acceptance(np.array([1e-3, 1.0, 1e3, 1e6]))
    even = np.ptp(chances) < 1e-9 and np.ptp(detector.efficiencies) == 0
    return float(chances[-1, 0]) if even else None


@lru_cache(maxsize=4)
def _sobol_units(count: int, *, folded: bool) -> tuple[Floats, Floats]:
    """The points, and the logit of their momentum axis. `folded` leaves out mirror images."""
    units = layout.in_lanes(sobol_points(count, axes.DIMENSIONS))
    if folded:
        layout.rows(units)[axes.POLAR] /= 2
        layout.rows(units)[axes.TURN_1] = 0.25 + layout.rows(units)[axes.TURN_1] / 2
    momentum = layout.rows(units)[axes.MOMENTUM]
    return units, np.log(momentum / (1 - momentum))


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
