"""A distribution of x, or of x and y, as quantiles: what horizontal morphing interpolates.

x is described by its quantiles. y is described by its quantiles in each of a row of slices in x,
which hold fixed shares of the events. A peak, an edge or a boundary between x and y then stays at
the same place in the table when it moves in GeV.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from memstat.events.observables import Observable
from memstat.registry import VARIABLES
from memstat.support.types import Floats
from memstat.templates.morphing.rebinning import joint_probabilities, probabilities

_FEWEST_EVENTS = 12


def _logits(count: int, reach: float, stretch: float) -> Floats:
    """Levels ln(u / (1 − u)) that are densest at the median."""
    return np.sinh(np.linspace(-stretch, stretch, count)) * (reach / math.sinh(stretch))


def shares(logits: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-logits)))


X_LEVELS = _logits(121, 9.5, 2.0)
Y_LEVELS = _logits(71, 7.5, 2.4)
#: The share of the events below each edge of a slice.
SLICE_EDGES = np.concatenate([[0.0], shares(_logits(47, 7.5, 1.9)), [1.0]])
SLICES = len(SLICE_EDGES) - 1


@dataclass(frozen=True, eq=False)
class QuantileTable:
    """Turns events into a flat table of quantiles, and such a table into bin probabilities.

    Quantiles are those of asinh(variable / scale), in which masses act as shifts.
    """

    observables: tuple[Observable, ...]
    #: Per observable.
    scales: Floats
    #: Per observable: no event lies below this.
    lowest: Floats

    @staticmethod
    def scales_for(columns: Sequence[Floats]) -> Floats:
        """A positive variable is all but logarithmic; a signed one is linear in its core."""
        sizes = [float(np.mean(np.abs(c))) * (1.0 if c.min() < 0 else 0.1) for c in columns]
        return np.array([size or 1.0 for size in sizes])

    @cached_property
    def _order(self) -> tuple[int, ...]:
        """Which observable is x, and which y. The finer table of x serves a peak best."""
        peaked = [VARIABLES[observable.variable].peaked for observable in self.observables]
        return (1, 0) if peaked == [False, True] else tuple(range(len(peaked)))

    @cached_property
    def _edges(self) -> list[Floats]:
        edges = [np.array(observable.edges, dtype=float) for observable in self.observables]
        return [
            np.where(edges[i] > self.lowest[i], np.arcsinh(edges[i] / self.scales[i]), -np.inf)
            for i in self._order
        ]

    def measure(self, columns: Sequence[Floats], weights: Floats) -> Floats:
        """The table of weighted events, given each observable's values."""
        x, *others = (columns[axis] for axis in self._order)
        scale, *other_scales = (self.scales[axis] for axis in self._order)
        order = np.argsort(x)
        weights = weights[order]
        table = _quantiles(x[order], weights, X_LEVELS, scale)
        if not others:
            return table
        sliced = _sliced_quantiles(others[0][order], weights, other_scales[0])
        return np.concatenate([table, sliced.ravel()])

    def probabilities(self, table: Floats) -> Floats:
        """The flat histogram, with flow bins: not negative, normalised, smooth in the table."""
        x_edges, *y_edges = self._edges
        x, y = table[: len(X_LEVELS)], table[len(X_LEVELS) :]
        marginal = probabilities(x, X_LEVELS, x_edges)
        if not y_edges:
            return marginal
        joint = joint_probabilities(
            marginal, y.reshape(SLICES, -1), Y_LEVELS, y_edges[0], SLICE_EDGES
        )
        return (joint.T if self._order[0] else joint).ravel()


def _cumulative(weights: Floats) -> Floats:
    """The share below each sorted event's middle. Negative weights must not make it fall."""
    sums = np.cumsum(weights)
    middles: Floats = (sums - weights / 2) / sums[-1]
    if weights.min() >= 0:
        return middles
    above, below = np.maximum.accumulate(middles), np.minimum.accumulate(middles[::-1])[::-1]
    rising: Floats = np.clip((above + below) / 2, 0.0, 1.0)
    return rising


def _quantiles(ordered: Floats, weights: Floats, levels: Floats, scale: float) -> Floats:
    """Where the events run out, the tails continue as straight lines in the level."""
    cumulative = _cumulative(weights)

    def at(logits: Floats) -> Floats:
        found: Floats = np.arcsinh(np.interp(shares(logits), cumulative, ordered) / scale)
        return found

    ends = np.clip(cumulative[[0, -1]], [1e-9, 0.75], [0.25, 1 - 1e-9])
    low, high = np.log(ends / (1 - ends))
    step = 1.5
    first, second, last_but_one, last = at(np.array([low, low + step, high - step, high]))
    below = np.minimum(levels - low, 0) * (second - first) / step
    above = np.maximum(levels - high, 0) * (last - last_but_one) / step
    return at(np.clip(levels, low, high)) + below + above  # type: ignore[no-any-return]


def _sliced_quantiles(y: Floats, weights: Floats, scale: float) -> Floats:
    """The events come in the order of x. A slice with too few borrows from its neighbours."""
    limits = np.searchsorted(_cumulative(weights), SLICE_EDGES, side="right")
    limits[0] = 0
    rows = []
    for start, stop in pairwise(limits.tolist()):
        reach = 1
        while stop - start < len(y) and not _is_enough(weights[start:stop]):
            start, stop, reach = max(start - reach, 0), min(stop + reach, len(y)), 2 * reach
        order = start + np.argsort(y[start:stop])
        rows.append(_quantiles(y[order], weights[order], Y_LEVELS, scale))
    return np.array(rows)


def _is_enough(weights: Floats) -> bool:
    total = weights.sum()
    return bool(total > 0 and total**2 >= _FEWEST_EVENTS * (weights @ weights))
