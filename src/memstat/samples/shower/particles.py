"""What is read of one of Pythia's events: the hard process's own particles, and the jets."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from memstat.io.readers.clustering import JET_RADIUS, can_tag
from memstat.physics.constants import FLAVOURS, GLUON, NEUTRINOS, PHOTON
from memstat.physics.final_state import FinalState
from memstat.support.types import Floats, Mask

#: The most jets that are kept of an event, hardest first; and the least pT in GeV, and most |η|.
MOST_JETS, _LEAST_PT, _MOST_ETA = 12, 5.0, 6.0
#: A jet takes its tag, and its parton, from within this ΔR.
_MATCH = 0.75 * JET_RADIUS
#: Pythia's status of what leaves the hard process, and of a copy that has only been kicked.
_OUTGOING, _KICKED = 23, (44, 62)
_HEAVIEST_QUARK, _LIGHTEST_B_HADRON = 5, 500


class Showered(NamedTuple):
    """Of one event, or with a first axis of many."""

    #: (k, 3): with the photons inside the cone, and before any was radiated.
    leptons: Floats
    true_leptons: Floats
    photons: Floats
    #: (2,): the sum over the process's invisible particles, and with the neutrinos from hadrons.
    true_met: Floats
    met: Floats
    #: (jets, 5): the momentum, 1 for a b tag, and the pT of its parton or 0. Unused rows are 0.
    jets: Floats


class EventReader:
    def __init__(self, final_state: FinalState, cone: float) -> None:
        self._final_state, self._cone = final_state, cone
        self._clustering = None
        if final_state.b_jets or final_state.jets:
            import pythia8mc

            # Anti-kT on what is visible. Its FastJet core would greet on the standard output.
            limits = JET_RADIUS, _LEAST_PT, _MOST_ETA
            self._clustering = pythia8mc.SlowJet(-1, *limits, 2, 2, None, False)

    def read(self, event: Any) -> Showered:
        particles = [event[i] for i in range(event.size())]
        # Each look at a particle costs a call, and there are hundreds of hadrons.
        status, ids = np.array([(p.status(), p.idAbs()) for p in particles]).T

        def where(chosen: Mask) -> list[Any]:
            return [particles[k] for k in np.flatnonzero(chosen).tolist()]

        hard: dict[str, list[Any]] = {"lepton": [], "photon": [], "parton": [], "invisible": []}
        for particle in where(np.abs(status) == _OUTGOING):
            hard[_role(particle.idAbs())].append(particle)
        light = where((ids == PHOTON) & (status > 0)) if self._cone else []
        own = {name: [particles[p.iBotCopyId()] for p in found] for name, found in hard.items()}
        light = [p for p in light if all(p.index() != other.index() for other in own["photon"])]
        order, dressed = self._in_order(hard["lepton"]), []
        for lepton in (own["lepton"][k] for k in order):
            near = [p for p in light if _distance(lepton, p.eta(), p.phi()) < self._cone]
            dressed.append([lepton, *near])
        true_met = _momenta(own["invisible"]).sum(axis=0)[:2]
        jets, lost = np.zeros((MOST_JETS * bool(self._clustering), 5)), np.zeros(2)
        if self._clustering:
            for particle in (*own["invisible"], *own["photon"], *(p for ps in dressed for p in ps)):
                particle.statusNeg()
            neutrinos = where(np.isin(ids, NEUTRINOS) & (status > 0))
            lost = _momenta([p for p in neutrinos if p.isFinal()]).sum(axis=0)
            partons = [_before_radiating(p, particles) for p in hard["parton"]]
            # Only the hadrons: a quark is listed once for each step of the shower.
            heavy = where(ids > _LIGHTEST_B_HADRON)
            tags = compress(heavy, can_tag(ids[ids > _LIGHTEST_B_HADRON], _momenta(heavy)))
            self._fill(jets, event, list(tags), partons)
        return Showered(
            np.reshape([_momenta(parts).sum(axis=0) for parts in dressed], (-1, 3)),
            _momenta([_before_radiating(hard["lepton"][k], particles) for k in order]),
            _momenta(own["photon"]),
            true_met,
            true_met + lost[:2],
            jets,
        )

    def _in_order(self, leptons: Sequence[Any]) -> list[int]:
        """For each place one of its charge, and if possible of its flavour."""
        order: list[int] = []
        for wanted in self._final_state.leptons:
            fitting = (k for k, p in enumerate(leptons) if p.id() * wanted.charge <= 0)
            free = {k: leptons[k].idAbs() != wanted.flavour for k in fitting if k not in order}
            order.append(min(free, key=free.__getitem__))
        return order

    def _fill(self, jets: Floats, event: Any, tags: list[Any], partons: list[Any]) -> None:
        found: Any = self._clustering
        found.analyze(event)
        for k, row in zip(range(found.sizeJet()), jets, strict=False):
            jet = found.p(k)
            eta, phi = jet.eta(), jet.phi()
            gap, pt = min((_distance(p, eta, phi), p.pT()) for p in partons)
            tagged = any(_distance(p, eta, phi) < _MATCH for p in tags)
            row[:] = jet.px(), jet.py(), jet.pz(), tagged, pt * (gap < _MATCH)


def _role(pdg: int) -> str:
    if pdg in FLAVOURS.values():
        return "lepton"
    if pdg == PHOTON:
        return "photon"
    return "parton" if pdg <= _HEAVIEST_QUARK or pdg == GLUON else "invisible"


def _before_radiating(particle: Any, particles: Sequence[Any]) -> Any:
    while particle.daughter1() == particle.daughter2() > 0:
        if (copy := particles[particle.daughter1()]).statusAbs() not in _KICKED:
            break
        particle = copy
    return particle


def _momenta(particles: Sequence[Any]) -> Floats:
    return np.reshape([(p.px(), p.py(), p.pz()) for p in particles], (-1, 3))


def _distance(particle: Any, eta: float, phi: float) -> float:
    turn = (particle.phi() - phi + math.pi) % (2 * math.pi) - math.pi
    return math.hypot(particle.eta() - eta, turn)
