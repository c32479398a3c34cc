"""Guesses of what an event's leptons radiated, each with the true recoil that it leaves likely.

Each point of the lattice takes one guess. They are drawn once, evenly from what the measured recoil
leaves likely, and only reweighted when the detector changes.
"""

from dataclasses import dataclass

import numpy as np

from memstat.detector import Detector
from memstat.detector.recoil_prior import RecoilPrior
from memstat.mem import photons
from memstat.mem.chain.lattice import keys_of, shifts
from memstat.physics.kinematics import length, pseudorapidity, transverse
from memstat.physics.visible import Visible
from memstat.support.types import Floats, Integers

#: The columns of a guess: its weight; the true recoil's mean and its two axes of error; the event's
#: mean square of that recoil; and each lepton's true over its post-radiation pT.
WEIGHT, MEAN, AXES, MEAN_SQUARE, STRETCH = 0, slice(1, 3), slice(3, 7), 7, 8
GUESSES = 32

_EXCESS_EDGES = np.geomspace(2e-3, 10, 17)
#: So many combinations of cells are weighed at once.
_BATCH = 1 << 19


@dataclass(frozen=True, eq=False)
class Guesses:
    #: (n, leptons, 3) and (n, 2), as measured.
    leptons: Floats
    recoil: Floats
    #: With radiation: each lepton's edges of `photons.cells`, (leptons, n, cells); the cell that
    #: each guess took, (leptons, n, guesses); and the chance of those cells, (n, guesses).
    edges: Floats | None = None
    chosen: Integers | None = None
    chances: Floats | None = None

    @classmethod
    def drawn(
        cls, seen: Visible, recoil: Floats, detector: Detector, prior: RecoilPrior | None
    ) -> "Guesses":
        leptons = seen["lepton"]
        if not (detector.radiator and leptons.shape[1]):
            return cls(leptons, recoil)
        offsets = shifts(keys_of(seen.momenta.reshape(len(seen), -1)), 999, 1)
        units = (np.arange(GUESSES) + offsets) / GUESSES
        edges = _edges(leptons, recoil, detector, prior)
        step = max(_BATCH // edges.shape[-1] ** len(edges), 1)
        parts = [
            cls(leptons[rows], recoil[rows], edges[:, rows])._draw(units[rows], detector, prior)
            for rows in (slice(start, start + step) for start in range(0, len(seen), step))
        ]
        chosen, chances = (np.concatenate(part, axis=-2) for part in zip(*parts, strict=True))
        return cls(leptons, recoil, edges, chosen, chances)

    def table(self, detector: Detector, prior: RecoilPrior | None) -> Floats:
        """Of shape (events, guesses, columns)."""
        count, leptons = self.leptons.shape[:2]
        table = np.zeros((count, 1 if self.chosen is None else GUESSES, STRETCH + leptons))
        table[..., WEIGHT], table[..., MEAN] = 1, self.recoil[:, None]
        if self.chosen is not None:
            excess, own = (np.take_along_axis(x, self.chosen, -1) for x in self._cells(detector))
            table[..., WEIGHT] = own.prod(axis=0) / self.chances
            table[..., STRETCH:] = np.moveaxis(excess, 0, -1)
        if prior is not None:
            kicks = table[..., STRETCH:] @ _photon_units(self.leptons, detector)
            size = length(recoil := table[..., MEAN] + kicks) + 1e-12
            table[..., WEIGHT] *= (
                prior.density(size) / prior.measured_density(length(self.recoil))[:, None]
            )
            shrinkage, *variances = prior.posterior(size)
            radial = (recoil + np.array([1e-12, 0])) / size[..., None]
            errors, turned = np.sqrt(variances)[..., None], radial[..., ::-1] * (-1, 1)
            table[..., MEAN] = shrinkage[..., None] * recoil
            table[..., AXES] = np.concatenate([errors[0] * radial, errors[1] * turned], axis=-1)
        table[..., MEAN.start : AXES.stop] /= detector.recoil.scale
        table[..., STRETCH:] += 1
        table[..., MEAN_SQUARE] = recoil_moments(table)[0][:, None]
        return table

    def _cells(self, detector: Detector) -> tuple[Floats, Floats]:
        """The excess and the weight, by (lepton, event, cell)."""
        assert self.edges is not None
        assert detector.radiator is not None
        seen = length(_photon_units(self.leptons, detector)).T / detector.recoil.scale
        cells = [
            photons.cells(detector.radiator, *own) for own in zip(seen, self.edges, strict=True)
        ]
        return np.array([own.excess for own in cells]), np.array([own.weights for own in cells])

    def _draw(
        self, units: Floats, detector: Detector, prior: RecoilPrior | None
    ) -> tuple[Integers, Floats]:
        (excess, weights), count = self._cells(detector), len(units)
        odds, recoil = np.ones((count, 1)), self.recoil[:, None]
        steps = _photon_units(self.leptons, detector).swapaxes(0, 1)
        for own, weight, step in zip(excess, weights, steps, strict=True):
            # The true density falls with the pT, which about cancels the weights' factor 1 + y.
            odds = (odds[:, :, None] * (weight / (1 + own))[:, None]).reshape(count, -1)
            kicks = own[:, None, :, None] * step[:, None, None]
            recoil = (recoil[:, :, None] + kicks).reshape(count, -1, 2)
        odds *= 1 if prior is None else prior.density(length(recoil))
        odds /= odds.sum(axis=1, keepdims=True)
        picks = zip(np.cumsum(odds, axis=1), units, strict=True)
        flat = np.array([np.searchsorted(row, unit * row[-1]) for row, unit in picks])
        cells = np.unravel_index(flat, [excess.shape[-1]] * len(excess))
        return np.array(cells), np.take_along_axis(odds, flat, 1)


def recoil_moments(table: Floats) -> tuple[Floats, Floats]:
    """Each event's mean square of the true recoil, and the part of it that is variance."""
    chances = table[..., WEIGHT] / table[..., STRETCH:].prod(axis=-1) + 1e-300
    chances /= chances.sum(axis=1, keepdims=True)
    squares = np.sum(chances * np.sum(table[..., MEAN.start : AXES.stop] ** 2, axis=-1), axis=1)
    mean = np.einsum("ng,ngi->ni", chances, table[..., MEAN])
    return squares, squares - np.sum(mean**2, axis=1)


def _photon_units(leptons: Floats, detector: Detector) -> Floats:
    """(n, leptons, 2): what an excess of 1 takes from the measured recoil."""
    scale = detector.smearing(np.abs(pseudorapidity(leptons))).scale * np.ones(leptons.shape[:2])
    return np.asarray(leptons[:, :, :2] * (detector.recoil.scale / scale)[..., None])


def _edges(
    leptons: Floats, recoil: Floats, detector: Detector, prior: RecoilPrior | None
) -> Floats:
    """Three or more leptons have so many combinations of cells that theirs are coarser."""
    count = leptons.shape[1]
    own = _EXCESS_EDGES[:: 1 + (count > 2)]
    edges = np.broadcast_to(own, (len(leptons), len(own)))
    if prior is None:
        return np.array([edges] * count)
    # The photons that would leave the least recoil; the ridge keeps aligned leptons apart.
    units = _photon_units(leptons, detector)
    gram = units @ units.swapaxes(1, 2) * (1 + 1e-4 * np.eye(count))
    pushes = -np.einsum("nki,ni->nk", units, recoil)
    together = np.linalg.solve(gram, pushes[..., None])[..., 0]
    alone = pushes / np.einsum("nkk->nk", gram)
    centres = np.where(together.min(axis=1, keepdims=True) > 0, together, alone)
    widths = prior.finest / transverse(leptons)
    return np.array([photons.with_peak(edges, centres[:, k], widths[:, k]) for k in range(count)])
