"""The objects that a channel's events hold, and what suits them."""

from collections.abc import Iterator
from typing import NamedTuple

from memstat.physics.final_state import FinalState, Lepton, meets
from memstat.registry import VARIABLES, Need
from memstat.spec.entries import Entry
from memstat.spec.types import ObservableSpec, SampleSpec

#: What each key of `cuts` and of `detector` needs, by its start.
_KEYS: dict[str | tuple[str, ...], Need] = {
    ("lepton_", "efficiency", "qed_radiation"): "a lepton",
    "jet_": "a jet",
    "b_jet_": "a b jet",
    "photon_": "a photon",
    "delta_r": "several objects",
    "m_ll": "two leptons",
    "m_t2": "two objects or two leptons",
    "m_t": "one object or one lepton",
}
_TOPOLOGIES = {"single": FinalState.of_charges(None), "pair": FinalState.of_charges((1, -1))}
#: Where nothing else tells the final state.
_IMPLIED: dict[Need, str] = {
    "one object or one lepton": "single",
    "two objects or two leptons": "pair",
    "two leptons": "pair",
}


class _Claim(NamedTuple):
    entry: Entry
    source: str
    state: FinalState


def variable_suits(variable: str, state: FinalState) -> bool:
    return meets(state.counts, VARIABLES[variable].needs)


def key_suits(key: str, state: FinalState) -> bool:
    """For a key of `cuts` or `detector`."""
    return meets(state.counts, _need_of(key))


def _need_of(key: str) -> Need | None:
    return next((need for start, need in _KEYS.items() if key.startswith(start)), None)


def read_final_state(
    channel: Entry, samples: tuple[SampleSpec, ...], axes: list[ObservableSpec | None]
) -> FinalState | None:
    """As the first entry to tell it has it. The others must agree, and all else must suit it."""
    needs = [*_needs(channel, axes)]
    # Another problem may hide the state, and nothing can be said against it then.
    is_hidden = bool(channel.report.problems)
    claims = [*_claims(channel, samples)]
    if not claims and not (is_hidden and any("process" in s for s in channel["samples"])):
        claims = [_Claim(e, s, _TOPOLOGIES[_IMPLIED[n]]) for e, s, n in needs if n in _IMPLIED][:1]
    if not claims:
        for entry, source, need in needs:
            if not (is_hidden or meets(_TOPOLOGIES["single"].counts, need)):
                entry.complain(f"{source} needs {need}; list the objects in 'final_state'")
        return None
    _, teller, state = claims[0]
    for entry, source, claimed in claims:
        if not _topology(state) == _topology(claimed) == "single":
            if claimed != state:
                entry.complain(f"{source} {_is(claimed)}, but {teller} {_is(state)}")
        elif not state.charges[0]:
            teller, state = source, claimed
        elif (own := claimed.charges[0]) == -state.charges[0]:
            entry.complain(
                f"{source} has the charge {own:+d}, but {teller} has the charge {-own:+d}"
            )
    for entry, source, need in needs:
        if not meets(state.counts, need):
            is_plain = need in _IMPLIED and _topology(state)
            wants = _is(_TOPOLOGIES[_IMPLIED[need]]) if is_plain else f"needs {need}"
            entry.complain(f"{source} {wants}, but {teller} {_is(state)}")
    for entry, axis in zip(channel["observables"], axes, strict=True):
        if axis and axis.lepton == "minus" and set(state.charges) == {1}:
            entry.complain(f"{axis.name!r} takes the negative lepton, but the channel has none")
    return state


def _claims(channel: Entry, samples: tuple[SampleSpec, ...]) -> Iterator[_Claim]:
    for entry, sample in zip(channel["samples"], samples, strict=True):
        if (process := sample.process) is None:
            continue
        state = process.final_state
        # That of an installed type shows in its keys.
        if state is None and (process.charge or not channel.report.problems):
            state = FinalState.of_charges((process.charge,) if process.charge else (1, -1))
        if state:
            yield _Claim(entry["process"], f"the process {process.name!r}", state)
    stated = {
        "final_state": _listed(channel["final_state"]),
        "topology": _TOPOLOGIES.get(channel.get("topology")),
        "charge": FinalState.of_charges((q,)) if (q := channel.integer("charge")) else None,
    }
    for key, state in stated.items():
        if state:
            yield _Claim(channel[key], f"the channel's {key!r}", state)


def _listed(entry: Entry) -> FinalState | None:
    if not entry.sound:
        return None
    flavours, signs = {"l": 0, "e": 11, "mu": 13}, {"+": 1, "-": -1}
    leptons = [Lepton(signs[x[-1]], flavours[x[:-1]]) for x in entry.raw if x[-1] in signs]
    if any(bool(lepton.flavour) != (len(leptons) > 2) for lepton in leptons):
        entry.complain("name three or more leptons by flavour, as 'e+', and fewer as 'l+' or 'l-'")
    leptons.sort(key=lambda lepton: (-lepton.charge, lepton.flavour))
    return FinalState(tuple(leptons), *map(entry.raw.count, "bja"))


def _needs(channel: Entry, axes: list[ObservableSpec | None]) -> Iterator[tuple[Entry, str, Need]]:
    for entry, axis in zip(channel["observables"], axes, strict=True):
        if axis and axis.variable and (need := VARIABLES[axis.variable].needs):
            yield entry, axis.variable, need
    for section, wording in (("cuts", "the cut on {}"), ("detector", "{!r}")):
        for key, entry in channel[section].fields().items():
            if entry.sound and (need := _need_of(key)):
                yield entry, wording.format(key), need


def _topology(state: FinalState) -> str | None:
    if len(state) == len(state.leptons) == 1:
        return "single"
    return "pair" if state == _TOPOLOGIES["pair"] else None


def _is(state: FinalState) -> str:
    topology = _topology(state)
    return f"is for {topology} production" if topology else f"has the final state {state}"
