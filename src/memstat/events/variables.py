"""The built-in variables, which `registry.VARIABLES` names."""

import numpy as np

from memstat.events.observables import Observable
from memstat.events.table import Events
from memstat.physics import masses
from memstat.physics.kinematics import length, pseudorapidity, transverse
from memstat.support.types import Floats


def lepton_pt(observable: Observable, events: Events) -> Floats:
    return transverse(events.leptons[:, observable.lepton])


def lepton_pz(observable: Observable, events: Events) -> Floats:
    return events.leptons[:, observable.lepton, 2]


def lepton_eta(observable: Observable, events: Events) -> Floats:
    return pseudorapidity(events.leptons[:, observable.lepton])


def m_t(observable: Observable, events: Events) -> Floats:
    # The one object that `mass_objects` picks is always the first.
    seen = events.visible.momenta[:, observable.lepton]
    return masses.transverse_mass(seen, observable.missing(events), observable.test_mass)


def m_t2(observable: Observable, events: Events) -> Floats:
    seen = events.visible.for_mass(2)
    return masses.stransverse_mass(seen, observable.missing(events), observable.test_mass)


def m_ct(observable: Observable, events: Events) -> Floats:
    return masses.contransverse_mass(events.visible.for_mass(2))


def m_ll(observable: Observable, events: Events) -> Floats:
    return masses.invariant_mass(events.leptons)


def m_lb(observable: Observable, events: Events) -> Floats:
    return masses.minimax_mass(events.leptons, events.visible["b_jet"])


def met(observable: Observable, events: Events) -> Floats:
    return length(observable.missing(events))


def jet_pt(observable: Observable, events: Events) -> Floats:
    jets = np.concatenate([events.visible["b_jet"], events.visible["jet"]], axis=1)
    return np.asarray(transverse(jets).max(axis=1))


def photon_pt(observable: Observable, events: Events) -> Floats:
    return np.asarray(transverse(events.visible["photon"]).max(axis=1))


def larger_pz(observable: Observable, events: Events) -> Floats:
    """max(|pz₁|, |pz₂|)."""
    return np.asarray(np.maximum(*np.abs(events.leptons[:, :, 2].T)))


def smaller_pz(observable: Observable, events: Events) -> Floats:
    """sgn(pz₁ pz₂) min(|pz₁|, |pz₂|)."""
    first, second = events.leptons[:, :, 2].T
    return np.asarray(np.sign(first * second) * np.minimum(np.abs(first), np.abs(second)))
