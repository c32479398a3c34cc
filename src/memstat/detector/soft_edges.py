"""The chance to keep a pair, with every edge in a measured momentum made smooth.

Points that move with the parameters would make σ jump as they cross a sharp edge. So each edge is a
step in ln(value), smoothed by a kernel whose moments vanish up to the eleventh. Summed against a
spectrum that is smooth on the kernel's scale, it acts as a sharp one. Edges in |η| stay sharp: they
are limits of the integral over the system's rapidity.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from memstat.detector.cuts import EVENT_QUANTITIES, Range
from memstat.detector.lepton import Smearing
from memstat.physics.kinematics import transverse
from memstat.physics.point import Point
from memstat.physics.visible import Visible
from memstat.support.types import Floats

if TYPE_CHECKING:
    from memstat.detector.response import Detector

#: From the chances by (point, lepton, |η| cell), their product averaged over the rapidity.
OverRapidity = Callable[[Floats], Floats]

#: In ln(value). The recoil is given, so its edge need only hide what the photons do to it.
_WIDTH, _RECOIL_WIDTH = 0.17, 0.02
#: Spectra bend where parents at rest would end them, as sharply as the width lets them. By cut:
#: that place in units of μ, the kernel's width as a share of the distance to it, and its least.
_BENDS = {"m_t2": (2, 0.5, 0.004), "met": (2, 0.7, 0.04), "lepton_pt": (1, 1.0, 0.05)}
_REACH, _CELLS, _TERMS = 7.0, 8192, 6


@cache
def _step_table() -> tuple[Floats, Floats]:
    """The kernel's integral on a grid, and the rise to the next point."""
    from scipy.special import eval_hermitenorm, ndtr

    t = np.linspace(-_REACH, _REACH, _CELLS + 1)
    # The kernel's Fourier transform is e⁻ˣ times the first terms of eˣ, with x = ω² / 2.
    terms = (
        eval_hermitenorm(2 * k - 1, t) / ((-2) ** k * math.factorial(k)) for k in range(1, _TERMS)
    )
    steps = ndtr(t) - sum(terms) * np.exp(-t * t / 2) / math.sqrt(2 * math.pi)
    steps[0], steps[-1] = 0.0, 1.0
    return steps, np.diff(steps, append=1.0)


def smooth_step(pulls: Floats) -> Floats:
    steps, rises = _step_table()
    place = np.fmin(np.fmax((pulls + _REACH) * (_CELLS / (2 * _REACH)), 0), _CELLS)
    cell = place.astype(np.intp)
    return np.asarray(steps[cell] + (place - cell) * rises[cell])


def _above(log_values: Floats, edge: float, width: float) -> Floats | float:
    if not 0 < edge < math.inf:
        return float(edge == 0)
    return smooth_step((log_values - math.log(edge)) / width)


def _width(name: str, edge: float, point: Point) -> float:
    if name == "recoil_pt":
        return _RECOIL_WIDTH
    if name not in _BENDS or not 0 < edge < math.inf:
        return _WIDTH
    place, share, least = _BENDS[name]
    distance = math.hypot(math.log(edge / (place * point.mu)), point.gamma / (4 * point.mu))
    return math.hypot(least, 1 / math.hypot(1 / _WIDTH, 1 / (share * distance + 1e-9)))


def _inside(name: str, values: Floats, ends: Range, point: Point) -> Floats:
    logs = np.log(np.maximum(values, 1e-30))
    low, high = (_above(logs, end, _width(name, end, point)) for end in ends)
    return np.asarray(low - high)


class _Pairs:
    """True leptons (n, 2, 3) at one recoil along x, with the uniform numbers of their detection."""

    def __init__(self, detector: Detector, leptons: Floats, recoil: float, unit: Floats) -> None:
        self.detector, self.leptons = detector, leptons
        self.pt = transverse(leptons)
        self._pull_units, unit = unit[:, :2], unit[:, 2 * detector.smears :]
        self.recoil = np.tile([float(recoil), 0.0], (len(leptons), 1))
        self.true_pt = self.pt
        if detector.radiator:
            lost = detector.radiator.draw(self.pt, unit[:, :2])
            photons = np.einsum("nk,nki->ni", lost, leptons[:, :, :2])
            self.pt, self.recoil = self.pt * (1 - lost), self.recoil - photons
        if detector.cuts.read_met:
            noise = detector.recoil.noise(unit[:, -2:]) if detector.recoil.is_noisy else self.recoil
            self.recoil = detector.recoil.measured(self.recoil, noise)

    def measured(self, smearing: Smearing) -> tuple[Floats, Floats]:
        """Each lepton's measured pT, and the weight of its draw."""
        if not self.detector.smears:
            return smearing.scale * self.pt, np.ones_like(self.pt)
        pulls, weights = smearing.spread_pulls(self._pull_units)
        return smearing.measured(self.pt, pulls), weights

    def kept(self, measured: Floats, efficiencies: Floats, point: Point) -> Floats:
        """By a lepton's own cuts on pT, with these efficiencies between the edges."""
        edges, logs = self.detector.cells()[0], np.log(np.maximum(measured, 1e-30))
        above = [_above(logs, edge, _width("lepton_pt", edge, point)) for edge in edges.tolist()]
        if edges[0] == 0 and self.detector.smears:
            above[0] = smooth_step(measured / (_WIDTH * self.pt + 1e-30))
        rises = np.diff(efficiencies, prepend=0, append=0)
        return np.asarray(sum(map(np.multiply, rises, above)) * np.ones_like(logs))

    def passed(self, measured: Floats, alive: Floats, point: Point) -> Floats:
        """By the cuts on the event. Points that are not `alive` are spared the work."""
        chances: Floats = (alive != 0).astype(float)
        for name, ends in self.detector.cuts.on_events.items():
            rows = np.flatnonzero(chances)
            ratios = np.maximum(measured[rows] / (self.true_pt[rows] + 1e-30), 1e-6)
            leptons = ratios[..., None] * self.leptons[rows]
            met = self.recoil[rows] - leptons[:, 0, :2] - leptons[:, 1, :2]
            chances[rows] *= _inside(
                name, EVENT_QUANTITIES[name](Visible.of(leptons), met), ends, point
            )
        return chances


def pair_chances(
    detector: Detector,
    point: Point,
    leptons: Floats,
    recoil: float,
    unit: Floats,
    over_rapidity: OverRapidity,
) -> Floats:
    """`unit` holds what `Detector.dimensions` counts, after one number that picks |η| cells."""
    pairs, smearings = _Pairs(detector, leptons, recoil, unit[:, 1:]), detector.cell_smearings
    by_smearing = {smearing: pairs.measured(smearing) for smearing in dict.fromkeys(smearings)}
    measured, weights = (np.stack([by_smearing[s][k] for s in smearings], -1) for k in (0, 1))
    columns = enumerate(detector.cells()[2].T)
    kept = weights * np.stack(
        [pairs.kept(measured[..., c], column, point) for c, column in columns], -1
    )
    chances = over_rapidity(kept)
    if not detector.cuts.on_events:
        return np.asarray(chances)
    usual = pairs.passed(measured.mean(axis=-1), chances, point)
    if len(by_smearing) == 1:
        return np.asarray(chances * usual)
    # The cuts on the event depend on both leptons' cells. Each point corrects for one pair of them.
    count = len(smearings)
    cells = np.stack(np.divmod((unit[:, 0] * count**2).astype(np.intp), count), axis=1)[..., None]
    share = over_rapidity(kept * (np.arange(count) == cells))
    own = pairs.passed(np.take_along_axis(measured, cells, -1)[..., 0], share, point)
    return np.asarray(chances * usual + count**2 * share * (own - usual))
