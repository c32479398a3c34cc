"""What a channel measures in a run's first events, and the observables that suit it."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np

from memstat.api.drafts.final_states import KINDS, Signature, ids_of
from memstat.io.madgraph import MOMENTUM
from memstat.physics.kinematics import pseudorapidity, separations, transverse
from memstat.support.types import Floats

#: The rows of an event's visible and of its invisible particles.
Event = tuple[Floats, Floats]
_VARIABLES = {"pt": "P_lT", "pz": "P_lz", "mt2": "M_T2", "mll": "m_ll", "mlb": "m_lb"}
_VARIABLES |= {"met": "met", "jet_pt": "P_jT", "photon_pt": "P_photonT"}


def _objects(seen: Floats, state: Signature) -> Floats:
    """Momenta: of the hardest leptons, photons, b jets and other jets, in this order."""
    rows = seen[np.argsort(-transverse(seen[:, MOMENTUM]))]
    kinds, chosen = [KINDS.get(abs(pdg), "?") for pdg in ids_of(rows)], list[int]()
    for wanted in "l" * len(state.leptons) + state.objects:
        fitting = (k for k, kind in enumerate(kinds) if kind in wanted.replace("j", "jb"))
        chosen.append(next(k for k in fitting if k not in chosen))
    return rows[chosen, MOMENTUM]


def mass(momenta: Floats) -> Floats:
    """Of LHE's px, py, pz, E."""
    return np.asarray(np.sqrt(np.maximum(momenta**2 @ (-1, -1, -1, 1), 0)))


def measured(events: Sequence[Event], state: Signature) -> dict[str, Floats]:
    """By the cuts and observables that the state has: a row of values for each event."""
    kinds = np.array([*"l" * len(state.leptons), *state.objects])
    momenta = np.array([_objects(seen, state) for seen, _ in events]).reshape(-1, len(kinds), 4)
    missing = np.array([unseen[:, MOMENTUM].sum(axis=0) for _, unseen in events]).reshape(-1, 1, 4)
    pt, eta = transverse(momenta), pseudorapidity(momenta)
    found = {"met": transverse(missing)}
    for name, letters in {"lepton": ["l"], "jet": ["b", "j"], "photon": ["a"]}.items():
        if (own := np.isin(kinds, letters)).any():
            found |= {f"{name}_pt": pt[:, own], f"{name}_abs_eta": np.abs(eta[:, own])}
    leptons, bottoms = (momenta[:, kinds == kind] for kind in "lb")
    if len(kinds) > 1:
        found["delta_r"] = separations(momenta)
    if len(kinds) == 2:  # M_T2, for massless particles without a recoil
        squares = 2 * (pt.prod(axis=1) + momenta[..., :2].prod(axis=1).sum(axis=1))
        found["mt2"] = np.sqrt(np.maximum(squares, 0))[:, None]
    if len(state.leptons) == 2:
        found["m_ll"] = mass(leptons.sum(axis=1, keepdims=True))
    if 0 < (count := len(state.leptons)) <= state.objects.count("b"):
        pairings = permutations(range(bottoms.shape[1]), count)
        masses = [mass(leptons + bottoms[:, list(order)]).max(axis=1) for order in pairings]
        found["mlb"] = np.min(masses, axis=0)[:, None]
    return found | {"pz": leptons[..., 2]}


def observables_of(events: Sequence[Event], state: Signature) -> dict[str, dict[str, Any]]:
    """For plots and templates."""
    values = measured(events, state)
    values |= {name: values[x] for name, x in [("pt", "lepton_pt"), ("mll", "m_ll")] if x in values}
    two_unseen = all(len(unseen) == 2 for _, unseen in events)
    if "mlb" in values:
        names = ["mlb"]
    elif len(state.leptons) == 1 and not state.objects:
        names = ["pt", "pz"]
    elif "mt2" in values and two_unseen:
        names = ["mt2", "mll"]
    else:
        names = ["met", next(x for x in ("mll", "pt", "photon_pt", "jet_pt") if x in values)]
    names, found = [name for name in names if name in values], {}
    for name in names:
        end = 1.1 * np.quantile(np.abs(values[name]), 0.98) if events else 1000
        end = max(float(f"{end:.2g}"), 1)
        count = {"pt": 40, "pz": 20}.get(name) if "pz" in names else 30 // len(names)
        bins = {"count": count, "range": [-end if name == "pz" else 0, end]}
        found[name] = {"variable": _VARIABLES[name], "bins": bins}
    return found
