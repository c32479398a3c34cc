"""From a batch to the events that are used: the objects, `select`, checks and cuts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from memstat.events.dataset import CutFlow
from memstat.events.table import Events
from memstat.io.batch import Batch
from memstat.io.picking import Picks
from memstat.io.request import ReadRequest
from memstat.io.selecting import selected
from memstat.physics.kinematics import transverse
from memstat.support.types import Integers, Mask

# Rounding in a file must not make a lepton at the kinematic limit impossible.
_ENERGY_MARGIN = 1 + 1e-4


@dataclass(frozen=True)
class Choice:
    #: Their `index` is the row in the batch.
    events: Events
    cut_flow: CutFlow
    #: How many of the events have a further lepton inside the cuts.
    crowded: int
    #: The events inside the cuts that `select` left out.
    deselected: Events


def choose(batch: Batch, request: ReadRequest) -> Choice:
    picks, left = Picks(batch, request), np.ones(batch.span.size, dtype=bool)
    lost = {}
    for step, passed in picks.steps.items():
        lost[step] = int(np.count_nonzero(left & ~passed))
        left &= passed
    rows = np.flatnonzero(left)
    places = {kind: own.take(rows, axis=0) for kind, own in picks.places.items()}
    found = _events(batch, rows, places, request.wanted.b_jets)
    chosen = selected(batch, found, places, request)
    kept, rest = _kept(found, chosen), found.take(np.flatnonzero(~chosen))
    _check(batch, kept, request)
    used = _kept(kept, request.cuts.keeps(kept.visible, kept.met))
    lost |= {"failing_select": len(rest), "failing_cuts": len(kept) - len(used)}
    cut_flow = CutFlow(read=batch.span.size, used=len(used), **lost)
    crowded = int(np.count_nonzero(picks.crowded[used.numbers]))
    return Choice(used, cut_flow, crowded, rest.take(request.cuts.keeps(rest.visible, rest.met)))


def _events(batch: Batch, rows: Integers, places: dict[str, Integers], b_jets: int) -> Events:
    columns: dict[str, Any] = {"leptons": np.empty((len(rows), 0, 3))}
    for name in ("met", "weights", "true_leptons", "true_met"):
        if (column := getattr(batch, name)) is not None:
            columns[name] = column.take(rows, axis=0)
    for kind, own in places.items():
        objects = batch.objects[kind]
        parts = {"b_jet": own[:, :b_jets], kind: own[:, b_jets:]} if kind == "jet" else {kind: own}
        columns |= {
            f"{k}s": objects.momenta.take(p, axis=0) for k, p in parts.items() if p.shape[1]
        }
        if objects.true_pt is not None:
            columns["true_jet_pt"] = objects.true_pt[own]
    return Events(index=rows, **columns)


def _kept(events: Events, chosen: Mask) -> Events:
    return events if chosen.all() else events.take(np.flatnonzero(chosen))


def _check(batch: Batch, events: Events, request: ReadRequest) -> None:
    """Refuse momenta that no collision gives. Cuts do not excuse them: they may be in MeV."""
    refuse, rows = batch.span.refuse, events.numbers
    for kind, momenta in zip(
        events.visible.kinds, events.visible.momenta.swapaxes(0, 1), strict=True
    ):
        name = kind.replace("_", " ")
        cause = f"a {name}'s momentum is missing or not finite, or its pT is negative: ({{}}) GeV"
        energy = np.sqrt(np.einsum("ij,ij->i", momenta, momenta))
        if not np.isfinite(energy).all():
            refuse(~np.isfinite(momenta).all(axis=1), cause, momenta, rows)
        if request.sqrt_s is not None:
            # A forward jet may well be measured above the beam's energy.
            limit, whose = (
                (request.sqrt_s, "√s =") if "jet" in kind else (request.sqrt_s / 2, "a beam's")
            )
            cause = (
                f"a {name} has {{}} GeV, more than {whose} {limit:g} GeV. If the "
                'momenta are in MeV, set "units": "MeV"; otherwise check `sqrt_s` and `columns`, '
                "or leave the event out with `select`"
            )
            refuse(energy > _ENERGY_MARGIN * limit, cause, energy, rows)
        if kind == "lepton" and request.cuts.pt[0] <= 0:
            cause = "a lepton has pT = 0: ({}) GeV. A `lepton_pt` cut would leave it out"
            refuse(transverse(momenta) == 0, cause, momenta, rows)
    if (request.need_met or request.cuts.read_met) and events.met is not None:
        met = np.linalg.norm(events.met, axis=1)
        cause = "the missing momentum is absent, negative, not finite or above √s: ({}) GeV"
        refuse(~np.isfinite(met) | (met > (request.sqrt_s or np.inf)), cause, events.met, rows)
