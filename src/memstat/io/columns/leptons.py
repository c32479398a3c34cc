"""Which columns hold the leptons."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from memstat.errors import DataError
from memstat.io.columns.names import (
    CARTESIAN,
    POLAR,
    QUANTITIES,
    STEMS,
    MissingColumnsError,
    Names,
    key_of,
    lepton_name,
)
from memstat.io.request import ReadRequest
from memstat.physics.constants import FLAVOURS

#: The stems of memstat's own names, with their slots.
OWN_STEMS = {"lepton": "", "lepton_plus": "plus", "lepton_minus": "minus"}
_FLAVOUR_WORDS = ("flavour", "flavor", "flav", "type", "id", "abspdgid", "absid")
_CHARGES = {"plus": 1, "minus": -1}
#: By stem and slot, then by quantity.
_Found = dict[tuple[str, str], dict[str, list[str]]]


@dataclass(frozen=True)
class Group:
    """The columns of one lepton, or of one jagged collection of leptons."""

    #: By quantity: px, py, pz or pt, eta, phi; perhaps charge, id and flavour.
    columns: Mapping[str, str]
    #: What the names imply, or 0.
    charge: int = 0
    flavour: int = 0

    @property
    def signed(self) -> bool:
        return bool(self.charge) or "charge" in self.columns or "id" in self.columns


def find_groups(names: Names, request: ReadRequest) -> list[Group]:
    found: _Found = {}
    for key, columns in names.by_key.items():
        if parsed := lepton_name(key):
            found.setdefault(parsed[:2], {}).setdefault(parsed.quantity, []).extend(columns)
    groups = _mapped(names, found, request) or _recognised(names, found, request)
    groups = _with_charge(groups, names, found, request)
    if request.flavour or "lepton_id" in request.selected_names:
        groups = [_with_flavour(group, names, request) for group in groups]
    if request.pairs and not all(group.signed for group in groups):
        raise DataError(
            f"{names.source}: a pair needs the columns lepton_plus_* and lepton_minus_*, or a "
            f"charge for each lepton; `columns` maps other names; {names.listing()}"
        )
    return groups


def _with_flavour(group: Group, names: Names, request: ReadRequest) -> Group:
    """With the column of unsigned PDG ids that is mapped, or named like the momenta."""
    if "lepton_flavour" in request.columns:
        mapped = request.columns["lepton_flavour"]
        column = mapped and names.require(mapped, "`columns.lepton_flavour`")
    elif group.flavour or "id" in group.columns:
        return group
    else:
        quantity, example = next(iter(group.columns.items()))
        before, _, after = key_of(example).rpartition(quantity)
        siblings = (before + word + after for word in _FLAVOUR_WORDS)
        column = names.find(siblings, "the lepton's flavour")
    return replace(group, columns={**group.columns, "flavour": column}) if column else group


def _system(quantities: Mapping[str, object]) -> tuple[str, ...] | None:
    return next((s for s in (CARTESIAN, POLAR) if all(q in quantities for q in s)), None)


def _mapped(names: Names, found: _Found, request: ReadRequest) -> list[Group]:
    """The groups that `columns` names, completed from the columns beside the named ones."""
    groups: list[Group] = []
    for stem in OWN_STEMS:
        given = {
            quantity: names.require(column, f"`columns.{stem}_{quantity}`")
            for quantity in CARTESIAN + POLAR
            if (column := request.columns.get(f"{stem}_{quantity}"))
        }
        if given:
            group = _completed(given, stem, names, found)
            # Both leptons of a pair may be mapped to one jagged collection.
            if groups and groups[-1].columns == group.columns:
                groups[-1] = replace(group, charge=0)
            else:
                groups.append(group)
    return groups


def _completed(given: dict[str, str], stem: str, names: Names, found: _Found) -> Group:
    system = _system(given) or (POLAR if given.keys() & POLAR else CARTESIAN)
    slot = OWN_STEMS[stem]
    example, column = next(iter(given.items()))
    before, has_pattern, after = key_of(column).rpartition(example)
    columns = {}
    for quantity in (*system, "charge", "id"):
        meaning = f"{stem}_{quantity}"
        siblings = [before + word + after for word in QUANTITIES[quantity] if has_pattern]
        name = given.get(quantity) or names.find(siblings, meaning)
        for fallback in ("lepton", ""):
            name = name or names.only(found.get((fallback, slot), {}).get(quantity, []), meaning)
        if name:
            columns[quantity] = name
        elif quantity in system:
            raise MissingColumnsError(
                f"{names.source}: `columns` must also map {meaning}; {names.listing()}"
            )
    if len({columns[quantity] for quantity in system}) < len(system):
        raise DataError(f"{names.source}: `columns` gives two components of {stem} one column")
    parsed = lepton_name(key_of(column))
    return Group(columns, _CHARGES.get(slot, 0), STEMS[parsed.stem] if parsed else 0)


def _recognised(names: Names, found: _Found, request: ReadRequest) -> list[Group]:
    """The groups that the names alone give. memstat's own names win over all others."""
    complete = [place for place, quantities in found.items() if _system(quantities)]
    if not complete:
        raise MissingColumnsError(
            f"{names.source}: found no lepton momenta, such as lepton_px, lepton_py, lepton_pz or "
            f"pt, eta, phi; `columns` maps other names; {names.listing()}"
        )
    stems = {stem for stem, _ in complete}
    if "lepton" in stems:
        stems = {"lepton"}
    elif request.flavour:
        stems = {s for s in stems if STEMS[s] in (0, FLAVOURS[request.flavour])} or stems
    rivals = [place for place in found if place[0] in {*stems, "lepton"}]
    examples = {s: c[0] for s, n in rivals for q, c in found[s, n].items() if q in ("px", "pt")}
    if sorted(STEMS[stem] for stem in examples) != sorted(FLAVOURS.values()):
        names.only(list(examples.values()), "the lepton's momentum")
    places = [place for place in complete if place[0] in stems]
    kinds = [("",), ("plus", "minus"), tuple("0123456789")]
    for slots in kinds[1:] + kinds[:1] if request.pairs else kinds:
        if chosen := [place for place in places if place[1] in slots]:
            break
    return [_group(stem, slot, found[stem, slot], names) for stem, slot in chosen]


def _group(stem: str, slot: str, quantities: dict[str, list[str]], names: Names) -> Group:
    # Beside px and py, pt serves as a check.
    wanted = [*(_system(quantities) or ()), "pt", "charge", "id"]
    columns = {
        quantity: name
        for quantity in wanted
        if (name := names.only(quantities.get(quantity, []), f"the lepton's {quantity}"))
    }
    return Group(columns, _CHARGES.get(slot, 0), STEMS[stem])


def _with_charge(
    groups: list[Group], names: Names, found: _Found, request: ReadRequest
) -> list[Group]:
    """Apply the mappings of charge and id, or find a lone lepton's under another stem."""
    for key, quantity in (("charge", "charge"), ("lepton_charge", "charge"), ("lepton_id", "id")):
        if key not in request.columns:
            continue
        kept = [{q: c for q, c in group.columns.items() if q != quantity} for group in groups]
        if column := request.columns[key]:
            if len(groups) > 1:
                raise DataError(
                    f"{names.source}: `columns.{key}` is one column, but there are {len(groups)} "
                    "sets of lepton columns; map the momenta too, as lepton_pt and so on"
                )
            kept[0][quantity] = names.require(column, f"`columns.{key}`")
        groups = [replace(g, columns=columns) for g, columns in zip(groups, kept, strict=True)]
    if len(groups) > 1 or groups[0].charge or request.columns.keys() & {"charge", "lepton_charge"}:
        return groups
    generic = [found[place] for place in found if place[1] == "" and not STEMS[place[0]]]
    columns = dict(groups[0].columns)
    for quantity in ("charge", "id"):
        if quantity not in columns and f"lepton_{quantity}" not in request.columns:
            others = [name for quantities in generic for name in quantities.get(quantity, [])]
            if name := names.only(others, f"the lepton's {quantity}"):
                columns[quantity] = name
    return [replace(groups[0], columns=columns)]
