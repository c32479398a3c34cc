"""Which columns of a table are read, and as what."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from memstat.errors import DataError
from memstat.io.batch import Run
from memstat.io.columns.labels import labelled_jets, labelled_leptons, tells_flavour, unused_charge
from memstat.io.columns.names import CARTESIAN, POLAR, Names, key_of
from memstat.io.columns.objects import Group, find_groups
from memstat.io.request import ReadRequest
from memstat.io.selecting import own_names
from memstat.io.tables import lepton_stems

_MISSING = ("met", "missinget", "etmiss", "ptmiss", "missingpt", "miss", "missing")


def _met_component(axis: str) -> list[str]:
    by_stem = [stem + end for stem in _MISSING for end in (f"p{axis}", axis)]
    return [*by_stem, f"p{axis}miss", f"me{axis}", f"metmp{axis}"]


_MET_KEYS = {
    "met_px": _met_component("x"),
    "met_py": _met_component("y"),
    "met": [*_MISSING[:5], "metpt", "metet", "metmet", "missingetmet", "pfmetpt"],
    "met_phi": [*(stem + "phi" for stem in _MISSING), "phimet", "phimiss", "pfmetphi"],
}
_KINEMATIC = re.compile(
    "(lepton|lep|l|muon|mu|electron|el|w|jet|photon)?[0-9]?(abs)?(p[txyz]?|et?|energy|eta|mt2?w?|mct|mll|mass|m)"
    "|(transverse|dilepton)mass|(d|delta)phi.*|recoil.*|ut|ptll"
)
_WEIGHT_KEYS = ("weights", "wgt", "eventweight", "evtweight", "genweight", "mcweight")
#: NanoAOD and Delphes pass on the generator's weight, which is a cross section as in LHE.
_GENERATOR_WEIGHTS = ("genWeight", "Event.Weight")
_MET_SYSTEMS = (("met_px", "met_py"), ("met", "met_phi"))
#: NanoAOD and PHYSLITE list each lepton as a jet too, and each electron as a photon.
_UNCLEANED = re.compile(r"Jet_(jetId|puId)|(Muon|Electron|Photon)_jetIdx|AnalysisJetsAux.*")
_JET_RADIUS = 0.4


@dataclass(frozen=True)
class Layout:
    #: For each kind that is needed.
    objects: Mapping[str, list[Group]]
    #: met_px and met_py, or met and met_phi, or nothing.
    met: Mapping[str, str]
    weight: str | None
    #: The column of each name in `select` that is not one of memstat's own.
    selected: Mapping[str, str]
    run: Run | None
    notes: tuple[str, ...]
    #: For each lepton's stem and for `met`, the columns of the true momentum by memstat's names.
    truth: Mapping[str, Mapping[str, str]]
    #: As in `Batch`.
    overlap: float
    #: The columns like lep_id in which the batches so far have shown signs.
    signed: set[str] = field(default_factory=set)

    @property
    def groups(self) -> list[Group]:
        return [group for groups in self.objects.values() for group in groups]

    @property
    def needed(self) -> list[str]:
        objects = [name for g in self.groups for name in (*g.columns.values(), *g.tags.values())]
        weight = [self.weight] if self.weight else []
        true = [name for columns in self.truth.values() for name in columns.values()]
        return list(
            dict.fromkeys([*objects, *self.met.values(), *weight, *self.selected.values(), *true])
        )

    @property
    def kinematic(self) -> frozenset[str]:
        """Those names in `select` whose columns hold a momentum, a direction or a mass."""
        momenta = {*self.met.values()}
        for group in self.groups:
            momenta |= {c for quantity, c in group.columns.items() if quantity in CARTESIAN + POLAR}
        return frozenset(
            name
            for name, column in self.selected.items()
            if column in momenta or _KINEMATIC.fullmatch(key_of(column))
        )


def find_layout(columns: Sequence[str], source: str, request: ReadRequest) -> Layout:
    names = Names(columns, source)
    objects = {kind: find_groups(names, kind, request) for kind in request.needs}
    for kind, labelled in (("lepton", labelled_leptons), ("jet", labelled_jets)):
        if kind in objects:
            objects[kind] = labelled(objects[kind], names, request)
    met = _met(names, request)
    if "weight" in request.columns:
        mapped = request.columns["weight"]
        weight = names.require(mapped, "`columns.weight`") if mapped else None
    else:
        weight = names.find(["weight"], "the weight") or names.find(_WEIGHT_KEYS, "the weight")
    own = own_names(request, met=bool(met))
    selected = {n: names.require(n, "`select`") for n in request.selected_names if n not in own}
    run = Run() if weight in _GENERATOR_WEIGHTS and "weight" not in request.columns else None
    notes = _notes(names, objects.get("lepton", []), weight, request)
    for kind in objects.keys() - {"lepton"}:
        read = {name for group in objects[kind] for name in group.columns.values()}
        places = [own for place, own in names.of(kind).items() if place[1] and "pt" in own]
        if left := [own["pt"][0] for own in places if len(own) < 3 and own["pt"][0] not in read]:
            notes += (f"the {kind} of {left[0]!r} has no direction, so it is not read",)
    # Jets beside a collection of b jets may or may not include those.
    overlap = 1e-3 * (len({group.flavour for group in objects.get("jet", [])}) > 1)
    if len(objects) > 1 and any(map(_UNCLEANED.fullmatch, columns)):
        overlap = _JET_RADIUS
        notes += (f"jets and photons within ΔR < {overlap} of a chosen object are left out",)
    return Layout(objects, met, weight, selected, run, notes, _truth(names, request), overlap)


def _truth(names: Names, request: ReadRequest) -> dict[str, dict[str, str]]:
    def column(key: str) -> str | None:
        if key not in request.columns:
            return names.find([key_of(key)], key)
        return (name := request.columns[key]) and names.require(name, f"`columns.{key}`")

    truth = {}
    for stem in [*lepton_stems(request.wanted.charges), "met"] if request.truth else ():
        momenta = [[f"{stem}_{quantity}" for quantity in own] for own in (CARTESIAN, POLAR)]
        ways = _MET_SYSTEMS if stem == "met" else momenta
        systems = [[f"true_{key}" for key in keys] for keys in ways]
        found = [{key: name for key in keys if (name := column(key))} for keys in systems]
        if whole := [f for f, keys in zip(found, systems, strict=True) if len(f) == len(keys)]:
            truth[stem] = whole[0]
        elif any(found):
            wanted = " or ".join(", ".join(keys) for keys in systems)
            raise DataError(f"{names.source}: the truth needs all of {wanted}; {names.listing()}")
    return truth


def _met(names: Names, request: ReadRequest) -> dict[str, str]:
    mapped = {key: request.columns[key] for key in _MET_KEYS if key in request.columns}
    if not all(mapped.values()):
        return {}
    for pair in _MET_SYSTEMS:
        if mapped and not mapped.keys() & pair:
            continue
        found = {
            key: names.require(column, f"`columns.{key}`")
            if (column := mapped.get(key))
            else names.find(_MET_KEYS[key], key)
            for key in pair
        }
        # PuppiMET_pt must not be paired with MET_phi.
        usual = all(key_of(name or "") in _MET_KEYS[key] for key, name in found.items())
        if all(found.values()) and (usual or mapped.keys() >= set(pair)):
            return {key: name for key, name in found.items() if name}
        if mapped:
            raise DataError(f"{names.source}: `columns` must map both {pair[0]} and {pair[1]}")
    return {}


def _notes(
    names: Names, groups: list[Group], weight: str | None, request: ReadRequest
) -> tuple[str, ...]:
    """Say where a column was taken, or left, on the strength of its name alone."""
    notes, flavoured = [], any(lepton.flavour for lepton in request.wanted.leptons)
    similar = [name for name in names.all if "weight" in name.lower()]
    if "weight" not in request.columns and weight is None and similar:
        notes.append(f"the column {similar[0]!r} is not used; map `columns.weight` to use it")
    mapped = request.columns.keys() & {"charge", "lepton_charge"}
    if any(request.wanted.charges) and not (mapped or all(group.signed for group in groups)):
        notes += unused_charge(names)
    if (request.flavour or flavoured) and not all(map(tells_flavour, groups)):
        taken = f"a(n) {request.flavour}" if request.flavour else "one of the process's flavour"
        notes.append(
            f"it gives no flavours, so every lepton is taken for {taken}; "
            "`columns.lepton_flavour` names a column of PDG ids"
        )
    # Two leptons may well be one of each, which `flavour` would drop.
    if len({group.flavour for group in groups}) > 1 and len(request.wanted.leptons) == 1:
        notes.append("both electrons and muons are read; `flavour` chooses one kind")
    return tuple(notes)
