"""The built-in process that is closest to a run's events."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from memstat.api.drafts.advice import FITTED, NO_TAU
from memstat.api.drafts.draft import Draft, DraftChannel
from memstat.api.drafts.final_states import KINDS, Signature, ids_of, is_neutrino, seen_and_unseen
from memstat.api.drafts.measures import mass as mass_of
from memstat.errors import UsageError
from memstat.io.madgraph import HELICITY, MASS, MOMENTUM, MOTHER, PDG, STATUS, MadGraphRun
from memstat.io.readers.numbers import to_number
from memstat.physics.constants import FLAVOURS, PHOTON, QUARKS, TAU
from memstat.physics.ufo.cards import parse_card
from memstat.physics.ufo.model import FERMION, SCALAR, VECTOR
from memstat.support.types import Floats

_NAMES = {pdg: name for name, pdg in QUARKS.items()}
#: 2s + 1 of the parents that the PDG's scheme defines.
_SPINS = {24: VECTOR, 34: VECTOR, 37: SCALAR, 1000024: FERMION, 1000037: FERMION}
_SPINS |= {first + lepton: SCALAR for first in (1000000, 2000000) for lepton in (11, 13, 15)}
#: By the distance between the generations.
_MIXING = (1.0, 0.225, 0.004)
_LEPTON = re.compile(r"(?<!\S)((e|mu|l)[+-]|-?1[13])(?!\S)")
_GIVE_A_MODEL = "give the run's UFO model with --model"


class _Event(NamedTuple):
    """Rows of particles."""

    partons: Floats
    resonances: Floats
    #: ℓ⁺ first.
    leptons: Floats
    invisibles: Floats
    #: PDG ids.
    outgoing: tuple[int, ...]

    @classmethod
    def of(cls, rows: Floats) -> "_Event":
        seen, unseen = seen_and_unseen(rows)
        leptons = seen[np.isin(np.abs(seen[:, PDG]), list(FLAVOURS.values()))]
        partons, final, resonances = (rows[rows[:, STATUS] == status] for status in (-1, 1, 2))
        leptons = leptons[np.argsort(leptons[:, PDG])]
        return cls(partons, resonances, leptons, unseen, ids_of(final))

    @property
    def recoils(self) -> bool:
        return len(self.outgoing) > len(self.leptons) + len(self.invisibles)

    @property
    def charges(self) -> tuple[int, ...]:
        return tuple(1 if pdg < 0 else -1 for pdg in self.leptons[:, PDG])

    @property
    def quarks(self) -> tuple[str, ...]:
        """The quark and the antiquark; none if it starts from others."""
        ids = sorted(self.partons[:, PDG].astype(int).tolist(), reverse=True)
        found = len(ids) == 2 and ids[0] in _NAMES and -ids[1] in _NAMES
        return (_NAMES[ids[0]], _NAMES[-ids[1]]) if found else ()


def add_built_in_processes(draft: Draft) -> None:
    run, events = draft.run, [_Event.of(rows) for rows in draft.run.events]
    _check_outgoing(run, events)
    kinds = {(event.charges, len(event.invisibles)) for event in events}
    if not (kinds <= {((1,), 1), ((-1,), 1)} or kinds == {((1, -1), 2)}):
        found = ", ".join(f"{len(c)} leptons with {n} invisible" for c, n in sorted(kinds))
        raise UsageError(
            f"{run.path} has events of {found}. The built-in processes have one electron or muon "
            f"with one invisible particle, or ℓ⁺ℓ⁻ with two; {_GIVE_A_MODEL}"
        )
    _check_decays(run)
    is_pair = len(events[0].leptons) == 2
    parent, mass, width = _parent(draft, run, events)
    least = float(np.median([event.invisibles[0, MASS] for event in events]))
    if least >= mass or np.ptp([m for e in events for m in e.invisibles[:, MASS]]) > 1e-3 * mass:
        raise UsageError(f"no built-in process has these invisible masses; {_GIVE_A_MODEL}")
    spin = _spin(run, parent, events)
    if spin not in (SCALAR, VECTOR):
        raise UsageError(f"no built-in process has a parent of this spin; {_GIVE_A_MODEL}")
    kind = f"{'pair' if is_pair else 'single'}_{'scalar' if spin == SCALAR else 'vector'}"
    is_known = all(is_neutrino(pdg, least) for e in events for pdg in ids_of(e.invisibles))
    keys: dict[str, Any] = {
        "type": kind,
        "parent_mass": draft.free("mass", mass, mass),
        "invisible_mass": 0 if is_known else draft.free("m_nu", max(least, 0.0), mass),
        "width": draft.free("width", width, mass) if draft.can_measure(width, mass) else width,
        **draft.bwcutoff(),
    }
    if kind == "single_vector":
        draft.parameters.append({"name": "cos_sq_phi_rel", "init": 0.5, "bounds": [0, 1]})
        keys["cos_sq_phi_rel"] = "cos_sq_phi_rel"
    elif kind == "pair_vector":
        right = np.mean([event.leptons[0, HELICITY] == -1 for event in events])
        keys["phi_l"] = round(math.degrees(math.asin(math.sqrt(right))), 1)
    # The events also name resonances that no chain does, and whose products are therefore cut.
    is_chain = bool(run.commands.lines) and all(
        ("," in text or run.madspin.lines) and not _LEPTON.search(text.partition(",")[0])
        for text, _ in run.commands.lines
    )
    for charges in sorted({event.charges for event in events}, reverse=True):
        own = [event for event in events if event.charges == charges]
        process = keys | dict(_initial_state(charges, sorted({e.quarks for e in own} - {()})))
        outgoing = {event.outgoing for event in own}
        jets = {tuple(pdg for pdg in ids if KINDS.get(abs(pdg), "l") != "l") for ids in outgoing}
        draft.channels[Signature(charges, "")] = DraftChannel(
            process, outgoing, jets if is_chain else outgoing
        )
    made = "made through a photon alone" if is_pair else "with no interference"
    draft.notes.append(
        f"{kind} assumes {'parents' if is_pair else 'one parent'} of spin {spin // 2}, {made}, and "
        f"an invisible fermion. If the run had other diagrams, {_GIVE_A_MODEL}"
    )
    if marked := [text for text, _ in run.commands.lines if re.search(r"\{|(?<!\$)\$(?!\$)", text)]:
        draft.notes.append(f"{kind} has all polarisations and whole peaks, unlike {marked[0]!r}")


def _check_outgoing(run: MadGraphRun, events: list[_Event]) -> None:
    unseen = {pdg for event in events for pdg in ids_of(event.invisibles)}
    for pdg in sorted({pdg for event in events for pdg in event.outgoing}):
        is_charged = abs(pdg) in _SPINS or _quantum_number(run, abs(pdg), 1)
        if abs(pdg) not in KINDS and (is_charged or pdg not in unseen):
            advice = "add its decay to the process; `--model` with the run's UFO model suggests one"
            raise UsageError(
                f"{run.path} has outgoing particles of PDG id {pdg}, but {FITTED}; "
                + (NO_TAU if abs(pdg) == TAU else advice)
            )


def _check_decays(run: MadGraphRun) -> None:
    """A resonance gives one lepton and one invisible particle, unless it is a Z that makes all."""
    for rows in run.events:
        for place in np.flatnonzero(rows[:, STATUS] == 2):
            pdg, own = int(rows[place, PDG]), rows[rows[:, MOTHER] == place + 1]
            own = own[own[:, PDG] != PHOTON]
            seen, unseen = seen_and_unseen(own)
            is_parent = (
                len(own) == 2 and len(unseen) == len(Signature.of(ids_of(seen)).leptons) == 1
            )
            makes_pair = pdg in (PHOTON, 23) and (len(own) > 2 or 2 in own[:, STATUS])
            if len(own) and not (is_parent or makes_pair):
                raise UsageError(
                    f"{run.path} has the decay {pdg} > {' '.join(map(str, ids_of(own)))}, which no "
                    f"built-in process has; {_GIVE_A_MODEL}"
                )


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
    parents = set(ids.tolist()) - {PHOTON, 23}
    parent = max(parents, key=lambda pdg: float(np.median(rows[ids == pdg, MASS])), default=0)
    if len(parents) > 1:
        listed = ", ".join(map(str, sorted(parents)))
        draft.notes.append(f"the events have several resonances ({listed}); {_GIVE_A_MODEL}")
    if parent:
        masses = rows[ids == parent, MASS]
    else:
        sums = np.array([e.leptons[0, MOMENTUM] + e.invisibles[0, MOMENTUM] for e in events])
        masses = mass_of(sums)
    low, middle, high = np.quantile(masses, (0.25, 0.5, 0.75)).tolist()
    card = parse_card(run.param_card, str(run.path)).entries
    mass, width = (to_number(card.get((b, (parent,)), ("",))[0]) for b in ("mass", "decay"))
    return parent, abs(mass or middle), width or max(high - low, 1e-3 * middle)


def _quantum_number(run: MadGraphRun, pdg: int, index: int) -> int:
    """From the card's block QNUMBERS, or 0."""
    lines = [line.partition("#")[0].lower().split() for line in run.param_card.split("\n")]
    if (title := ["block", "qnumbers", str(pdg)]) in lines:
        for words in lines[lines.index(title) + 1 :][:5]:
            if len(words) == 2 and words[0] == str(index):
                return int(words[1]) if re.fullmatch(r"[-+]?\d{1,9}", words[1]) else 0
    return 0


def _spin(run: MadGraphRun, parent: int, events: list[_Event]) -> int:
    """2s + 1: as the card declares it, else as the quarks' helicities or the PDG id imply."""
    if declared := _quantum_number(run, parent, 2):
        return declared
    products = {float(e.partons[:, HELICITY].prod()) for e in events if e.quarks and not e.recoils}
    if len(events[0].leptons) == 1 and products in ({1}, {-1}):
        return SCALAR if products == {1} else VECTOR
    return _SPINS.get(parent, VECTOR)
