"""`select`, on the columns of an event and of its chosen objects."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from memstat.errors import DataError
from memstat.events.table import Events
from memstat.io.batch import Batch
from memstat.io.request import ReadRequest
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


def own_names(request: ReadRequest, *, met: bool) -> list[str]:
    """The names that `select` can use with any format."""
    stems = [*request.needs, *["lepton_plus", "lepton_minus"] * request.pairs]
    momenta = [f"{stem}_{component}" for stem in stems for component in _COMPONENTS]
    labels = ["charge", "lepton_charge", "lepton_id"] * ("lepton" in stems)
    return [*momenta, *labels, "weight", *(_MET_NAMES * met)]


def selected(
    batch: Batch, found: Events, picks: Mapping[str, Integers], request: ReadRequest
) -> Mask:
    """`select` must hold for each chosen object in turn. `picks` are (events, objects), by kind."""
    passed = np.ones(len(found), dtype=bool)
    if request.select is not None:
        for places in product(*(own.T for own in picks.values())):
            one = dict(zip(picks, places, strict=True))
            columns = {n: _column(n, batch, found, one, request) for n in request.selected_names}
            passed &= np.asarray(request.select(columns), dtype=bool)
    return passed


def _column(
    name: str, batch: Batch, found: Events, picks: Mapping[str, Integers], request: ReadRequest
) -> Floats:
    for kind, own in picks.items():
        if name in batch.objects[kind].columns:
            return batch.objects[kind].columns[name][own]
    if name in batch.columns:
        return batch.columns[name][found.numbers]
    known = own_names(request, met=found.met is not None)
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
        momenta = (
            batch.objects[stem].momenta[picks[stem]] if slot is None else found.leptons[:, slot]
        )
        return np.asarray(_COMPONENTS[component](momenta))
    leptons, own = batch.objects["lepton"], picks["lepton"]
    values = leptons.charges[own] * (-leptons.flavours[own] if component == "id" else 1)
    if not values.all():
        raise DataError(f"{batch.span.source}: `select` reads {name!r}, which the input lacks")
    return values
