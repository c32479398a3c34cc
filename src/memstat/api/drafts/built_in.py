"""The built-in process that is closest to a run's events."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from memstat.api.drafts.draft import Draft
from memstat.errors import UsageError
from memstat.io.madgraph import COLOURS, HELICITY, MASS, MOMENTUM, PDG, STATUS, MadGraphRun
from memstat.io.readers.numbers import to_number
from memstat.io.readers.particles import is_visible
from memstat.io.request import ReadRequest
from memstat.physics.constants import FLAVOURS, QUARKS
from memstat.physics.ufo.cards import parse_card
from memstat.physics.ufo.model import FERMION, SCALAR, VECTOR
from memstat.support.types import Floats

_NAMES = {pdg: name for name, pdg in QUARKS.items()}
#: 2s + 1 of the parents that the PDG's scheme defines.
_SPINS = {24: VECTOR, 34: VECTOR, 37: SCALAR, 1000024: FERMION, 1000037: FERMION}
_SPINS |= {first + lepton: SCALAR for first in (1000000, 2000000) for lepton in (11, 13, 15)}
#: By the distance between the generations.
_MIXING = (1.0, 0.225, 0.004)
_GIVE_A_MODEL = "give the run's UFO model with --model"


class _Event(NamedTuple):
    """Rows of particles."""

    partons: Floats
    resonances: Floats
    #: ℓ⁺ first.
    leptons: Floats
    invisibles: Floats
    recoils: bool

    @classmethod
    def of(cls, rows: Floats) -> "_Event":
        final = rows[rows[:, STATUS] == 1]
        seen = is_visible(np.abs(final[:, PDG]), ReadRequest(), final[:, COLOURS].any(axis=1))
        light = np.isin(np.abs(final[:, PDG]), list(FLAVOURS.values()))
        leptons = final[light][np.argsort(final[light, PDG])]
        partons, resonances = (rows[rows[:, STATUS] == status] for status in (-1, 2))
        return cls(partons, resonances, leptons, final[~seen], bool((seen & ~light).any()))

    @property
    def charges(self) -> tuple[int, ...]:
        return tuple(1 if pdg < 0 else -1 for pdg in self.leptons[:, PDG])

    @property
    def quarks(self) -> tuple[str, ...]:
        """The quark and the antiquark; none if it starts from others."""
        ids = sorted(self.partons[:, PDG].astype(int).tolist(), reverse=True)
        found = len(ids) == 2 and ids[0] in _NAMES and -ids[1] in _NAMES
        return (_NAMES[ids[0]], _NAMES[-ids[1]]) if found else ()


def add_built_in_processes(draft: Draft, run: MadGraphRun) -> None:
    events = [_Event.of(rows) for rows in run.events]
    kinds = {(event.charges, len(event.invisibles)) for event in events}
    if not (kinds <= {((1,), 1), ((-1,), 1)} or kinds == {((1, -1), 2)}):
        found = ", ".join(f"{len(c)} leptons with {n} invisible" for c, n in sorted(kinds))
        raise UsageError(
            f"{run.path} has events of {found}. memstat fits one electron or muon with one "
            "invisible particle, or ℓ⁺ℓ⁻ with two"
        )
    is_pair = len(events[0].leptons) == 2
    parent, mass, width = _parent(draft, run, events)
    least = float(np.median([event.invisibles[0, MASS] for event in events]))
    if least >= mass or np.ptp([m for e in events for m in e.invisibles[:, MASS]]) > 1e-3 * mass:
        raise UsageError(f"no built-in process has these invisible masses; {_GIVE_A_MODEL}")
    spin = _spin(run, parent, events)
    if spin not in (SCALAR, VECTOR):
        raise UsageError(f"no built-in process has a parent of this spin; {_GIVE_A_MODEL}")
    kind = f"{'pair' if is_pair else 'single'}_{'scalar' if spin == SCALAR else 'vector'}"
    draft.mu = (mass**2 - least**2) / (2 * mass)
    keys: dict[str, Any] = {
        "type": kind,
        "parent_mass": draft.free("mass", mass, mass),
        "invisible_mass": draft.free("m_nu", max(least, 0.0), mass),
        "width": draft.free("width", width, mass),
    }
    if kind == "single_vector":
        draft.parameters.append({"name": "cos_sq_phi_rel", "init": 0.5, "bounds": [0, 1]})
        keys["cos_sq_phi_rel"] = "cos_sq_phi_rel"
    elif kind == "pair_vector":
        right = np.mean([event.leptons[0, HELICITY] == -1 for event in events])
        keys["phi_l"] = round(math.degrees(math.asin(math.sqrt(right))), 1)
    for charges in sorted({event.charges for event in events}, reverse=True):
        quarks = sorted({event.quarks for event in events if event.charges == charges} - {()})
        draft.processes[charges] = keys | dict(_initial_state(charges, quarks))
    made = "made through a photon alone" if is_pair else "with no interference"
    draft.notes.append(
        f"{kind} assumes {'parents' if is_pair else 'one parent'} of spin {spin // 2}, {made}, and "
        f"an invisible fermion. If the run had other diagrams, {_GIVE_A_MODEL}"
    )
    if any(event.recoils for event in events):
        draft.detector["recoil"] = True
        draft.notes.append("the events have jets, which the fit takes as a recoil")


def _initial_state(
    charges: tuple[int, ...], quarks: list[tuple[str, ...]]
) -> Iterator[tuple[str, Any]]:
    if len(charges) == 2:
        if flavours := [quark for quark, antiquark in quarks if quark == antiquark]:
            yield "quarks", flavours
        return
    yield "charge", charges[0]
    partons = []
    for quark, antiquark in quarks:
        first, second = ((QUARKS[name] + 1) // 2 for name in (quark, antiquark))
        if (QUARKS[antiquark] % 2 - QUARKS[quark] % 2) == charges[0]:
            mixing = 0.041 if first + second == 5 else _MIXING[abs(first - second)]
            partons.append([quark, f"{antiquark}bar", *[mixing] * (mixing != 1)])
    if partons:
        yield "partons", partons


def _parent(draft: Draft, run: MadGraphRun, events: list[_Event]) -> tuple[int, float, float]:
    """Its PDG id, or 0; and its mass and width, from the card or else from the events."""
    rows = np.concatenate([event.resonances for event in events])
    ids = np.abs(rows[:, PDG]).astype(int)
    # Beside the parents of a pair, there may be a neutral boson that made them.
    counts = Counter(pdg for pdg in ids.tolist() if pdg not in (22, 23, 25, 32))
    parent = max(counts, key=lambda pdg: float(np.median(rows[ids == pdg, MASS])), default=0)
    if len(counts) > 1:
        listed = ", ".join(map(str, sorted(counts)))
        draft.notes.append(f"the events have several resonances ({listed}); {_GIVE_A_MODEL}")
    if parent:
        masses = rows[ids == parent, MASS]
    else:
        sums = np.array([e.leptons[0, MOMENTUM] + e.invisibles[0, MOMENTUM] for e in events])
        masses = np.sqrt(np.maximum(sums**2 @ (-1, -1, -1, 1), 0))
    low, middle, high = np.quantile(masses, (0.25, 0.5, 0.75)).tolist()
    card = parse_card(run.param_card, str(run.path)).entries
    mass, width = (to_number(card.get((b, (parent,)), ("",))[0]) for b in ("mass", "decay"))
    return parent, abs(mass or middle), width or max(high - low, 1e-3 * middle)


def _spin(run: MadGraphRun, parent: int, events: list[_Event]) -> int:
    """2s + 1: as the card declares it, else as the quarks' helicities or the PDG id imply."""
    lines = [line.partition("#")[0].lower().split() for line in run.param_card.split("\n")]
    if (title := ["block", "qnumbers", str(parent)]) in lines:
        for words in lines[lines.index(title) + 1 :][:5]:
            if len(words) == 2 and words[0] == "2" and words[1].isdecimal():
                return int(words[1])
    products = {float(e.partons[:, HELICITY].prod()) for e in events if e.quarks and not e.recoils}
    if len(events[0].leptons) == 1 and products in ({1}, {-1}):
        return SCALAR if products == {1} else VECTOR
    return _SPINS.get(parent, VECTOR)
