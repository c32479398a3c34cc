"""From a batch to the events that are used: lepton choice, `select`, checks and cuts."""

from dataclasses import dataclass, replace

import numpy as np

from memstat.errors import DataError
from memstat.events.dataset import CutFlow
from memstat.events.table import Events
from memstat.io.batch import Batch, Candidates
from memstat.io.request import ReadRequest
from memstat.physics.constants import FLAVOURS
from memstat.physics.kinematics import azimuth, pseudorapidity, transverse
from memstat.support.types import Floats, Integers, Mask

_COMPONENTS = {
    "px": lambda momenta: momenta[..., 0],
    "py": lambda momenta: momenta[..., 1],
    "pz": lambda momenta: momenta[..., 2],
    "pt": transverse,
    "eta": pseudorapidity,
    "phi": azimuth,
}
_MET_NAMES = ("met", "met_phi", "met_px", "met_py")
# Rounding in a file must not make a lepton at the kinematic limit impossible.
_ENERGY_MARGIN = 1 + 1e-4


def own_names(*, pairs: bool, met: bool) -> list[str]:
    """The names that `select` can use with any format."""
    stems = ["lepton", *(["lepton_plus", "lepton_minus"] if pairs else [])]
    momenta = [f"{stem}_{component}" for stem in stems for component in _COMPONENTS]
    return [*momenta, "charge", "lepton_charge", "lepton_id", "weight", *(_MET_NAMES * met)]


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
    """Take the hardest lepton of each wanted charge, then apply `select` and the cuts."""
    leptons, size = batch.leptons, batch.span.size
    eligible = np.ones(len(leptons.rows), dtype=bool)
    if request.flavour:
        eligible = np.isin(leptons.flavours, (0, FLAVOURS[request.flavour]))
    wanted = request.charges or (0,)
    picks = np.stack([_hardest(leptons, eligible, charge, size) for charge in wanted], axis=1)
    counts = np.bincount(leptons.rows[eligible], minlength=size)
    enough = int(np.sum(counts >= len(wanted)))
    rows = np.flatnonzero((picks >= 0).all(axis=1))
    picks = picks[rows]
    found = Events(leptons.momenta.take(picks, axis=0), index=rows)
    for name in ("met", "weights", "true_leptons", "true_met"):
        if (column := getattr(batch, name)) is not None:
            found = replace(found, **{name: column.take(rows, axis=0)})
    chosen = _selected(batch, found, picks, request)
    selected, rest = _kept(found, chosen), found.take(np.flatnonzero(~chosen))
    _check(batch, selected, request)
    used = _kept(selected, request.cuts.keeps(selected.visible, selected.met))
    if counts.max(initial=0) > len(wanted):
        inside = request.cuts.passes(transverse(leptons.momenta), pseudorapidity(leptons.momenta))
        counts = np.bincount(leptons.rows[eligible & inside], minlength=size)
    stages = [size, enough, len(found), len(selected), len(used)]
    cut_flow = CutFlow(size, *(-np.diff([*stages, 0])).tolist())
    crowded = int(np.sum(counts[used.numbers] > len(wanted)))
    return Choice(used, cut_flow, crowded, rest.take(request.cuts.keeps(rest.visible, rest.met)))


def _kept(events: Events, chosen: Mask) -> Events:
    return events if chosen.all() else events.take(np.flatnonzero(chosen))


def _hardest(leptons: Candidates, eligible: Mask, charge: int, size: int) -> Integers:
    """Each event's lepton of highest pT that can have this charge, or −1."""
    candidates = np.flatnonzero(eligible & (leptons.charges * charge >= 0))
    if len(candidates) == size and np.array_equal(leptons.rows[candidates], np.arange(size)):
        return candidates
    # A broken momentum wins, so that it is reported and no softer lepton stands in for it.
    pt = np.nan_to_num(transverse(leptons.momenta[candidates]), nan=np.inf, posinf=np.inf)
    rows = leptons.rows[candidates]
    highest = np.zeros(size)
    np.maximum.at(highest, rows, pt)
    winners = candidates[pt == highest[rows]]
    picks = np.full(size, len(eligible))
    np.minimum.at(picks, leptons.rows[winners], winners)
    return np.where(picks < len(eligible), picks, -1)


def _selected(batch: Batch, found: Events, picks: Integers, request: ReadRequest) -> Mask:
    """`select` must hold for each chosen lepton in turn."""
    passed = np.ones(len(found), dtype=bool)
    if request.select is not None:
        for slot in range(picks.shape[1]):
            columns = {
                name: _column(name, batch, found, picks[:, slot], request)
                for name in request.selected_names
            }
            passed &= np.asarray(request.select(columns), dtype=bool)
    return passed


def _column(
    name: str, batch: Batch, found: Events, picks: Integers, request: ReadRequest
) -> Floats:
    leptons = batch.leptons
    if name in leptons.columns:
        return leptons.columns[name][picks]
    if name in batch.columns:
        return batch.columns[name][found.numbers]
    known = own_names(pairs=request.pairs, met=found.met is not None)
    if name not in known:
        offered = ", ".join([*batch.columns, *known])
        raise DataError(
            f"{batch.span.source}: `select` reads {name!r}, but there is only {offered}"
        )
    if name == "weight":
        return found.weights_or_ones
    if name in _MET_NAMES and found.met is not None:
        missing = np.pad(found.met, ((0, 0), (0, 1)))
        return np.asarray(_COMPONENTS[name[4:] or "pt"](missing))
    stem, _, component = name.rpartition("_")
    if component in _COMPONENTS:
        slot = {"lepton_plus": 0, "lepton_minus": 1}.get(stem)
        momenta = leptons.momenta[picks] if slot is None else found.leptons[:, slot]
        return np.asarray(_COMPONENTS[component](momenta))
    values = leptons.charges[picks] * (-leptons.flavours[picks] if component == "id" else 1)
    if not values.all():
        raise DataError(f"{batch.span.source}: `select` reads {name!r}, which the input lacks")
    return values


def _check(batch: Batch, events: Events, request: ReadRequest) -> None:
    """Refuse momenta that no collision gives. Cuts do not excuse them: they may be in MeV."""
    refuse, rows = batch.span.refuse, events.numbers
    for momenta in events.leptons.transpose(1, 0, 2):
        cause = "a lepton's momentum is missing or not finite, or its pT is negative: ({}) GeV"
        energy = np.sqrt(np.einsum("ij,ij->i", momenta, momenta))
        if not np.isfinite(energy).all():
            refuse(~np.isfinite(momenta).all(axis=1), cause, momenta, rows)
        if request.sqrt_s is not None:
            cause = (
                f"a lepton has {{}} GeV, more than a beam's {request.sqrt_s / 2:g} GeV. If the "
                'momenta are in MeV, set "units": "MeV"; otherwise check `sqrt_s` and `columns`, '
                "or leave the event out with `select`"
            )
            refuse(energy > _ENERGY_MARGIN * request.sqrt_s / 2, cause, energy, rows)
        if request.cuts.pt[0] <= 0:
            cause = "a lepton has pT = 0: ({}) GeV. A `lepton_pt` cut would leave it out"
            refuse(transverse(momenta) == 0, cause, momenta, rows)
    if (request.need_met or request.cuts.read_met) and events.met is not None:
        met = np.linalg.norm(events.met, axis=1)
        cause = "the missing momentum is absent, negative, not finite or above √s: ({}) GeV"
        refuse(~np.isfinite(met) | (met > (request.sqrt_s or np.inf)), cause, events.met, rows)
