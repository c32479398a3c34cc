"""A few weighted events that stand for many in the sum of any smooth function.

The events are sorted into cells of a grid. Those of a cell give way to points with their weight,
mean and covariance, which sum every quadratic exactly. Cells with few events keep them.
"""

from itertools import count, product
from typing import NamedTuple

import numpy as np

from memstat.detector import Detector
from memstat.events.table import Events
from memstat.physics.point import Point
from memstat.physics.single.cross_section import jacobian_peak
from memstat.support.types import Floats, Integers, Mask

#: At level 0, the cells along pT and pz; and with recoil, also along its size and its angle.
_CELLS, _CELLS_WITH_RECOIL = (32, 16), (28, 10, 2, 1)
#: By axis: a cell's width goes as the events' density to minus this power. So the tails get more
#: cells than their share.
_POWERS = (0.5, 0.4, 0.5, 0.5)
#: Each level has so many times the cells of the one before.
_GROWTH = 4
#: Corners of a cube whose first three moments are those of all its corners.
_SQUARE = np.array(list(product((-1.0, 1.0), repeat=2)))
_HALF_CUBE = np.array([(*c, c[0] * c[1] * c[2]) for c in product((-1.0, 1.0), repeat=3)])
#: In GeV: cells in the recoil's size are even below this, and grow in proportion above.
_SOFT = 10.0
_CENTRAL = 3.0
#: Of the points of a summary, so many more are events that go into cell 0, which keeps them.
_HARDEST = 0.25
#: The largest share of the events that repays a summary's matching, and a refined summary's.
_WORTHWHILE, _WORTH_REFINING = 0.25, 0.4
#: With more events, the same relative error is more σ. So a summary has at least the root of so
#: many times the events.
_COARSEST = 3
_BATCH, _SKETCH, _STEPS = 1 << 16, 1 << 16, 4096


class Summary(NamedTuple):
    events: Events
    squared_weights: Floats
    #: How many events each stands for.
    counts: Floats


def size_at(level: int, *, recoils: bool) -> int:
    """About how many points a summary has."""
    cells, corners = (_CELLS_WITH_RECOIL, _HALF_CUBE) if recoils else (_CELLS, _SQUARE)
    return int(np.prod(cells)) * len(corners) * int(_GROWTH**level)


def grid_level(events: int, refinements: int, *, recoils: bool) -> int | None:
    """For so many events; None if that summary would not repay its making."""
    coarsest = next(k for k in count() if size_at(k, recoils=recoils) ** 2 > _COARSEST * events)
    size = size_at(coarsest + refinements, recoils=recoils)
    is_small = size <= (_WORTH_REFINING if refinements else _WORTHWHILE) * events
    return coarsest + refinements if is_small else None


def summarised(
    events: Events, level: int, point: Point, detector: Detector, *, recoils: bool
) -> Summary:
    """`point` and `detector` say where the densities have their peaks and steps."""
    frame = _Frame(point, detector.recoil.scale, recoils, detector.cuts.abs_eta[1] < _CENTRAL)
    shape, corners = (_CELLS_WITH_RECOIL, _HALF_CUBE) if recoils else (_CELLS, _SQUARE)
    sketch = frame.coordinates(events.take(slice(None, None, len(events) // _SKETCH + 1)))
    finer = _GROWTH ** (level / len(shape))
    grid = [_Axis.fitted(sketch[k], round(n * finer), _POWERS[k]) for k, n in enumerate(shape)]
    # The few events of the hardest recoil have large scores, which change fast with its angle.
    share = _HARDEST * size_at(level, recoils=recoils) / len(events)
    hard = np.quantile(sketch[2], max(1 - share, 0)) if recoils else None
    cells, moments = np.empty(len(events), np.int32), _Moments(len(shape))
    for start in range(0, len(events), _BATCH):
        part = events.take(rows := slice(start, start + _BATCH))
        places = frame.coordinates(part)
        own = _regions(part, detector)
        for axis, values in zip(grid, places, strict=True):
            own = own * axis.size + axis.cells(values)
        if hard is not None:
            own[places[2] > hard] = 0
        cells[rows] = own
        moments.add(own, places, part.weights)
    points, inside = moments.points(corners)
    # A cell with outliers is too lopsided for that, and its points may lie where no event can.
    replaced = inside & (moments.counts > len(corners))
    replaced[0] = False
    made = frame.events(points[replaced].reshape(-1, len(shape)).T)
    # Nor may they cross a step of the detector, or a cut where the efficiency then ends.
    regions = np.flatnonzero(replaced) // np.prod([axis.size for axis in grid]) // 2
    stay = _regions(made, detector) // 2 == regions.repeat(len(corners))
    if detector.pt_steps or detector.eta_steps:
        stay &= detector.cuts.passes(made.pt[:, 0], made.eta[:, 0])
    stay = np.all(stay.reshape(-1, len(corners)), axis=1)
    replaced[replaced], made = stay, made.take(np.repeat(stay, len(corners)))
    kept = events.take(np.flatnonzero(~replaced[cells]))
    weights, squares, counts = (
        np.concatenate([np.repeat(sums[replaced] / len(corners), len(corners)), own])
        for sums, own in (
            (moments.weights, kept.weights_or_ones),
            (moments.squares, kept.weights_or_ones**2),
            (moments.counts, np.ones(len(kept))),
        )
    )
    joined = Events.concatenate([made, kept])
    return Summary(Events(joined.leptons, joined.met, weights), squares, counts)


def _regions(events: Events, detector: Detector) -> Integers:
    """Numbers that differ across every step of the detector, and between the weights' signs."""
    regions = np.zeros(len(events), np.intp)
    pt_edges, eta_edges = (edges[1:-1] for edges in detector.cells()[:2])
    if len(pt_edges):
        regions += np.searchsorted(pt_edges, events.pt[:, 0], "right")
    if len(eta_edges):
        signed = np.concatenate([-eta_edges[::-1], eta_edges])
        regions = regions * (len(signed) + 1) + np.searchsorted(signed, events.eta[:, 0])
    return 2 * regions + (events.weights is not None and events.weights < 0)


class _Frame(NamedTuple):
    """Coordinates in which the Jacobian peak stays put as the recoil changes, and in which the
    edge that the beams set runs along an axis."""

    point: Point
    recoil_scale: float
    recoils: bool
    #: Whether a cut on |η| is the edge instead.
    is_central: bool

    def coordinates(self, events: Events) -> Floats:
        x, y, z = events.leptons[:, 0].T
        pt = np.sqrt(x * x + y * y)
        found = [np.log(pt), np.arcsinh(z / pt) if self.is_central else z / self.point.mu]
        if self.recoils:
            qx, qy = events.recoil.T / pt
            along, across = qx * x + qy * y, np.abs(qy * x - qx * y)
            size = np.hypot(along, across)
            found[0] -= np.log(self._peak(along, size))
            found += [np.arcsinh(size / _SOFT), np.arctan2(across, along)]
        return np.array(found)

    def events(self, coordinates: Floats) -> Events:
        """With the lepton along x."""
        pt, met = np.exp(coordinates[0]), None
        if self.recoils:
            size, angle = _SOFT * np.sinh(coordinates[2]), coordinates[3]
            pt *= self._peak(size * np.cos(angle), size)
            met = np.column_stack([size * np.cos(angle) - pt, size * np.sin(angle)])
        pz = pt * np.sinh(coordinates[1]) if self.is_central else self.point.mu * coordinates[1]
        return Events(np.column_stack([pt, 0 * pt, pz])[:, None], met)

    def _peak(self, along: Floats, size: Floats) -> Floats:
        scale = self.recoil_scale
        return jacobian_peak(self.point, along / scale, (size / scale) ** 2)[0]


class _Axis(NamedTuple):
    low: float
    #: Steps of `table` per unit.
    scale: float
    table: Integers
    size: int

    @classmethod
    def fitted(cls, values: Floats, cells: int, power: float) -> "_Axis":
        knots = np.quantile(values, np.linspace(0, 1, 129))
        running = np.concatenate([[0], np.cumsum(np.diff(knots) ** (1 - power))]) + 1e-300
        scale = _STEPS / max(knots[-1] - knots[0], 1e-6)
        shares = np.interp(knots[0] + np.arange(_STEPS) / scale, knots, running / running[-1])
        inner = np.minimum(shares * cells, cells - 1).astype(np.intp)
        return cls(knots[0], scale, np.concatenate([[0], inner + 1, [cells + 1]]), cells + 2)

    def cells(self, values: Floats) -> Integers:
        """The first and the last hold what lies beyond the events that it was fitted to."""
        steps = np.clip((values - self.low) * self.scale + 1, 0, _STEPS + 1)
        return np.asarray(self.table[steps.astype(np.intp)])


class _Moments:
    """Sums over the events of each cell."""

    def __init__(self, axes: int) -> None:
        self._pairs = np.triu_indices(axes)
        self._sums = np.zeros((3 + axes + len(self._pairs[0]), 0))
        self._lowest, self._highest = np.full(axes, np.inf), np.full(axes, -np.inf)

    def add(self, cells: Integers, places: Floats, weights: Floats | None) -> None:
        weighted = places if weights is None else places * weights
        products = (weighted[i] * places[j] for i, j in zip(*self._pairs, strict=True))
        columns = (None, weights, None if weights is None else weights**2, *weighted, *products)
        found = np.array([np.bincount(cells, own, self._sums.shape[1]) for own in columns], float)
        found[:, : self._sums.shape[1]] += self._sums
        self._sums = found
        self.counts, self.weights, self.squares = found[:3]
        self._lowest = np.minimum(self._lowest, places.min(axis=1))
        self._highest = np.maximum(self._highest, places.max(axis=1))

    def points(self, corners: Floats) -> tuple[Floats, Mask]:
        """(cells, corners, axes); and for each cell, whether they lie within the events' range."""
        axes = corners.shape[1]
        averages = (self._sums[3:] / np.where(self.weights != 0, self.weights, 1)).T
        means, seconds = averages[:, :axes], np.zeros((len(averages), axes, axes))
        seconds[:, *self._pairs] = seconds[:, *self._pairs[::-1]] = averages[:, axes:]
        covariances = seconds - means[:, :, None] * means[:, None]
        # The symmetric root of the correlations keeps the points near their cell's own corners.
        spreads = np.sqrt(np.einsum("cii->ci", covariances).clip(0))
        correlations = covariances / (spreads[:, :, None] * spreads[:, None] + 1e-13)
        sizes, vectors = np.linalg.eigh(correlations)
        roots = (vectors * np.sqrt(sizes.clip(0))[:, None]) @ vectors.swapaxes(1, 2)
        points = means[:, None] + (corners @ roots) * spreads[:, None]
        inside = (points > self._lowest - 1e-9) & (points < self._highest + 1e-9)
        return points, np.asarray(inside.all(axis=(1, 2)))
