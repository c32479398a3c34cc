"""Which columns of a table are read, and as what."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from memstat.errors import DataError
from memstat.io.batch import Run
from memstat.io.choosing import own_names
from memstat.io.columns.leptons import OWN_STEMS, Group, find_groups
from memstat.io.columns.names import CARTESIAN, POLAR, Names, key_of
from memstat.io.request import ReadRequest

_MISSING = ("met", "missinget", "etmiss", "ptmiss", "missingpt", "miss", "missing")
_MET_KEYS = {
    "met_px": [
        *(stem + end for stem in _MISSING for end in ("px", "x")),
        "pxmiss",
        "mex",
        "metmpx",
    ],
    "met_py": [
        *(stem + end for stem in _MISSING for end in ("py", "y")),
        "pymiss",
        "mey",
        "metmpy",
    ],
    "met": [*_MISSING[:5], "metpt", "metet", "metmet", "missingetmet", "pfmetpt"],
    "met_phi": [*(stem + "phi" for stem in _MISSING), "phimet", "phimiss", "pfmetphi"],
}
_KINEMATIC = re.compile(
    "(lepton|lep|l|muon|mu|electron|el|w)?[0-9]?(abs)?(p[txyz]?|et?|energy|eta|mt2?w?|mct|mll|mass|m)"
    "|(transverse|dilepton)mass|(d|delta)phi.*|recoil.*|ut|ptll"
)
_WEIGHT_KEYS = ("weights", "wgt", "eventweight", "evtweight", "genweight", "mcweight")
#: NanoAOD and Delphes pass on the generator's weight, which is a cross section as in LHE.
_GENERATOR_WEIGHTS = ("genWeight", "Event.Weight")
_MET_SYSTEMS = (("met_px", "met_py"), ("met", "met_phi"))
#: The ways to give each true momentum.
_TRUE_KEYS = {
    **{
        stem: [[f"true_{stem}_{quantity}" for quantity in system] for system in (CARTESIAN, POLAR)]
        for stem in OWN_STEMS
    },
    "met": [[f"true_{key}" for key in system] for system in _MET_SYSTEMS],
}
COLUMN_KEYS = (
    *(f"{stem}_{quantity}" for stem in OWN_STEMS for quantity in CARTESIAN + POLAR),
    *_MET_KEYS,
    *("charge", "lepton_charge", "lepton_id", "lepton_flavour", "weight"),
    *(key for systems in _TRUE_KEYS.values() for system in systems for key in system),
)


@dataclass(frozen=True)
class Layout:
    groups: list[Group]
    #: met_px and met_py, or met and met_phi, or nothing.
    met: Mapping[str, str]
    weight: str | None
    #: The column of each name in `select` that is not one of memstat's own.
    selected: Mapping[str, str]
    run: Run | None
    notes: tuple[str, ...]
    #: For each lepton's stem and for `met`, the columns of the true momentum by memstat's names.
    truth: Mapping[str, Mapping[str, str]]

    @property
    def needed(self) -> list[str]:
        leptons = [name for group in self.groups for name in group.columns.values()]
        weight = [self.weight] if self.weight else []
        true = [name for columns in self.truth.values() for name in columns.values()]
        return list(
            dict.fromkeys([*leptons, *self.met.values(), *weight, *self.selected.values(), *true])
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
    if unknown := [key for key in request.columns if key not in COLUMN_KEYS]:
        raise DataError(f"`columns` has the key {unknown[0]!r}; it takes {', '.join(COLUMN_KEYS)}")
    names = Names(columns, source)
    groups, met = find_groups(names, request), _met(names, request)
    if "weight" in request.columns:
        mapped = request.columns["weight"]
        weight = names.require(mapped, "`columns.weight`") if mapped else None
    else:
        weight = names.find(["weight"], "the weight") or names.find(_WEIGHT_KEYS, "the weight")
    own = own_names(pairs=request.pairs, met=bool(met))
    selected = {n: names.require(n, "`select`") for n in request.selected_names if n not in own}
    run = Run() if weight in _GENERATOR_WEIGHTS and "weight" not in request.columns else None
    notes, truth = _notes(names, groups, weight, request), _truth(names, request)
    return Layout(groups, met, weight, selected, run, notes, truth)


def _truth(names: Names, request: ReadRequest) -> dict[str, dict[str, str]]:
    def column(key: str) -> str | None:
        if key not in request.columns:
            return names.find([key_of(key)], key)
        return (name := request.columns[key]) and names.require(name, f"`columns.{key}`")

    stems = ["lepton_plus", "lepton_minus"] if request.pairs else ["lepton"]
    truth = {}
    for stem in [*stems, "met"] if request.truth else ():
        found = [{key: name for key in keys if (name := column(key))} for keys in _TRUE_KEYS[stem]]
        whole = [f for f, keys in zip(found, _TRUE_KEYS[stem], strict=True) if len(f) == len(keys)]
        if whole:
            truth[stem] = whole[0]
        elif any(found):
            wanted = " or ".join(", ".join(keys) for keys in _TRUE_KEYS[stem])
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
    notes = []

    def note_unused(word: str) -> None:
        if similar := [name for name in names.all if word in name.lower()]:
            notes.append(f"the column {similar[0]!r} is not used; map `columns.{word}` to use it")

    if "weight" not in request.columns and weight is None:
        note_unused("weight")
    unsigned = not all(group.signed for group in groups)
    if unsigned and request.charges and not request.columns.keys() & {"charge", "lepton_charge"}:
        note_unused("charge")
    if request.flavour and not all(
        g.flavour or g.columns.keys() & {"id", "flavour"} for g in groups
    ):
        notes.append(
            f"it gives no flavours, so every lepton is taken for a(n) {request.flavour}; "
            "`columns.lepton_flavour` names a column of PDG ids"
        )
    if len({group.flavour for group in groups}) > 1:
        notes.append("both electrons and muons are read; `flavour` chooses one kind")
    return tuple(notes)
