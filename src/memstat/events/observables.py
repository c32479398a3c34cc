"""The quantities that are histogrammed, computed alike for data and model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from memstat.errors import DataError
from memstat.events.table import Events
from memstat.physics import masses
from memstat.physics.kinematics import pseudorapidity, transverse
from memstat.support.types import Floats


@dataclass(frozen=True)
class Observable:
    """A variable and its bins, which include their lower edge. Call it on events."""

    name: str
    variable: str
    edges: tuple[float, ...]
    #: Whether underflow and overflow are bins of the fit.
    flow: bool = True
    test_mass: float = 0.0
    #: For the variables of one lepton in a pair: 0 is ℓ⁺, 1 is ℓ⁻.
    lepton: int = 0
    label: str = ""
    #: False takes the missing momentum to be minus the leptons' pT, as it is without recoil.
    measured_met: bool = False

    def __call__(self, events: Events) -> Floats:
        return VARIABLES[self.variable].compute(self, events)

    @property
    def axis_label(self) -> str:
        return self.label or VARIABLES[self.variable].label


def _missing(observable: Observable, events: Events) -> Floats:
    if not observable.measured_met:
        balance: Floats = -events.leptons[:, :, :2].sum(axis=1)
        return balance
    if events.met is None:
        raise DataError(
            f"observable {observable.name!r} needs the missing momentum, because the detector has "
            "recoil, but the events have no met_px and met_py"
        )
    return events.met


def _lepton_pt(observable: Observable, events: Events) -> Floats:
    return transverse(events.leptons[:, observable.lepton])


def _lepton_pz(observable: Observable, events: Events) -> Floats:
    return events.leptons[:, observable.lepton, 2]


def _lepton_eta(observable: Observable, events: Events) -> Floats:
    return pseudorapidity(events.leptons[:, observable.lepton])


def _transverse_mass(observable: Observable, events: Events) -> Floats:
    lepton, met = events.leptons[:, observable.lepton], _missing(observable, events)
    return masses.transverse_mass(lepton, met, observable.test_mass)


def _stransverse_mass(observable: Observable, events: Events) -> Floats:
    met = _missing(observable, events)
    return masses.stransverse_mass(events.leptons, met, observable.test_mass)


def _contransverse_mass(observable: Observable, events: Events) -> Floats:
    return masses.contransverse_mass(events.leptons)


def _dilepton_mass(observable: Observable, events: Events) -> Floats:
    return masses.dilepton_mass(events.leptons)


def _larger_pz(observable: Observable, events: Events) -> Floats:
    """max(|pz₁|, |pz₂|)."""
    larger: Floats = np.maximum(*np.abs(events.leptons[:, :, 2].T))
    return larger


def _smaller_pz(observable: Observable, events: Events) -> Floats:
    """sgn(pz₁ pz₂) min(|pz₁|, |pz₂|)."""
    first, second = events.leptons[:, :, 2].T
    smaller: Floats = np.sign(first * second) * np.minimum(np.abs(first), np.abs(second))
    return smaller


@dataclass(frozen=True)
class Variable:
    compute: Callable[[Observable, Events], Floats]
    #: Plain text, with the unit.
    label: str


VARIABLES = {
    "P_lT": Variable(_lepton_pt, "lepton pT [GeV]"),
    "P_lz": Variable(_lepton_pz, "lepton pz [GeV]"),
    "eta_l": Variable(_lepton_eta, "lepton η"),
    "M_T": Variable(_transverse_mass, "M_T [GeV]"),
    "M_T2": Variable(_stransverse_mass, "M_T2 [GeV]"),
    "M_CT": Variable(_contransverse_mass, "M_CT [GeV]"),
    "m_ll": Variable(_dilepton_mass, "dilepton mass [GeV]"),
    "P_lz_max": Variable(_larger_pz, "larger lepton |pz| [GeV]"),
    "P_lz_min": Variable(_smaller_pz, "signed smaller lepton |pz| [GeV]"),
}
