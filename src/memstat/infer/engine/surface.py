"""The part of parameter space on which some quantities, derived ones too, are held."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from memstat.infer.engine.objective import Evaluation, Objective
from memstat.support.types import Floats, Integers, Mask, Values


@dataclass(frozen=True)
class Surface:
    """The parameters `moving` are its coordinates. Each derived quantity in `held` is kept at its
    value by solving for one parameter of `pivots`."""

    objective: Objective
    moving: Integers
    held: Values = field(default_factory=dict)
    pivots: tuple[int, ...] = ()

    @classmethod
    def whole(cls, objective: Objective) -> "Surface":
        return cls(objective, np.flatnonzero(objective.spans > 0))

    @property
    def is_whole(self) -> bool:
        return len(self.moving) == np.count_nonzero(self.objective.spans > 0)

    def at(
        self,
        x: Floats,
        base: Evaluation | None = None,
        only: Mask | None = None,
        around: Floats | None = None,
    ) -> Evaluation:
        """The point with the coordinates of `x`; infinitely high if the surface has none."""
        solved = self.solved(x)
        if solved is None:
            return Evaluation(x, np.full(len(self.objective.opaque), np.inf), ())
        if around is x:
            around = solved if self.moving.size and not self.objective.migrad else None
        return self.objective.at(solved, base, only, around)

    def solved(self, x: Floats) -> Floats | None:
        """`x` with its pivots set by Newton's method, or None if they cannot be."""
        if not self.pivots:
            return x
        objective, pivots, names = self.objective, list(self.pivots), list(self.held)
        wanted = np.array(list(self.held.values()))
        for _ in range(40):
            miss = wanted - objective.quantities(names, x)
            if np.all(np.abs(miss) <= 1e-13 * np.abs(wanted)):
                return x
            slopes = objective.jacobian(names, x, 1e-7 * objective.extents)[:, pivots]
            if not np.isfinite(miss).all() or np.linalg.det(slopes) == 0:
                return None
            step = np.zeros(len(x))
            step[pivots] = np.linalg.solve(slopes, miss)
            x, before = objective.clipped(x + step), x
            if np.all(np.abs(step) <= 1e-9 * objective.extents):
                return x
            if np.array_equal(x, before):
                return None
        return None


def surfaces(objective: Objective, held: Values, x: Floats, widths: Floats) -> Iterator[Surface]:
    """The ways to hold these quantities near `x`, the best first.

    A good pivot changes the quantity much before it has moved by its width or reached a bound.
    """
    derived = {name: value for name, value in held.items() if name not in objective.names}
    loose = np.array([name not in held for name in objective.names]) & (objective.spans > 0)
    if not derived:
        yield Surface(objective, np.flatnonzero(loose))
        return
    room = np.minimum(widths, np.minimum(x - objective.lower, objective.upper - x) + 1e-6 * widths)
    leverage = objective.jacobian(list(derived), x, 1e-3 * widths) * room
    candidates = np.flatnonzero(loose & objective.roots(list(derived))).tolist()
    merits = {
        pivots: abs(np.linalg.det(leverage[:, list(pivots)]))
        for pivots in combinations(candidates, len(derived))
    }
    for pivots in sorted(merits, key=lambda choice: -merits[choice])[:4]:
        yield Surface(objective, np.setdiff1d(np.flatnonzero(loose), pivots), derived, pivots)
