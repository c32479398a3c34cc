"""Which columns of a table are read, and as what."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from memstat.errors import DataError
from memstat.events.batch import Run
from memstat.events.choosing import own_names
from memstat.events.readers.lepton_columns import OWN_STEMS, Group, find_groups
from memstat.events.readers.names import CARTESIAN, POLAR, Names, key_of
from memstat.events.request import Request

_MISSING = ("met", "missinget", "etmiss", "ptmiss", "missingpt", "miss", "missing")
_MET_KEYS = {
    "met_px": [*(stem + end for stem in _MISSING for end in ("px", "x")), "pxmiss", "mex"],
    "met_py": [*(stem + end for stem in _MISSING for end in ("py", "y")), "pymiss", "mey"],
    "met": [*_MISSING[:5], "metpt", "metet", "metmet", "missingetmet", "pfmetpt"],
    "met_phi": [*(stem + "phi" for stem in _MISSING), "phimet", "phimiss", "pfmetphi"],
}
_WEIGHT_KEYS = ("weights", "wgt", "eventweight", "evtweight", "genweight", "mcweight")
#: NanoAOD and Delphes pass on the generator's weight, which is a cross section as in LHE.
_GENERATOR_WEIGHTS = ("genWeight", "Event.Weight")
COLUMN_KEYS = (
    *(f"{stem}_{quantity}" for stem in OWN_STEMS for quantity in CARTESIAN + POLAR),
    *_MET_KEYS,
    *("charge", "lepton_charge", "lepton_id", "weight"),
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

    @property
    def needed(self) -> list[str]:
        leptons = [name for group in self.groups for name in group.columns.values()]
        weight = [self.weight] if self.weight else []
        return list(dict.fromkeys([*leptons, *self.met.values(), *weight, *self.selected.values()]))


def find_layout(columns: Sequence[str], source: str, request: Request) -> Layout:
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
    return Layout(groups, met, weight, selected, run, _notes(names, groups, weight, request))


def _met(names: Names, request: Request) -> dict[str, str]:
    mapped = {key: request.columns[key] for key in _MET_KEYS if key in request.columns}
    if not all(mapped.values()):
        return {}
    for pair in (("met_px", "met_py"), ("met", "met_phi")):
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
    names: Names, groups: list[Group], weight: str | None, request: Request
) -> tuple[str, ...]:
    """Say where a column was taken, or left, on the strength of its name alone."""
    notes = []

    def note_unused(word: str) -> None:
        if similar := [name for name in names.all if word in name.lower()]:
            notes.append(f"the column {similar[0]!r} is not used; map `columns.{word}` to use it")

    if "weight" not in request.columns:
        if weight is None:
            note_unused("weight")
        elif key_of(weight) != "weight":
            notes.append(f"the column {weight!r} is taken as the event weight")
    unsigned = not all(group.signed for group in groups)
    if unsigned and request.charges and not request.columns.keys() & {"charge", "lepton_charge"}:
        note_unused("charge")
    if request.flavour and not all(g.flavour or "id" in g.columns for g in groups):
        notes.append(f"it gives no flavours, so every lepton is taken for a(n) {request.flavour}")
    if len({group.flavour for group in groups}) > 1:
        notes.append("both electrons and muons are read; `flavour` chooses one kind")
    return tuple(notes)
