"""Events that the process does not describe, as with a wrong jet or one far in a tail.

Their objects are unrelated to each other and to the parameters. ln pT and η follow broad logistic
distributions, so that no event is unlikely enough to stop a fit or to steer it.
"""

import math
from dataclasses import dataclass

import numpy as np

from memstat.detector.cuts import Cuts
from memstat.events.table import Events
from memstat.physics.final_state import FinalState
from memstat.physics.kinematics import from_pt_eta_phi, pseudorapidity, transverse
from memstat.physics.visible import Visible
from memstat.support.types import Floats

#: The logistic scales of ln pT and of η.
_PT_SCALE, _ETA_SCALE = 0.35, 0.9


@dataclass(frozen=True)
class UnrelatedObjects:
    """A density in ∏ dpT dη dφ, normalised inside the cuts on each object."""

    objects: FinalState
    cuts: Cuts
    #: The median, before the cuts.
    pt: float

    def density(self, events: Events) -> Floats:
        momenta, (pt_ends, eta_ends) = events.visible.momenta, self._ends
        pt = transverse(momenta)
        a, b = self._pt_share(pt), _eta_share(np.abs(pseudorapidity(momenta)))
        each = a * (1 - a) / (_PT_SCALE * pt) * b * (1 - b) / _ETA_SCALE
        each /= 4 * math.pi * np.diff(pt_ends).ravel() * np.diff(eta_ends).ravel()
        # Objects that look alike come in the order of their pT.
        orders = math.prod(math.factorial(len(places)) for places in self.objects.alike)
        return np.asarray(orders * each.prod(axis=1))

    def sample(self, unit: Floats) -> Events:
        first, second, turn = (
            unit.clip(1e-12, 1 - 1e-12).reshape(len(unit), -1, 3).transpose(2, 0, 1)
        )
        (pt_low, pt_high), (eta_low, eta_high) = (ends.T for ends in self._ends)
        a = pt_low + first * (pt_high - pt_low)
        b = eta_low + np.abs(2 * second - 1) * (eta_high - eta_low)
        eta = np.copysign(_ETA_SCALE * np.log(b / (1 - b)), second - 0.5)
        momenta = from_pt_eta_phi(self.pt * (a / (1 - a)) ** _PT_SCALE, eta, 2 * math.pi * turn)
        order = Visible(momenta, self.objects.counts).hardest_first(self.objects)[..., None]
        return Events.of(Visible(np.take_along_axis(momenta, order, axis=1), self.objects.counts))

    @property
    def _ends(self) -> tuple[Floats, Floats]:
        """(objects, 2): the shares of pT and of η that lie below each end of the cuts."""
        pt, eta = np.array([self.cuts.on(kind) for kind in self.objects.kinds]).swapaxes(0, 1)
        return self._pt_share(pt), _eta_share(eta)

    def _pt_share(self, pt: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(1 / (1 + (self.pt / pt) ** (1 / _PT_SCALE)))


def _eta_share(eta: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-eta / _ETA_SCALE)))
