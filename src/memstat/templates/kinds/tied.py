"""Two observables of which one is a function of the other. Their joint histogram is a staircase.

Without recoil, M_T = h + √(h² + m²) for the test mass m, with h = the pT of a lone object; so is
M_T2, with h = M_CT / 2. A table of quantiles in slices would blur the staircase.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from memstat.events.histogram import bin_numbers
from memstat.events.observables import Observable
from memstat.physics.final_state import FinalState
from memstat.support.types import Floats, Integers, Values
from memstat.templates.kinds.template import Template
from memstat.templates.morphing.morph import FLOOR


def common_axis(observables: tuple[Observable, ...], objects: FinalState) -> Observable | None:
    """One observable with the edges of both, if they are tied."""
    if len(observables) != 2:
        return None
    first, second = (_underlying(observable, objects) for observable in observables)
    if replace(first, edges=()) != replace(second, edges=()):
        return None
    return replace(
        first, edges=tuple(sorted({*first.edges, *second.edges} - {-math.inf})) or (0.0,)
    )


def _underlying(observable: Observable, objects: FinalState) -> Observable:
    """The simplest observable with the same bins."""
    plain = replace(observable, name="", label="", flow=True)
    # These follow from the objects alone if the missing momentum balances one, or two.
    count = {"met": 1, "M_T": 1, "M_T2": 2}.get(observable.variable)
    if count is None:
        return replace(plain, test_mass=0.0)
    if observable.measured_met or count != len(objects):
        return plain
    pt = {"lepton": "P_lT", "photon": "P_photonT"}.get(objects.kinds[0], "P_jT")
    if observable.variable == "met":
        return replace(plain, variable=pt)
    variable, factor = (pt, 0.5) if count == 1 else ("M_CT", 1.0)
    mass = observable.test_mass
    edges = [factor * (e - mass**2 / e) if e > mass else -math.inf for e in observable.edges]
    return replace(plain, variable=variable, edges=tuple(edges), test_mass=0.0)


def staircase(
    axis: Observable, observables: tuple[Observable, ...], objects: FinalState
) -> Integers:
    """For each bin of the common axis, the flat index in the joint histogram."""
    simplest = [_underlying(observable, objects) for observable in observables]
    return bin_numbers(simplest, [np.array([-math.inf, *axis.edges])] * 2)


@dataclass(frozen=True, eq=False)
class TiedTemplate(Template):
    #: Along the common axis.
    inner: Template
    #: The `staircase`, and the number of all bins.
    cells: Integers
    size: int

    @property
    def names(self) -> frozenset[str]:
        return self.inner.names

    def at(self, values: Values) -> tuple[Floats, float]:
        """Rounding can put an event on an edge just off the staircase, so no cell is empty."""
        shape, total = self.inner.at(values)
        return np.bincount(self.cells, shape, self.size) + FLOOR, total

    def adapted(self, values: Values, events: float, *, check: bool) -> "TiedTemplate":
        inner = self.inner.adapted(values, events, check=check)
        return self if inner is self.inner else replace(self, inner=inner)

    def notes(self, values: Values, events: float) -> list[str]:
        return self.inner.notes(values, events)
