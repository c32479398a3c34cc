"""Fitting each sheet's map to the integrand, and sharing out the points. Events never mix."""

import math

import numpy as np

from memstat.detector import Detector
from memstat.mem.integrator import Precision
from memstat.mem.pair.density import MASS_1, MASS_2
from memstat.mem.pair.lattice import nearest_size
from memstat.mem.pair.nodes import Sampler, axes_of
from memstat.physics.pair.nodes import LANES
from memstat.physics.point import Point
from memstat.support.types import Floats, Integers

DEFAULT_ACCURACY = 0.0065
#: The standard deviation of logit(u).
_LOGISTIC = math.pi / math.sqrt(3)
#: Per variable: the first guess of its spread, and how much wider than that spread it is sampled.
_FIRST_SPREAD = np.array([1.0, 0.8, 2.0, 2.0, _LOGISTIC, _LOGISTIC])
_MARGIN = np.array([1.28, 1.28, 1.5, 1.5, 1.2, 1.2])
FIRST_MATRIX = np.diag(_FIRST_SPREAD * _MARGIN / _LOGISTIC)

_PILOT_POINTS, _FEWEST_ROUNDS, _MOST_ROUNDS = 384, 2, 12
_SEARCHES, _WIDENING = 3, 1.7
#: Per variable, the even weights that the pilots of an event's only sheet should be worth.
_SETTLED = 40.0
#: Earlier pilots fade by this factor, as they may have missed a part of the integrand.
_MEMORY = 0.8
#: The old map counts as this many points, so that a few heavy weights cannot collapse it.
_INERTIA = 3.0

_TRIAL_POINTS, _TRIAL_SHIFTS, _CHECK_SHIFTS, _CHECKS = 128, 8, 6, 3
#: Errors from a few shifts are uncertain, so only a clear miss earns an event more points.
_TOLERANCE = 1.25
#: The error falls about as N to the minus this.
_RATE = 0.75
#: The most points of a sheet: at the default accuracy, and at any.
_MOST_AT_DEFAULT, _MOST_POINTS = 10_000, 1 << 20
#: Streams from here on belong to the adaptation, so it cannot bias the final sums.
_FIRST_STREAM = 1000


def fit_maps(sampler: Sampler, point: Point, detector: Detector) -> Floats:
    """Give each map the mean and the covariance of the integrand, in place. Returns the integrals.

    Pilots are averaged by what they are worth, and a sheet is left once they are worth enough.
    """
    axes, sheets = axes_of(detector), np.arange(len(sampler.centres))
    margin = _MARGIN[:axes, None] / _LOGISTIC
    integrals, evidence = np.zeros(len(sheets)), np.zeros(len(sheets))
    for number in range(_MOST_ROUNDS):
        total, worth, mean, covariance = _pilot(sampler, sheets, number, point, detector)
        evidence[sheets] = _MEMORY * evidence[sheets] + worth
        trust = worth / np.maximum(evidence[sheets], 1)
        sampler.centres[sheets, :axes] += trust[:, None] * mean
        trust = (trust * worth**2 / (worth**2 + _INERTIA**2))[:, None, None]
        old = sampler.matrices[sheets, :axes, :axes] / margin
        covariance = trust * covariance + (1 - trust) * old @ old.swapaxes(1, 2)
        sampler.matrices[sheets, :axes, :axes] = margin * np.linalg.cholesky(covariance)
        integrals[sheets] = total
        # Where nothing was found, the parents may have to be far off shell.
        searching = (evidence[sheets] == 0) & (number < _SEARCHES)
        sampler.matrices[sheets[searching], MASS_1 : MASS_2 + 1] *= _WIDENING
        if number + 1 >= _FEWEST_ROUNDS:
            of_event = integrals.reshape(-1, sampler.sheets).sum(axis=1)[sheets // sampler.sheets]
            needed = _SETTLED * axes * np.sqrt(total / np.maximum(of_event, 1e-300))
            sheets = sheets[(evidence[sheets] < needed) | searching | (of_event == 0)]
            if not len(sheets):
                break
    return integrals.reshape(-1, sampler.sheets)


def _pilot(
    sampler: Sampler, sheets: Integers, number: int, point: Point, detector: Detector
) -> tuple[Floats, Floats, Floats, Floats]:
    """Per sheet: the integral, the effective count of points, and the moments about the centre."""
    axes = axes_of(detector)
    sizes = np.full(len(sheets), _PILOT_POINTS)
    lattices = sampler.lattices(sheets, sizes, _FIRST_STREAM + number)
    blocks = range(lattices.starts[-1])
    places, weights = np.empty((axes, len(blocks), LANES)), np.empty((len(blocks), LANES))
    tables = sampler.tables(detector)
    for rows, variables, found in sampler.batches(lattices, point, detector, tables, blocks):
        places[:, rows] = variables.reshape(len(variables), -1, LANES)[:, :axes].swapaxes(0, 1)
        weights[rows] = found[:, :LANES] + found[:, LANES:]
    weights = weights.reshape(len(sheets), -1)
    total = weights.sum(axis=1)
    weights /= np.where(total > 0, total, 1.0)[:, None]
    worth = (total > 0) / np.maximum(np.sum(weights**2, axis=1), 1 / _PILOT_POINTS)
    offsets = places.reshape(axes, len(sheets), -1).swapaxes(0, 1)
    offsets -= sampler.centres[sheets, :axes, None]
    weighted = offsets * weights[:, None]
    mean = weighted.sum(axis=2)
    covariance = weighted @ offsets.swapaxes(1, 2) - mean[:, :, None] * mean[:, None]
    return total, worth, mean, covariance


def choose_sizes(
    sampler: Sampler, precision: Precision, point: Point, detector: Detector
) -> Integers:
    """The count of points on each sheet, of shape (events, sheets)."""
    stream = _FIRST_STREAM + _MOST_ROUNDS

    def errors_at(events: Integers, sizes: Integers, shifts: int) -> Floats:
        """Of each sheet, relative to the whole event."""
        nonlocal stream
        sheets = sampler.sheets_of(events)
        streams, stream = range(stream, stream + shifts), stream + shifts
        found = sampler.spread(sheets, sizes.ravel(), streams, point, detector)
        means, errors = (values.reshape(-1, sampler.sheets) for values in found)
        relative: Floats = errors / np.maximum(means.sum(axis=1, keepdims=True), 1e-300)
        return relative

    events = np.arange(len(sampler.keys))
    trial = np.full((len(events), sampler.sheets), _TRIAL_POINTS)
    errors = errors_at(events, trial, _TRIAL_SHIFTS)
    if precision.points is not None:
        return shared_out(precision.points, errors)
    accuracy = precision.accuracy or DEFAULT_ACCURACY
    most = min(_MOST_AT_DEFAULT * (DEFAULT_ACCURACY / accuracy) ** (1 / _RATE), _MOST_POINTS)
    sizes = nearest_size(np.minimum(_best_sizes(trial, errors, accuracy), most))
    for _ in range(_CHECKS):
        errors = errors_at(events, sizes[events], _CHECK_SHIFTS)
        wanted = np.minimum(_best_sizes(sizes[events], errors, accuracy), most)
        grown = np.maximum(nearest_size(wanted), sizes[events])
        short = np.linalg.norm(errors, axis=1) > _TOLERANCE * accuracy
        short &= (grown > sizes[events]).any(axis=1)
        sizes[events[short]] = grown[short]
        if not len(events := events[short]):
            break
    return sizes


def shared_out(points: int, errors: Floats) -> Integers:
    """Each event's points, among sheets that have such errors at equal numbers."""
    shares = (errors / (errors.max(axis=1, keepdims=True) + 1e-300)) ** (
        2 / (2 * _RATE + 1)
    ) + 1e-30
    spare = max(points - errors.shape[1] * LANES / 2, 0)
    return nearest_size(LANES / 2 + spare * shares / shares.sum(axis=1, keepdims=True))


def _best_sizes(sizes: Integers, errors: Floats, accuracy: float) -> Floats:
    """The fewest points for which errors that fall as N^−rate add in quadrature to `accuracy`."""
    shares = (errors * sizes**_RATE) ** (2 / (2 * _RATE + 1))
    best: Floats = shares * (shares.sum(axis=1, keepdims=True) / accuracy**2) ** (0.5 / _RATE)
    return best
