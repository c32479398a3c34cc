"""Guesses of what an event's leptons radiated, and of its true recoil.

Each point of the lattice takes one guess. They are drawn once, evenly from what the measured recoil
leaves likely, and only reweighted when the detector changes.
"""

from dataclasses import dataclass

import numpy as np

from memstat.detector import Detector
from memstat.detector.recoil_prior import RecoilPrior
from memstat.mem import photons
from memstat.mem.pair.lattice import keys_of, shifts
from memstat.physics.kinematics import length, pseudorapidity, transverse
from memstat.physics.pair.nodes import LANES
from memstat.support.types import Floats, Integers

#: The rows of a block of guesses: true over post-radiation pT of ℓ⁺ and ℓ⁻, and the true recoil.
STRETCH, RECOIL_X, RECOIL_Y, WEIGHT = 0, 2, 3, 4
ROWS = 5

_BLOCKS = 4
#: Guess i has the uniform numbers i × these / count, shifted. Every fourth forms a lattice again.
_STRIDES = np.array([1, 47, 29])
_EXCESS_EDGES = np.geomspace(2e-3, 10, 17)
_EVENTS_PER_BATCH = 512


@dataclass(frozen=True, eq=False)
class Guesses:
    #: (n, 2, 3) and (n, 2), as measured.
    leptons: Floats
    recoil: Floats
    #: (n, guesses, 3), in the order in which blocks hold them.
    units: Floats
    #: With radiation: each lepton's edges of `photons.cells`, (2, n, cells); the cell that each
    #: guess took, (2, n, guesses); and the chance of that pair of cells, (n, guesses).
    edges: Floats | None = None
    chosen: Integers | None = None
    chances: Floats | None = None

    @classmethod
    def drawn(
        cls, leptons: Floats, recoil: Floats, detector: Detector, prior: RecoilPrior | None
    ) -> "Guesses":
        if not (detector.radiator or prior):
            return cls(leptons, recoil, np.full((len(leptons), LANES, 3), 0.5))
        order = np.arange(_BLOCKS * LANES).reshape(LANES, _BLOCKS).T.ravel()
        keys = keys_of(leptons.reshape(len(leptons), 6))
        offsets = shifts(keys, np.full(len(keys), -1))[:, None, :3]
        units = (np.outer(order, _STRIDES) + offsets * (1, len(order), len(order))) / len(order) % 1
        if not detector.radiator:
            return cls(leptons, recoil, units)
        edges = _edges(leptons, recoil, detector, prior)
        unsure = cls(leptons, recoil, units, edges)
        batches = range(0, max(len(leptons), 1), _EVENTS_PER_BATCH)
        parts = [
            unsure.take(slice(i, i + _EVENTS_PER_BATCH))._draw(detector, prior) for i in batches
        ]
        chosen, chances = (np.concatenate(part, axis=-2) for part in zip(*parts, strict=True))
        return cls(leptons, recoil, units, edges, chosen, chances)

    def take(self, rows: slice | Integers) -> "Guesses":
        return Guesses(
            self.leptons[rows],
            self.recoil[rows],
            self.units[rows],
            None if self.edges is None else self.edges[:, rows],
            None if self.chosen is None else self.chosen[:, rows],
            None if self.chances is None else self.chances[rows],
        )

    def table(self, detector: Detector, prior: RecoilPrior | None) -> Floats:
        """Of shape (events, blocks, ROWS × LANES)."""
        count, guesses = self.units.shape[:2]
        excess: Floats = np.zeros((2, count, guesses))
        weights: Floats = np.ones((count, guesses))
        if self.chosen is not None:
            cells = self._cells(detector)
            excess, own = (np.take_along_axis(x, self.chosen, -1) for x in cells)
            weights = own[0] * own[1] / self.chances
        recoil = np.broadcast_to(self.recoil[:, None], (count, guesses, 2))
        if prior is not None:
            recoil = recoil + np.einsum(
                "kng,nki->ngi", excess, _photon_units(self.leptons, detector)
            )
            size = length(recoil) + 1e-12
            weights *= prior.density(size) / prior.measured_density(length(self.recoil))[:, None]
            shrinkage, *variances = prior.posterior(size)
            noise = np.moveaxis(detector.recoil.noise(self.units[..., 1:]), -1, 0)
            radial, tangential = np.sqrt(variances) * noise / size
            turned = recoil[..., ::-1] * (-1, 1)
            recoil = (shrinkage + radial)[..., None] * recoil + tangential[..., None] * turned
        rows = np.array(
            [*(1 + excess), *np.moveaxis(recoil, -1, 0) / detector.recoil.scale, weights]
        )
        blocks = rows.reshape(ROWS, count, guesses // LANES, LANES).transpose(1, 2, 0, 3)
        return np.ascontiguousarray(blocks.reshape(count, guesses // LANES, ROWS * LANES))

    def _cells(self, detector: Detector) -> tuple[Floats, Floats]:
        """The excess and the weight, by (lepton, event, cell)."""
        assert self.edges is not None
        assert detector.radiator is not None
        seen = length(_photon_units(self.leptons, detector)).T / detector.recoil.scale
        first, second = (photons.cells(detector.radiator, seen[k], self.edges[k]) for k in (0, 1))
        return np.array([first.excess, second.excess]), np.array([first.weights, second.weights])

    def _draw(self, detector: Detector, prior: RecoilPrior | None) -> tuple[Integers, Floats]:
        excess, weights = self._cells(detector)
        # The true density falls with the pT, which about cancels the factor 1 + y of the weights.
        weights = weights / (1 + excess)
        odds = weights[0][:, :, None] * weights[1][:, None, :]
        if prior is not None:
            kicks = (
                excess[..., None] * _photon_units(self.leptons, detector).swapaxes(0, 1)[:, :, None]
            )
            recoil = self.recoil[:, None, None] + kicks[0][:, :, None] + kicks[1][:, None, :]
            odds *= prior.density(length(recoil))
        count, cells = excess.shape[1:]
        odds = odds.reshape(count, cells**2)
        odds /= odds.sum(axis=1, keepdims=True)
        running = np.cumsum(odds, axis=1)
        picks = [
            np.searchsorted(row, unit[:, 0] * row[-1])
            for row, unit in zip(running, self.units, strict=True)
        ]
        flat = np.array(picks, dtype=np.intp).reshape(count, self.units.shape[1])
        return np.array(np.divmod(flat, cells)), np.take_along_axis(odds, flat, 1)


def recoil_moments(table: Floats) -> tuple[Floats, Floats]:
    """Each event's mean square of the true recoil, and the part of it that is variance."""
    rows = _rows(table)
    chances = rows[WEIGHT] / (rows[STRETCH] * rows[STRETCH + 1]) + 1e-300
    x, y = rows[RECOIL_X], rows[RECOIL_Y]
    squares, mean_x, mean_y = (
        np.average(values, axis=(1, 2), weights=chances) for values in (x * x + y * y, x, y)
    )
    return squares, squares - mean_x**2 - mean_y**2


def tilted(table: Floats, tilt: float) -> Floats:
    """With each guess weighted by exp(tilt (q² − ⟨q²⟩)), levelled off for distant ones."""
    table = table.copy()
    rows = _rows(table)
    excess = rows[RECOIL_X] ** 2 + rows[RECOIL_Y] ** 2 - recoil_moments(table)[0][:, None, None]
    rows[WEIGHT] *= np.exp(2 * np.tanh(tilt * excess / 2))
    return table


def _rows(table: Floats) -> Floats:
    return np.moveaxis(table.reshape(*table.shape[:2], ROWS, LANES), 2, 0)


def _photon_units(leptons: Floats, detector: Detector) -> Floats:
    """(n, 2, 2): what an excess of 1 takes from the measured recoil."""
    scale = detector.smearing(np.abs(pseudorapidity(leptons))).scale * np.ones(leptons.shape[:2])
    return np.asarray(leptons[:, :, :2] * (detector.recoil.scale / scale)[..., None])


def _edges(
    leptons: Floats, recoil: Floats, detector: Detector, prior: RecoilPrior | None
) -> Floats:
    edges = np.broadcast_to(_EXCESS_EDGES, (len(leptons), len(_EXCESS_EDGES)))
    if prior is None:
        return np.array([edges, edges])
    # The photons that would leave the least recoil; the ridge keeps aligned leptons apart.
    units = _photon_units(leptons, detector)
    gram = units @ units.swapaxes(1, 2) * (1 + 1e-4 * np.eye(2))
    pushes = -np.einsum("nki,ni->nk", units, recoil)
    both = np.linalg.solve(gram, pushes[..., None])[..., 0]
    centres = np.where(
        both.min(axis=1, keepdims=True) > 0, both, pushes / np.einsum("nkk->nk", gram)
    )
    widths = prior.finest / transverse(leptons)
    return np.array([photons.with_peak(edges, centres[:, k], widths[:, k]) for k in (0, 1)])
