"""Whether `select` acts on the kinematics, which only `cuts` may do: the model knows only those."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from memstat.events.table import Events
from memstat.physics.kinematics import length, pseudorapidity, transverse
from memstat.physics.masses import invariant_mass, transverse_mass
from memstat.support.types import Floats

#: About so many of the events kept, and of those left out, are compared.
COMPARED = 5000
#: Kolmogorov's distance × √n at p = 1e-5 and at p = 0.01.
_CERTAIN, _LIKELY = 2.5, 1.6
#: The least distance between the spectra before and after `select` that is worth a warning.
_NOTICEABLE = 0.003
_COMPONENTS = ("px", "py", "pz", "pt", "eta")


def selection_notes(
    kept: Events, left_out: Events, count: int, names: Collection[str], kinematic: Collection[str]
) -> list[str]:
    """`left_out` are some of the `count` events inside the cuts that `select` removed.

    A name that is known to be kinematic needs little or no evidence. For any other, the events
    must show it.
    """
    suspects = [name for name in names if name in kinematic or _is_own_momentum(name)]
    share, shown = count / (count + len(kept)), None
    compared = kept.take(slice(None, None, len(kept) // COMPARED + 1))
    pairs = zip(_quantities(compared), _quantities(left_out), strict=False)
    for (label, ours), (_, theirs) in pairs if len(kept) else ():
        distance = _distance(ours, theirs)
        evidence = distance / math.sqrt(1 / len(ours) + 1 / len(theirs))
        is_certain = evidence > _CERTAIN and distance * share > _NOTICEABLE
        if is_certain or (suspects and evidence > _LIKELY):
            shown = shown or label
    if not (shown or len(suspects) == len(names)):
        return []
    cause = ", ".join(suspects) if suspects else f"something that goes with {shown}"
    return [
        f"`select` removes {count} events inside the cuts by {cause}. The model does not know of "
        "that, so the fit is biased: state it in `cuts`, which act on data and model alike, or "
        "in the detector's `efficiency`"
    ]


def _is_own_momentum(name: str) -> bool:
    """Azimuths do not count: the model is the same at all of them."""
    stem, _, component = name.rpartition("_")
    return name == "met" or (
        stem.startswith(("lepton", "jet", "photon", "met")) and component in _COMPONENTS
    )


def _quantities(events: Events) -> Iterator[tuple[str, Floats]]:
    seen = events.visible
    for kind in dict.fromkeys(seen.kinds):
        yield f"the {kind.replace('_', ' ')}'s pT", transverse(seen[kind]).min(axis=1)
        yield f"the {kind.replace('_', ' ')}'s |η|", np.abs(pseudorapidity(seen[kind])).max(axis=1)
    if events.leptons.shape[1] == 2:
        yield "the leptons' mass", invariant_mass(events.leptons)
    if events.met is not None:
        yield "the missing momentum", length(events.met)
        yield "the transverse mass", transverse_mass(seen.momenta[:, 0], events.met)
        # Rounding must not pass for a recoil.
        yield "the recoil", np.maximum(length(events.recoil), 1.0)


def _distance(first: Floats, second: Floats) -> float:
    """The largest gap between the two cumulative distributions."""
    both = np.concatenate([first, second])
    below = [np.searchsorted(np.sort(x), both, side="right") / len(x) for x in (first, second)]
    return float(np.abs(below[0] - below[1]).max())
