"""The built-in variables, which `registry.VARIABLES` names."""

import numpy as np

from memstat.events.observables import Observable
from memstat.events.table import Events
from memstat.physics import masses
from memstat.physics.kinematics import pseudorapidity, transverse
from memstat.support.types import Floats


def lepton_pt(observable: Observable, events: Events) -> Floats:
    return transverse(events.leptons[:, observable.lepton])


def lepton_pz(observable: Observable, events: Events) -> Floats:
    return events.leptons[:, observable.lepton, 2]


def lepton_eta(observable: Observable, events: Events) -> Floats:
    return pseudorapidity(events.leptons[:, observable.lepton])


def m_t(observable: Observable, events: Events) -> Floats:
    lepton = events.leptons[:, observable.lepton]
    return masses.transverse_mass(lepton, observable.missing(events), observable.test_mass)


def m_t2(observable: Observable, events: Events) -> Floats:
    return masses.stransverse_mass(events.leptons, observable.missing(events), observable.test_mass)


def m_ct(observable: Observable, events: Events) -> Floats:
    return masses.contransverse_mass(events.leptons)


def m_ll(observable: Observable, events: Events) -> Floats:
    return masses.dilepton_mass(events.leptons)


def larger_pz(observable: Observable, events: Events) -> Floats:
    """max(|pz₁|, |pz₂|)."""
    return np.asarray(np.maximum(*np.abs(events.leptons[:, :, 2].T)))


def smaller_pz(observable: Observable, events: Events) -> Floats:
    """sgn(pz₁ pz₂) min(|pz₁|, |pz₂|)."""
    first, second = events.leptons[:, :, 2].T
    return np.asarray(np.sign(first * second) * np.minimum(np.abs(first), np.abs(second)))
