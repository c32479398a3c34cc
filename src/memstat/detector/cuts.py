"""Ranges of measured values that an event must lie in."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from memstat.physics.final_state import Kind
from memstat.physics.kinematics import length, pseudorapidity, separations, transverse
from memstat.physics.masses import invariant_mass, stransverse_mass, transverse_mass
from memstat.physics.visible import Visible
from memstat.support.types import Floats, Mask

Range = tuple[float, float]
OPEN: Range = (0.0, math.inf)

#: What the cuts on a whole event read, from its objects and missing momentum (n, 2).
EVENT_QUANTITIES: dict[str, Callable[[Visible, Floats], Floats]] = {
    "met": lambda seen, met: length(met),
    "recoil_pt": lambda seen, met: length(met - seen.balance),
    "m_t": lambda seen, met: transverse_mass(seen.for_mass(1)[:, 0], met),
    "m_ll": lambda seen, met: invariant_mass(seen["lepton"]),
    "m_t2": lambda seen, met: stransverse_mass(seen.for_mass(2), met),
}


@dataclass(frozen=True)
class Cuts:
    """Ends are included. `pt` and `abs_eta` hold for every lepton, and b jets are jets."""

    pt: Range = OPEN
    abs_eta: Range = OPEN
    met: Range = OPEN
    recoil_pt: Range = OPEN
    m_t: Range = OPEN
    m_ll: Range = OPEN
    m_t2: Range = OPEN
    jet_pt: Range = OPEN
    jet_abs_eta: Range = OPEN
    photon_pt: Range = OPEN
    photon_abs_eta: Range = OPEN
    #: Between any two objects.
    delta_r: Range = OPEN

    @property
    def on_events(self) -> dict[str, Range]:
        """The cuts on `EVENT_QUANTITIES` that are not open."""
        return {name: ends for name in EVENT_QUANTITIES if (ends := getattr(self, name)) != OPEN}

    @property
    def on_objects(self) -> "Cuts":
        return replace(self, **dict.fromkeys(EVENT_QUANTITIES, OPEN))

    @property
    def read_met(self) -> bool:
        return bool(self.on_events.keys() - {"m_ll"})

    def on(self, kind: Kind) -> tuple[Range, Range]:
        """The ranges of pT and |η|."""
        prefix = "" if kind == "lepton" else f"{kind.removeprefix('b_')}_"
        return getattr(self, f"{prefix}pt"), getattr(self, f"{prefix}abs_eta")

    def passes(self, pt: Floats, eta: Floats, kind: Kind = "lepton") -> Mask:
        """For each object, whether it is inside the cuts on its kind."""
        pt_range, eta_range = self.on(kind)
        return (pt > 0) & within(pt, pt_range) & within(np.abs(eta), eta_range)

    def passes_event_cuts(self, seen: Visible, met: Floats | None) -> Mask:
        """With that on ΔR. Without a missing momentum, the invisibles balance the objects."""
        passed = np.ones(len(seen), dtype=bool)
        if self.delta_r != OPEN:
            passed = np.asarray(within(separations(seen.momenta), self.delta_r).all(axis=1))
        for name, ends in self.on_events.items():
            own = seen.take(rows := np.flatnonzero(passed))
            missing = own.balance if met is None else met[rows]
            passed[rows] = within(EVENT_QUANTITIES[name](own, missing), ends)
        return passed

    def keeps(self, seen: Visible, met: Floats | None) -> Mask:
        """For each event, whether it passes every cut."""
        kept = self.passes_event_cuts(seen, met)
        for kind in set(seen.kinds):
            pt = transverse(seen[kind])
            eta = np.zeros_like(pt) if self.on(kind)[1] == OPEN else pseudorapidity(seen[kind])
            kept &= self.passes(pt, eta, kind).all(axis=1)
        return kept


def within(values: Floats, ends: Range) -> Mask:
    return (values >= ends[0]) & (values <= ends[1])
