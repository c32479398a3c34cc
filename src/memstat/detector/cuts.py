"""Ranges of measured values that an event must lie in."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from memstat.physics.kinematics import length, pseudorapidity, transverse
from memstat.physics.masses import dilepton_mass, stransverse_mass, transverse_mass
from memstat.support.types import Floats, Mask

Range = tuple[float, float]
OPEN: Range = (0.0, math.inf)

#: What the cuts on a whole event read, from its leptons (n, k, 3) and missing momentum (n, 2).
EVENT_QUANTITIES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "met": lambda leptons, met: length(met),
    "recoil_pt": lambda leptons, met: length(met + leptons[:, :, :2].sum(axis=1)),
    "m_t": lambda leptons, met: transverse_mass(leptons[:, 0], met),
    "m_ll": lambda leptons, met: dilepton_mass(leptons),
    "m_t2": stransverse_mass,
}


@dataclass(frozen=True)
class Cuts:
    """Ends are included. `pt` and `abs_eta` hold for every lepton."""

    pt: Range = OPEN
    abs_eta: Range = OPEN
    met: Range = OPEN
    recoil_pt: Range = OPEN
    m_t: Range = OPEN
    m_ll: Range = OPEN
    m_t2: Range = OPEN

    @property
    def on_events(self) -> dict[str, Range]:
        """The cuts on `EVENT_QUANTITIES` that are not open."""
        return {name: ends for name in EVENT_QUANTITIES if (ends := getattr(self, name)) != OPEN}

    @property
    def on_leptons(self) -> "Cuts":
        return Cuts(self.pt, self.abs_eta)

    @property
    def read_met(self) -> bool:
        return bool(self.on_events.keys() - {"m_ll"})

    def passes(self, pt: Floats, eta: Floats) -> Mask:
        """For each lepton, whether it is inside the cuts on leptons."""
        return (pt > 0) & within(pt, self.pt) & within(np.abs(eta), self.abs_eta)

    def passes_event_cuts(self, leptons: Floats, met: Floats | None) -> Mask:
        """Without a missing momentum, the invisible particles balance the leptons."""
        passed = np.ones(len(leptons), dtype=bool)
        for name, ends in self.on_events.items():
            rows = np.flatnonzero(passed)
            missing = -leptons[rows, :, :2].sum(axis=1) if met is None else met[rows]
            passed[rows] = within(EVENT_QUANTITIES[name](leptons[rows], missing), ends)
        return passed

    def keeps(self, leptons: Floats, met: Floats | None) -> Mask:
        """For each event, whether it passes every cut."""
        pt = transverse(leptons)
        eta = np.zeros_like(pt) if self.abs_eta == OPEN else pseudorapidity(leptons)
        inside = self.passes(pt, eta).all(axis=1)
        return np.asarray(inside & self.passes_event_cuts(leptons, met))


def within(values: Floats, ends: Range) -> Mask:
    return (values >= ends[0]) & (values <= ends[1])
