"""The cuts on one lepton and its missing momentum, as steps in the lepton's true pT.

Fix the true recoil, the lepton's azimuth to it, and all that the detector draws. The chance to keep
the event is then a staircase in the true pT. Fixed Sobol points sample those draws, and each step
is found exactly, so no cut is smoothed and none depends on the process.
"""

import math
from dataclasses import asdict, fields
from functools import cache, lru_cache, partial

import numpy as np

from memstat.detector import qed
from memstat.detector.effects import Effects
from memstat.detector.lepton import Smearing
from memstat.detector.recoil import RecoilResponse
from memstat.numerics.graph import Graph, at_least
from memstat.numerics.program import LANES, Program
from memstat.numerics.sobol import sobol_points
from memstat.physics.apparatus import Thresholds
from memstat.physics.constants import LEPTON_MASSES
from memstat.support.types import Floats, Integers

#: Steps are looked for on a grid in ln pT of this spacing, from this share of the lowest edge on.
_SPACING, _SOFTEST = 0.7, 0.03
_REFINEMENTS = 5
#: With a quarter of these points, σ's noise moves a fit under a hard cut on M_T by 0.1 of an error.
_POINTS_PER_EVENT = 4
_FEWEST_POINTS, _USUAL_POINTS, _MOST_POINTS = 1 << 9, 1 << 12, 1 << 14
_READ = "pt", "met", "m_t", "recoil_pt"


@cache
def _measuring() -> Program:
    """`_READ`, for a true lepton that flies along x. Its rows are its pT, and those of `_Draws`."""
    graph = Graph()
    pt, unit, pull, x, y, noise_x, noise_y = (graph.input("row", row) for row in range(7))
    number = partial(graph.input, "number")
    lost = qed.loss(qed.exponent(number("mass"), number("cone"), pt), unit)
    photon = number("radiates") * pt * lost
    lepton = Smearing._make(map(number, Smearing._fields)).measured(pt - photon, pull)
    scale, constant, stochastic = (number(f"recoil {own.name}") for own in fields(RecoilResponse))
    x = x - photon
    sigma = np.sqrt(constant**2 + stochastic**2 * np.sqrt(x * x + y * y))
    x, y = scale * x + sigma * noise_x, scale * y + sigma * noise_y
    met = np.sqrt((x - lepton) ** 2 + y * y)
    m_t = np.sqrt(at_least(2 * lepton * (met - x + lepton), 0))
    return Program([lepton, met, m_t, np.sqrt(x * x + y * y)])


class _Draws:
    """A staircase per Sobol point. Methods take true pT, and the points that they belong to."""

    def __init__(self, detector: Effects, smearing: Smearing, recoil: float, unit: Floats) -> None:
        self.detector, self.smearing, self.azimuths = detector, smearing, math.pi * unit[:, 0]
        self.along, across = recoil * np.cos(self.azimuths), recoil * np.sin(self.azimuths)
        pulls, weights = np.zeros(len(unit)), np.ones(len(unit))
        if detector.smears:
            pulls, weights = smearing.spread_pulls(unit[:, 1])
        self.weights = weights / weights.sum()
        response, radiator = detector.recoil, detector.radiator
        noise = response.noise(unit[:, 3:5]) if response.is_noisy else unit[:, 3:5]
        self._rows = np.array([unit[:, 2], pulls, self.along, across, *noise.T])
        self._numbers = smearing._asdict() | {
            "radiates": float(radiator is not None),
            "mass": LEPTON_MASSES[radiator.flavour] if radiator else 1.0,
            "cone": radiator.cone if radiator else 0.0,
            **{f"recoil {name}": value for name, value in asdict(response).items()},
        }

    def measured(self, pt: Floats, points: Integers) -> dict[str, Floats]:
        """What the cuts read, by the name of the cut."""
        count = len(pt)
        points = np.pad(points, (0, -count % LANES))
        rows = np.empty((1 + len(self._rows), len(points)))
        rows[0, :count], rows[0, count:] = pt, 1.0
        self._rows.take(points, axis=1, out=rows[1:], mode="clip")
        return dict(zip(_READ, _measuring()(self._numbers, rows)[:, :count], strict=True))

    def chance(self, pt: Floats, points: Integers, abs_eta: float) -> Floats:
        seen = self.measured(pt, points)
        chance = self.detector.efficiency(seen["pt"], np.full(len(pt), abs_eta))
        for name, (low, high) in self.detector.cuts.on_events.items():
            chance *= (seen[name] >= low) & (seen[name] <= high)
        return chance


@lru_cache(maxsize=256)
def find_thresholds(detector: Effects, recoil: float, highest: float, events: int) -> Thresholds:
    """For true leptons up to the pT `highest`. More `events` to normalise get more points."""
    wanted = _POINTS_PER_EVENT * events or _USUAL_POINTS
    count = 1 << round(math.log2(min(max(wanted, _FEWEST_POINTS), _MOST_POINTS)))
    pt_edges, eta_edges, _ = detector.cells()
    edges = [("pt", float(edge)) for edge in pt_edges if edge < math.inf]
    for name, ends in detector.cuts.on_events.items():
        edges += [(name, end) for end in ends if 0 < end < math.inf]
    lowest = _SOFTEST * min((edge for _, edge in edges if edge > 0), default=1e-3 * highest)
    parts = []
    for cell, smearing in enumerate(detector.cell_smearings):
        # Cells and groups of events get different points, so that their errors do not add up.
        unit = sobol_points(count, 6, stream=cell + 128 * events)
        draws = _Draws(detector, smearing, recoil, unit)
        grid = _grid(draws, min(lowest, highest / 10), highest, unit[:, 5])
        points, places = _crossings(draws, grid, edges)
        points, places, jumps = _jumps(draws, points, places, grid, float(eta_edges[cell]))
        cells = np.full(len(points), cell)
        parts.append((cells, draws.azimuths[points], np.log(places), jumps * draws.weights[points]))
    return Thresholds(*map(np.concatenate, zip(*parts, strict=True)))


def _grid(draws: _Draws, lowest: float, highest: float, offsets: Floats) -> Floats:
    """Per point, rising pT. One of them is where the missing momentum is least."""
    steps = np.arange(math.ceil(math.log(highest / lowest) / _SPACING) + 2)
    grid = lowest * np.exp(_SPACING * (steps - offsets[:, None]))
    dip = draws.along[:, None] * draws.detector.recoil.scale / draws.smearing.scale
    return np.sort(np.hstack([grid, dip]).clip(lowest, highest), axis=1)


def _crossings(
    draws: _Draws, grid: Floats, edges: list[tuple[str, float]]
) -> tuple[Integers, Floats]:
    """The points and true pT at which a measured value meets an edge, by false position."""
    seen = draws.measured(grid.ravel(), np.arange(len(grid)).repeat(grid.shape[1]))
    all_points, all_places = [], []
    for name, edge in edges:
        margins = seen[name].reshape(grid.shape) - edge
        points, columns = np.nonzero(np.diff(margins > 0, axis=1))
        old, new = grid[points, columns], grid[points, columns + 1]
        at_old, at_new = margins[points, columns], margins[points, columns + 1]
        for _ in range(_REFINEMENTS if len(points) else 0):
            middle = new - at_new * (new - old) / (at_new - at_old)
            at_middle = draws.measured(middle, points)[name] - edge
            # Anderson and Björck's damping keeps the end that stays from slowing the rest.
            crossed = (at_middle > 0) != (at_new > 0)
            damping = (1 - at_middle / np.where(at_new == 0, 1, at_new)).clip(0.1, 1)
            old, at_old = np.where(crossed, new, old), np.where(crossed, at_new, at_old * damping)
            new, at_new = middle, at_middle
        all_points.append(points)
        all_places.append(new)
    return np.concatenate(all_points), np.concatenate(all_places)


def _jumps(
    draws: _Draws, points: Integers, places: Floats, grid: Floats, abs_eta: float
) -> tuple[Integers, Floats, Floats]:
    """Those places at which the chance changes, and by how much. A first step stands at pT ≈ 0."""
    lowest, highest = grid[0, 0], grid[0, -1]
    points = np.concatenate([np.arange(len(grid)), points])
    places = np.concatenate([np.full(len(grid), _SOFTEST * lowest), places])
    order = np.argsort(points + places / (2 * highest))
    points, places = points[order], places[order]
    is_last = np.append(np.diff(points) > 0, True)
    following = np.where(is_last, highest, np.roll(places, -1))
    middles = np.sqrt(np.maximum(places, lowest) * np.maximum(following, lowest))
    chances = draws.chance(middles, points, abs_eta * (1 + 1e-12))
    jumps = chances - np.where(np.roll(is_last, 1), 0.0, np.roll(chances, 1))
    steps = np.flatnonzero(jumps)
    return points[steps], places[steps], jumps[steps]
