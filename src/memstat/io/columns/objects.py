"""Which columns hold the momenta of leptons, jets or photons."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from memstat.errors import DataError
from memstat.io.columns.names import (
    CARTESIAN,
    POLAR,
    STEMS,
    MissingColumnsError,
    Names,
    key_of,
    object_name,
)
from memstat.io.request import ReadRequest
from memstat.physics.constants import FLAVOURS, QUARKS

#: The stems of memstat's own names, with their kinds and slots.
_OWN_STEMS = {
    **{kind: (kind, "") for kind in STEMS},
    "lepton_plus": ("lepton", "plus"),
    "lepton_minus": ("lepton", "minus"),
}
_CHARGES = {"plus": 1, "minus": -1}
#: What the stems of two collections imply, if they are read together.
_TOGETHER = (sorted(FLAVOURS.values()), [0, QUARKS["b"]])


@dataclass(frozen=True)
class Group:
    """The columns of one object, or of one jagged collection."""

    #: By quantity: px, py, pz or pt, eta, phi come first.
    columns: Mapping[str, str]
    #: The number or sign in the names.
    slot: str = ""
    #: The PDG id and the charge that the names imply, or 0.
    flavour: int = 0
    charge: int = 0
    #: Of jets: the column of each name that the b tag reads.
    tags: Mapping[str, str] = field(default_factory=dict)

    @property
    def momentum(self) -> dict[str, str]:
        return dict(list(self.columns.items())[:3])

    @property
    def signed(self) -> bool:
        return bool(self.charge or self.columns.keys() & {"charge", "id"})


def find_groups(names: Names, kind: str, request: ReadRequest) -> list[Group]:
    groups: list[Group] = []
    for stem in (stem for stem, (own, _) in _OWN_STEMS.items() if own == kind):
        for group in _mapped(names, stem, request):
            # Both leptons of a pair may be mapped to one jagged collection.
            if groups and groups[-1].columns == group.columns:
                groups[-1] = replace(group, slot="", charge=0)
            else:
                groups.append(group)
    return groups or _recognised(names, kind, request)


def mapped_columns(names: Names, key: str, request: ReadRequest) -> list[str]:
    """One column, or one for each of several objects, between commas."""
    text = request.columns.get(key) or ""
    parts = [text] if text in names.all else text.split(",")
    return [names.require(part.strip(), f"`columns.{key}`") for part in parts if text]


def _system(quantities: Mapping[str, object]) -> tuple[str, ...] | None:
    return next((s for s in (CARTESIAN, POLAR) if all(q in quantities for q in s)), None)


def _mapped(names: Names, stem: str, request: ReadRequest) -> list[Group]:
    """The groups that `columns` names, completed from the columns beside the named ones."""
    given = {
        q: c for q in CARTESIAN + POLAR if (c := mapped_columns(names, f"{stem}_{q}", request))
    }
    if len(set(map(len, given.values()))) > 1:
        raise DataError(f"{names.source}: `columns` must list as many columns for each {stem}_*")
    objects = [dict(zip(given, own, strict=True)) for own in zip(*given.values(), strict=True)]
    return [_completed(own, stem, names, alone=len(objects) == 1) for own in objects]


def _completed(given: dict[str, str], stem: str, names: Names, *, alone: bool) -> Group:
    system = _system(given) or (POLAR if given.keys() & POLAR else CARTESIAN)
    kind, slot = _OWN_STEMS[stem]
    parsed = object_name(key_of(next(iter(given.values()))), kind)
    columns = {}
    for quantity in (*system, *(("charge", "id") if kind == "lepton" else ())):
        meaning = f"{stem}_{quantity}"
        name = given.get(quantity) or names.beside(given, quantity, meaning)
        for place in [(kind, slot), ("", slot)] if alone else ():
            name = name or names.only(names.of(kind).get(place, {}).get(quantity, []), meaning)
        if name:
            columns[quantity] = name
        elif quantity in system:
            raise MissingColumnsError(
                f"{names.source}: `columns` must also map {meaning}; {names.listing()}"
            )
    if len({columns[quantity] for quantity in system}) < len(system):
        raise DataError(f"{names.source}: `columns` gives two components of {stem} one column")
    number = parsed.slot if parsed and parsed.slot.isdigit() else ""
    flavour = STEMS[kind][parsed.stem] if parsed else 0
    return Group(columns, number or slot, flavour, _CHARGES.get(slot, 0))


def _recognised(names: Names, kind: str, request: ReadRequest) -> list[Group]:
    """The groups that the names alone give. memstat's own names win over all others."""
    found, ids = names.of(kind), STEMS[kind]
    complete = [place for place, quantities in found.items() if _system(quantities)]
    if not complete:
        polar = "pt, eta, phi" if kind == "lepton" else f"{kind}1_pt, {kind}1_eta, {kind}1_phi"
        raise MissingColumnsError(
            f"{names.source}: found no {kind} momenta, such as {kind}_px, {kind}_py, {kind}_pz or "
            f"{polar}; `columns` maps other names; {names.listing()}"
        )
    stems = {stem for stem, _ in complete}
    if kind in stems:
        stems = {stem for stem in stems if stem == kind or ids[stem] == QUARKS["b"]}
    elif request.flavour and kind == "lepton":
        stems = {s for s in stems if ids[s] in (0, FLAVOURS[request.flavour])} or stems
    rivals = [place for place in found if place[0] in {*stems, kind}]
    examples = {s: c[0] for s, n in rivals for q, c in found[s, n].items() if q in ("px", "pt")}
    if sorted(ids[stem] for stem in examples) not in _TOGETHER:
        names.only(list(examples.values()), f"the {kind}'s momentum")
    # Of one collection, signed leptons and numbered objects, the one that suits what is needed.
    ranks = (2, 0, 1) if request.pairs else (1, 2, 0) if request.needs[kind] > 1 else (0, 1, 2)
    places = {p: ranks[2 if p[1].isdigit() else bool(p[1])] for p in complete if p[0] in stems}
    chosen = [place for place, rank in places.items() if rank == min(places.values())]
    groups = []
    for stem, slot in sorted(chosen, key=lambda place: int(place[1]) if place[1].isdigit() else 0):
        # Beside px and py, pt serves as a check.
        wanted = [*(_system(found[stem, slot]) or ()), "pt", *["charge", "id"] * (kind == "lepton")]
        columns = {
            quantity: name
            for quantity in wanted
            if (name := names.only(found[stem, slot].get(quantity, []), f"the {kind}'s {quantity}"))
        }
        groups.append(Group(columns, slot, ids[stem], _CHARGES.get(slot, 0)))
    return groups
