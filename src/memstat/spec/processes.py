"""The `processes` of a spec."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from memstat.physics.final_state import FinalState
from memstat.registry import (
    COMMON_KEYS,
    ENTRY_POINT_GROUP,
    PROCESSES,
    REGISTERED_KEYS,
    UFO,
    ProcessKeys,
    Topology,
)
from memstat.spec.entries import Entry
from memstat.spec.expression import Expression
from memstat.spec.schema import reject_key, too_new
from memstat.spec.scope import ANY, FRACTION, NOT_NEGATIVE, POSITIVE, Scope
from memstat.spec.suggest import did_you_mean, shorten
from memstat.spec.types import ONE, ColliderSpec, PartonPair, Process

_NOT_VALUES = ("name", "type", "charge", "partons", "quarks", "bwcutoff")
_RULES = {
    "parent_mass": POSITIVE,
    "invisible_mass": NOT_NEGATIVE,
    "width": NOT_NEGATIVE,
    "cos_sq_phi_rel": FRACTION,
}
_THIRDS_OF_CHARGE = {"u": 2, "c": 2, "d": -1, "s": -1, "b": -1}
_DEFAULT_PARTONS = {1: PartonPair("u", "dbar"), -1: PartonPair("d", "ubar")}
_DEFAULT_QUARKS = ("u", "d", "s", "c")


def read_process(
    entry: Entry, scope: Scope, collider: ColliderSpec | None, folder: Path, version: str
) -> Process:
    name = entry.get("type")
    own = {"bwcutoff"}.intersection(REGISTERED_KEYS[name].own if name in REGISTERED_KEYS else ())
    # A registered type keeps a key of its own by this name. Older schemas let any type's through.
    cutoff = None if own else entry.get("bwcutoff")
    if cutoff and version in ("1.0.0", "1.1.0"):
        entry["bwcutoff"].complain(too_new(version, "1.2.0"))
    # Before there was such a type, a user may have registered one of this name.
    if name == UFO and not all(key in entry for key in COMMON_KEYS[:3]):
        from memstat.spec.ufo import read_ufo_process

        return replace(read_ufo_process(entry, scope, folder), bwcutoff=cutoff)
    topology = _topology(entry)
    values = {"g_q": ONE, "g_l": ONE}
    start = {}
    for key, member in entry.fields().items():
        if (key in own or key not in _NOT_VALUES) and (expression := scope.parse(member)):
            values[key] = expression
            start[key] = scope.check(member, expression, _RULES.get(key, ANY))
    _check_masses(entry, start, values, topology, collider)
    charge = entry.integer("charge")
    is_pair = topology == "pair" or (topology is None and charge is None)
    charges = (1, -1) if is_pair else (charge or 0,)
    return Process(
        name=entry.get("name"),
        type=entry.get("type", ""),
        final_state=FinalState.of_charges(charges) if topology else None,
        values=values,
        charge=charge,
        partons=_partons(entry["partons"], charge) if charge else (),
        quarks=tuple(entry.get("quarks", _DEFAULT_QUARKS)) if is_pair else (),
        bwcutoff=cutoff,
    )


def _topology(entry: Entry) -> Topology | None:
    if (name := entry.get("type")) is None:
        return None
    if name in PROCESSES:
        return PROCESSES[name].topology
    if name in REGISTERED_KEYS:
        _check_custom_keys(entry, name, REGISTERED_KEYS[name])
        return REGISTERED_KEYS[name].topology
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINT_GROUP).names
    if name not in installed:
        hint = did_you_mean(name, [*PROCESSES, UFO, *REGISTERED_KEYS, *installed])
        entry["type"].complain(f"unknown process type {shorten(name)!r}{hint}")
    return None


def _check_custom_keys(entry: Entry, name: str, custom: ProcessKeys) -> None:
    for key in entry.fields():
        if key not in custom.allowed:
            reject_key(entry.report, entry.location, key, custom.allowed, f" in a {name} process")
    if custom.topology == "single" and "charge" not in entry:
        entry.complain("the key 'charge' is missing")


def _check_masses(
    entry: Entry,
    start: Mapping[str, float | None],
    values: Mapping[str, Expression],
    topology: Topology | None,
    collider: ColliderSpec | None,
) -> None:
    parent, invisible = start.get("parent_mass"), start.get("invisible_mass")
    if parent is None:
        return
    if invisible is not None and invisible >= parent:
        varies = values["parent_mass"].names or values["invisible_mass"].names
        entry["invisible_mass"].complain(
            f"must be below parent_mass, but is {invisible:.10g} GeV against {parent:.10g} GeV"
            + (" at the start point" if varies else "")
        )
    count, what = (2, "a pair of parents") if topology == "pair" else (1, "a parent")
    if collider and count * parent >= collider.sqrt_s:
        entry["parent_mass"].complain(
            f"a collider with sqrt_s = {collider.sqrt_s:.10g} GeV cannot make {what} of "
            f"{parent:.10g} GeV; all energies are in GeV"
        )


def _partons(section: Entry, charge: int) -> tuple[PartonPair, ...]:
    if not section.given:
        return (_DEFAULT_PARTONS[charge],)
    pairs: dict[tuple[str, str], PartonPair] = {}
    for entry in section:
        if not entry.sound:
            continue
        quark, antiquark = sorted(entry.raw[:2], key=len)
        if quark.endswith("bar") or not antiquark.endswith("bar"):
            entry.complain(f"needs a quark and an antiquark, not {quark} and {antiquark}")
            continue
        total = (_THIRDS_OF_CHARGE[quark] - _THIRDS_OF_CHARGE[antiquark[0]]) // 3
        if total != charge:
            entry.complain(f"{quark} and {antiquark} have the charge {total}, not {charge:+d}")
        elif (quark, antiquark) in pairs:
            entry.complain(f"{quark} and {antiquark} are listed twice; one entry covers both beams")
        pairs[quark, antiquark] = PartonPair(quark, antiquark, *map(float, entry.raw[2:]))
    return tuple(pairs.values())
