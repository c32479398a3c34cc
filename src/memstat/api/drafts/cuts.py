"""A run's cuts, as a spec gives them.

A spec's cut holds for all objects of a kind, and the run's may hold for some. The tightest is
taken. That leaves events out but biases nothing, since data and model are cut alike.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from memstat.api.drafts.draft import Draft
from memstat.api.drafts.final_states import KINDS, Signature, ids_of
from memstat.api.drafts.measures import Event, measured
from memstat.io.madgraph import MadGraphRun
from memstat.io.readers.numbers import to_number
from memstat.physics.constants import NEUTRINOS, QUARKS
from memstat.support.types import Floats, Mask

_OBJECTS = {"l": "lepton", "j": "jet", "b": "jet", "a": "photon"}
#: Cards of version 2 write these for no upper end.
_NO_ENERGY, _NO_ANGLE = 1e5, 1e2
#: A note says so if tighter cuts keep less of the events.
_ENOUGH = 0.75


class _Rule(NamedTuple):
    """The keys of a range, and the spec's cut that implies it, if there is one."""

    low: str
    high: str
    #: The letters of the objects without which MadGraph does not cut; see `_letters`.
    needs: str
    cut: str = ""


def _rules() -> Iterator[_Rule]:
    for k, name in _OBJECTS.items():
        yield _Rule(f"pt{k}", f"pt{k}max", k, f"{name}_pt")
        yield _Rule(f"eta{k}min", f"eta{k}", k, f"{name}_abs_eta")
        yield _Rule(f"xpt{k}", "", k.upper(), f"{name}_pt")
        yield _Rule(f"e{k}", f"e{k}max", k)
        yield _Rule(f"mm{k}{k}", f"mm{k}{k}max", "s" if k == "l" else k + k, "m_ll" * (k == "l"))
    for pair in ("jj", "bb", "ll", "aa", "bj", "aj", "jl", "ab", "bl", "al"):
        yield _Rule(f"dr{pair}", f"dr{pair}max", pair, "delta_r")
    for n in range(1, 5):
        yield _Rule(f"ptl{n}min", f"ptl{n}max", "L" * n, "lepton_pt")
        yield _Rule(f"ptj{n}min", f"ptj{n}max", "J" * n, "jet_pt")
        stem = f"ht{n}" if n > 1 else "htj"
        yield _Rule(f"{stem}min", f"{stem}max", "J" * n)
    yield from (
        _Rule("misset", "missetmax", "N", "met"),
        _Rule("mmnl", "mmnlmax", "V"),
        _Rule("ptllmin", "ptllmax", "VV"),
        _Rule("ihtmin", "ihtmax", "Q"),
        _Rule("ptheavy", "", "X"),
        _Rule("dsqrt_shat", "dsqrt_shatmax", ""),
        # A photon's isolation, which no spec has, comes with its least pT.
        _Rule("ptgmin", "", "A", "photon_pt"),
        _Rule("ptgmin", "", "A"),
        *(_Rule(key, "", "JJ") for key in ("xetamin", "deltaeta")),
        *(_Rule(key, "", "q") for key in ("xqcut", "ktdurham", "ptlund")),
        # Of runs at NLO.
        _Rule("", "etagamma", "a", "photon_abs_eta"),
        _Rule("drll_sf", "", "s", "delta_r"),
        _Rule("mll_sf", "", "s", "m_ll"),
        _Rule("mll", "", "ll", "m_ll"),
    )


_RULES = tuple(_rules())
_BY_ID = [f"{x}_{end}_pdg" for x in ("pt", "e", "eta") for end in ("min", "max")] + ["mxx_min_pdg"]
CUT_KEYS = (*(key for rule in _RULES for key in rule[:2] if key), *_BY_ID)


def _letters(run: MadGraphRun, ids: Sequence[int]) -> Counter[str]:
    """Besides the kinds: n is a neutrino, v that or a lepton, q any jet, x any other particle,
    and s a lepton with its antiparticle.
    """
    letters = ""
    for pdg in map(abs, ids):
        if pdg in QUARKS.values():
            letters += "jq" if pdg <= run.number("maxjetflavor", 4) else "bq"
        else:
            kind = "n" if pdg in NEUTRINOS else KINDS.get(pdg, "x")
            letters += kind + {"l": "v", "n": "v", "j": "q"}.get(kind, "")
    pairs = any(a == -b and KINDS.get(abs(a)) == "l" for a, b in combinations(ids, 2))
    return Counter(letters + "s" * pairs)


def cuts_of(
    draft: Draft, state: Signature, events: Sequence[Event]
) -> dict[str, list[float | None]]:
    run, channel = draft.run, draft.channels[state]
    values = measured(events, state)
    # A rule's small letters stand for objects that cut_decays = False spares if they are decay
    # products, and its capitals for any. MadSpin decays after all cuts.
    spared = run.madspin.lines or not run.is_set("cut_decays")
    present = [_letters(run, ids) for ids in (channel.undecayed if spared else channel.outgoing)]
    for ids in channel.outgoing:
        present.append(Counter({key.upper(): n for key, n in _letters(run, ids).items()}))
    used = set("ls" * bool(state.leptons) + state.objects + "jbq" * ("jet_pt" in values) + "nvx")
    ranges, keys, lost = dict[str, tuple[float, float]](), dict[str, list[str]](), _by_id(draft)
    for rule in _RULES:
        low, high = max(run.number(rule.low, 0), 0), run.number(rule.high, -1)
        is_angle = rule.high.startswith(("eta", "dr"))
        high = high if 0 < high < (_NO_ANGLE if is_angle else _NO_ENERGY) else math.inf
        given = [rule.low] * (low > 0) + [rule.high] * (high < math.inf)
        applies = any(Counter(rule.needs) <= letters for letters in present)
        # misset sums the neutrinos alone, unless the user taught MadGraph another particle.
        is_met = rule.cut == "met"
        obeyed = is_met and _inside(values.get("met", np.zeros(1)), low, high).all()
        needed = set(rule.needs.lower())
        if not (given and (applies or obeyed)) or (needed and used.isdisjoint(needed)):
            continue
        is_partial = is_met and not obeyed and any("X" in letters for letters in present)
        if rule.cut in values and needed <= used and low < high and not is_partial:
            least, most = ranges.get(rule.cut, (0, math.inf))
            ranges[rule.cut] = max(least, low), min(most, high)
            keys.setdefault(rule.cut, []).extend(given)
        else:
            lost += given
    for cut in [cut for cut, (low, high) in ranges.items() if low >= high]:
        del ranges[cut]
        lost += keys[cut]
    if lost:
        draft.notes.append(
            f"the run cut on {', '.join(dict.fromkeys(lost))}, which a spec cannot. The fit is "
            "biased unless that removed nothing: generate without, or set `cuts` that are tighter"
        )
    kept = {cut: _inside(values[cut], *ends) for cut, ends in ranges.items()}
    if events and kept and (share := np.all([*kept.values()], axis=0).mean()) < _ENOUGH:
        tighter = ", ".join(key for cut in kept if not kept[cut].all() for key in keys[cut])
        draft.notes.append(
            f"the spec applies {tighter} to every object of a kind, and so uses {share:.0%} of the "
            f"events of {state.name}. That costs precision, and biases nothing"
        )
    return {cut: [low, high if high < math.inf else None] for cut, (low, high) in ranges.items()}


def _inside(values: Floats, low: float, high: float) -> Mask:
    return np.asarray(((low <= values) & (values <= high)).all(axis=-1))


def _by_id(draft: Draft) -> list[str]:
    """The cuts by PDG id that name a particle of the events, or that cannot be read."""
    ids = {abs(pdg) for rows in draft.run.events for pdg in ids_of(rows)}
    found = []
    for key in _BY_ID:
        for entry in filter(str.strip, draft.run.settings.get(key, "").strip("{}").split(",")):
            pdg, value = (to_number(x.strip("'\" ")) for x in entry.partition(":")[::2])
            if "__type__" not in entry and value not in (0, -1) and (not pdg or abs(pdg) in ids):
                found.append(key)
    return found
