"""Fitting each sheet's map to the integrand, and sharing out the points. Events never mix.

Arrays of shape (events, sheets) hold the sheets of all channels side by side.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from memstat.mem.chain.lattice import nearest_size
from memstat.mem.chain.sheets import Sheets
from memstat.mem.chain.variables import LOGISTIC
from memstat.mem.integrator import Precision
from memstat.physics.chain.integrand import Inputs
from memstat.support.types import Floats, Integers, Mask

#: A channel that is sieved has cheap points, and needs so many times as many to find its peaks.
_SIEVED = 8
#: A round takes so many shifts of each lattice. The first has so many points in each.
_SHIFTS, _FIRST_POINTS = 4, 32
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 9
#: From round to round a lattice grows by at most this factor, up to this share of its final size.
_GROWTH, _PILOT_SHARE = 3.0, 0.35
#: Where a pilot finds nothing, the map is widened by this factor, in so many rounds.
_SEARCHES, _WIDENING = 2, 1.6
#: An event is hard from this size of a pilot on. A sheet's hits are few if they are worth fewer.
_HARD_PILOT, _FEW_HITS = 512, 100
#: Earlier pilots fade by this factor, as they may have missed a part of the integrand.
_MEMORY = 0.7
#: The old map counts as this many points, so that a few heavy weights cannot collapse it.
_INERTIA = 6.0
#: A correlation is halved if it is this many times its own noise.
_SIGNIFICANT = 1.5
#: ρ is this share of the mean direction, which keeps points all round the circle.
_GATHERING = 0.8
#: The scatter of a few shifts may be small by chance. It counts as at least about this share of
#: the error that random points would have, and as all of it if few have any weight.
_LEAST_ERROR = 0.05
#: The error falls about as N to the minus this.
_RATE = 0.7
#: The most points of a sheet: at an accuracy of 1%, in a fit and for weights; and at any.
_MOST_AT_ONE_PER_CENT, _MOST_POINTS = (12_000, 120_000), 1 << 20
#: Streams from here on belong to the adaptation, so it cannot bias the final sums.
_FIRST_STREAM = 1000


@dataclass
class EventSheets:
    """Some events' sheets, at one set of inputs."""

    channels: Sequence[Sheets]
    events: Integers
    inputs: Inputs

    def chosen(self, wanted: Mask) -> Iterator[tuple[Sheets, Integers, tuple[Integers, Integers]]]:
        """For each channel: the wanted sheets, and their places in the arrays."""
        first = 0
        for sheets in self.channels:
            rows, columns = np.nonzero(wanted[:, first : first + sheets.per_event])
            if len(rows):
                own = self.events[rows] * sheets.per_event + columns
                yield sheets, own, (rows, first + columns)
            first += sheets.per_event

    def adapted(self, accuracy: float, precision: Precision) -> tuple[Integers, Floats]:
        """Fit the maps in place, and return each sheet's count of points: for this accuracy, or
        else shared out of the `precision`'s points for each event. Its share of the event follows.

        Each round gives a map the mean and the covariance of the integrand, averaged with earlier
        rounds by what they are worth. An event is left once its pilots are large enough.
        """
        shape = len(self.events), sum(own.per_event for own in self.channels)
        most = _MOST_AT_ONE_PER_CENT[precision.for_weights] * (0.01 / accuracy) ** (1 / _RATE)
        most, points = min(most, _MOST_POINTS), precision.points
        sizes, wanted, parts = np.full(shape, _FIRST_POINTS), np.zeros(shape), np.zeros(shape)
        if self.channels[0].density.outline:
            sizes, most = sizes * _SIEVED, most * _SIEVED**2
        evidence, going = np.zeros(shape), np.ones((shape[0], 1), dtype=bool)
        for number in range(_MOST_ROUNDS):
            means, errors = self._pilot(sizes * going, number, evidence)
            totals = means.sum(axis=1, keepdims=True)
            scales = errors * sizes**_RATE / np.maximum(totals, 1e-300)
            shares = scales ** (2 / (2 * _RATE + 1)) + 1e-30
            whole = shares.sum(axis=1, keepdims=True)
            best = shares * (points / whole if points else (whole / accuracy**2) ** (0.5 / _RATE))
            parts = np.where(going, means / np.maximum(totals, 1e-300), parts)
            wanted = np.where(going, np.minimum(best, _MOST_POINTS if points else most), wanted)
            pilots = np.where(totals > 0, _PILOT_SHARE * wanted, 2 * sizes)
            # In a hard event, a sheet with few hits may seem small for not having found its peak.
            search = (pilots.max(axis=1, keepdims=True) - _HARD_PILOT) / 2
            pilots = np.maximum(pilots, search * (evidence > 0) * (evidence < _FEW_HITS))
            small = pilots.sum(axis=1, keepdims=True) > 1.5 * sizes.sum(axis=1, keepdims=True)
            if not (going := going & (small | (number + 1 < _FEWEST_ROUNDS))).any():
                break
            sizes = nearest_size(pilots.clip(sizes / _GROWTH, sizes * _GROWTH))
        return nearest_size(wanted), parts

    def _pilot(self, sizes: Integers, number: int, evidence: Floats) -> tuple[Floats, Floats]:
        """The integrals and their errors. It moves the maps, and adds to the `evidence`."""
        means, errors = np.zeros(sizes.shape), np.zeros(sizes.shape)
        streams = _FIRST_STREAM + _SHIFTS * number + np.arange(_SHIFTS)
        for sheets, own, places in self.chosen(sizes > 0):
            size = sizes[places]
            runs = sheets.runs(
                own.repeat(_SHIFTS), size.repeat(_SHIFTS), np.tile(streams, len(own))
            )
            sums = sheets.moments(runs, self.inputs).reshape(-1, len(own), _SHIFTS)
            total, square, *others = sums.sum(axis=2)
            means[places] = total / (_SHIFTS * size)
            worth = total * (total / np.maximum(square, 1e-300))
            least = (_LEAST_ERROR**2 + _SHIFTS / (worth + _SHIFTS)) * square / _SHIFTS
            errors[places] = np.sqrt(sums[0].var(axis=1, ddof=1) + least) / size
            evidence[places] = _MEMORY * evidence[places] + worth
            moments = np.array(others).T / np.maximum(total, 1e-300)[:, None]
            lost = (evidence[places] == 0) & (number < _SEARCHES)
            _move_maps(sheets, own, moments, worth, worth / np.maximum(evidence[places], 1), lost)
        return means, errors


def _move_maps(
    sheets: Sheets, own: Integers, moments: Floats, worth: Floats, trust: Floats, lost: Mask
) -> None:
    centres, matrices, rho = sheets.maps(own)
    count = centres.shape[1]
    margin = np.array([[axis.margin] for axis in sheets.density.variables.axes if axis.spread])
    (rows, columns), mean = np.triu_indices(count), moments[:, :count]
    covariance = np.empty_like(matrices)
    products = moments[:, count : count + len(rows)]
    covariance[:, rows, columns] = covariance[:, columns, rows] = products
    covariance -= mean[:, :, None] * mean[:, None]
    variances = np.einsum("sii->si", covariance)
    squares = covariance**2 / np.abs(variances[:, :, None] * variances[:, None] + 1e-200)
    squares = squares.clip(0, 1)
    noise = (_SIGNIFICANT * (1 - squares)) ** 2 / (worth + 1)[:, None, None]
    covariance *= squares / (squares + noise + 1e-300)
    sizes, axes = np.linalg.eigh(covariance)
    covariance = axes * np.abs(sizes)[:, None] @ axes.swapaxes(1, 2)
    share = (trust * worth**2 / (worth**2 + _INERTIA**2))[:, None]
    old = matrices * (LOGISTIC / margin)
    covariance = share[..., None] * covariance + (1 - share[..., None]) * old @ old.swapaxes(1, 2)
    matrices = np.linalg.cholesky(covariance + 1e-12 * np.eye(count)) * (margin / LOGISTIC)
    matrices[lost] *= _WIDENING
    turns = len(sheets.density.variables.direction)
    rho[:, :turns] += share * (_GATHERING * moments[:, moments.shape[1] - turns :] - rho[:, :turns])
    centres = centres + (trust * worth / (worth + _INERTIA / 2))[:, None] * mean
    sheets.set_maps(own, centres, matrices, rho)
