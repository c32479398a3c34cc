"""Which columns say what an object is: a lepton's charge and flavour, a jet's tag and truth."""

import re
from dataclasses import replace
from itertools import product

from memstat.errors import DataError
from memstat.io.columns.names import STEMS, Names, key_of
from memstat.io.columns.objects import Group, mapped_columns
from memstat.io.request import ReadRequest

_NOT_A_CHARGE = "tight|total|sum|net|pass|jet|opposite|same"
_CHARGE = re.compile(rf"(?!.*({_NOT_A_CHARGE})).*charges?\d?|chargeof.*")


def _with(group: Group, quantity: str, column: str | None) -> Group:
    kept = {own: name for own, name in group.columns.items() if own != quantity}
    return replace(group, columns=kept | ({quantity: column} if column else {}))


def _mapped(
    groups: list[Group], names: Names, key: str, request: ReadRequest
) -> list[str | None] | None:
    """What `columns` gives each group for this key, if it has the key."""
    if key not in request.columns:
        return None
    columns = mapped_columns(names, key, request)
    if columns and len(columns) != len(groups):
        theirs = ", ".join(next(iter(group.columns.values())) for group in groups)
        raise DataError(
            f"{names.source}: `columns.{key}` names {len(columns)} column(s), but needs one for "
            f"each of {theirs}, in that order and between commas"
        )
    return [*columns] or [None] * len(groups)


def labelled_leptons(groups: list[Group], names: Names, request: ReadRequest) -> list[Group]:
    wanted = request.wanted
    flavours = {lepton.flavour for lepton in wanted.leptons}
    charge_key = "lepton_charge" if "lepton_charge" in request.columns else "charge"
    for quantity, key in (("charge", charge_key), ("id", "lepton_id")):
        columns = _mapped(groups, names, key, request) or [
            group.columns.get(quantity) or _elsewhere(group, quantity, groups, names)
            for group in groups
        ]
        groups = [_with(g, quantity, column) for g, column in zip(groups, columns, strict=True)]
    if request.flavour or any(flavours) or "lepton_id" in request.selected_names:
        columns = _mapped(groups, names, "lepton_flavour", request) or [
            None if g.flavour or "id" in g.columns else names.beside(g.momentum, "flavour")
            for g in groups
        ]
        groups = [_with(g, "flavour", column) for g, column in zip(groups, columns, strict=True)]
    if any(wanted.charges) and request.columns.keys().isdisjoint([charge_key, "lepton_id"]):
        # Only its values can tell whether lep_id has signs.
        codes = [None if g.signed else names.beside(g.momentum, "code") for g in groups]
        codes = [code if code and key_of(code) != "id" else None for code in codes]
        groups = [_with(g, "code", code) for g, code in zip(groups, codes, strict=True)]
    if len(set(wanted.charges)) > 1 and not all(g.signed or "code" in g.columns for g in groups):
        ways = "a pair needs the columns lepton_plus_* and lepton_minus_*, or"
        raise DataError(
            f"{names.source}: {ways if request.pairs else f'{wanted} needs'} a charge for each "
            f"lepton; `columns.lepton_charge` names them, between commas; {names.listing()}"
        )
    if len(flavours) > 1 and not all(map(tells_flavour, groups)):
        raise DataError(
            f"{names.source}: {wanted} needs each lepton's flavour; `columns.lepton_id` or "
            f"`columns.lepton_flavour` names columns of PDG ids; {names.listing()}"
        )
    return groups


def tells_flavour(group: Group) -> bool:
    return bool(group.flavour or group.columns.keys() & {"id", "flavour"})


def _elsewhere(group: Group, quantity: str, groups: list[Group], names: Names) -> str | None:
    """The column under another spelling of the stem: charge_lep1 beside lepton1_pt."""
    if quantity == "id" and "charge" in group.columns and groups[1:]:
        return None
    name = names.beside(group.momentum, quantity)
    # A stem without a flavour, or without a number, serves if it can be no other lepton's.
    for flavour, slot in product((group.flavour, 0), [group.slot] + [""] * (not group.charge)):
        claims = sum(flavour in (0, g.flavour) and slot in ("", g.slot) for g in groups)
        if not name and claims == 1:
            others = [
                column
                for (stem, own), quantities in names.of("lepton").items()
                if (STEMS["lepton"][stem], own) == (flavour, slot)
                for column in quantities.get(quantity, [])
            ]
            name = names.only(others, f"the lepton's {quantity}")
    return name


def unused_charge(names: Names) -> list[str]:
    """A note on a column that may be the leptons' charge or id, as it is no other object's."""
    for name in names.all:
        key = key_of(name)
        owned = any(names.beside({"charge": name}, quantity) for quantity in ("pt", "px"))
        if key == "id" or (_CHARGE.fullmatch(key) and not owned):
            how = "lepton_id` if it holds PDG ids" if key == "id" else "charge` to use it"
            return [f"the column {name!r} is not used; map `columns.{how}"]
    return []


def labelled_jets(groups: list[Group], names: Names, request: ReadRequest) -> list[Group]:
    if request.wanted.b_jets:
        groups = _with_tags(groups, names, request)
    if request.truth:
        columns = _mapped(groups, names, "true_jet_pt", request) or [
            _true_pt(group, names) for group in groups
        ]
        if any(columns) and not all(columns):
            raise DataError(f"{names.source}: only some jets have a true pT; {names.listing()}")
        groups = [_with(g, "true_pt", column) for g, column in zip(groups, columns, strict=True)]
    return groups


def _true_pt(group: Group, names: Names) -> str | None:
    stem = "truebjet" if group.flavour else "truejet"
    own = names.find({f"{stem}{group.slot}pt", f"{stem}pt{group.slot}"}, "true_jet_pt")
    return own or names.beside(group.momentum, "true_pt")


def _with_tags(groups: list[Group], names: Names, request: ReadRequest) -> list[Group]:
    """A collection of b jets is tagged throughout, and needless beside jets that have tags."""
    own = _mapped(groups, names, "jet_btag", request) or [
        None if group.flavour else names.beside(group.momentum, "btag") for group in groups
    ]
    tagged = [
        replace(group, tags=_tags(group, column, names, request, alone=len(groups) == 1))
        for group, column in zip(groups, own, strict=True)
        if not group.flavour
    ]
    if tagged and all(group.tags for group in tagged):
        return tagged
    if any(group.flavour for group in groups):
        return groups
    similar = [name for name in names.all if re.search("btag|mv[12]|dl1|gn2|csv", key_of(name))]
    raise DataError(
        f"{names.source}: b jets are needed, but nothing tells which jets are tagged. Give "
        "`b_tag`, a condition on a jet's columns"
        + (f" such as {', '.join(similar[:8])}" if similar else f"; {names.listing()}")
    )


def _tags(
    group: Group, own: str | None, names: Names, request: ReadRequest, *, alone: bool
) -> dict[str, str]:
    """For numbered jets, jet_score in the condition stands for jet1_score, jet2_score and so on."""
    if request.b_tag is None:
        return {"btag": own} if own else {}
    tags = {}
    for name in request.b_tag.names:
        word = re.sub("^jets?", "", key_of(name))
        column = name if alone and name in names.all else own if word == "btag" else None
        column = column or names.beside(group.momentum, word, repr(name))
        if not (column or alone):
            example = next(iter(group.columns.values()))
            raise DataError(
                f"{names.source}: `b_tag` reads {name!r}, but no column is named like that and "
                f"like {example!r}; leave out the jet's number; {names.listing()}"
            )
        tags[name] = column or names.require(name, "`b_tag`")
    return tags
