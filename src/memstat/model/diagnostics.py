"""What the data show, and the model of their channel does not know of."""

from collections.abc import Iterator

import numpy as np

from memstat.detector.cuts import EVENT_QUANTITIES
from memstat.errors import MemstatError
from memstat.events.table import Events
from memstat.model.channel import EventChannel
from memstat.physics.final_state import FinalState
from memstat.physics.kinematics import length, pseudorapidity, separations, transverse
from memstat.spec.final_states import key_suits
from memstat.support.types import Floats, Values

#: Of the objects' pT: a recoil across them that widens a peak if a tenth of the events have it.
_NOTICEABLE_RECOIL = 0.01
#: An edge may let this share of the events through. It counts if the model expects this many
#: times as many beyond it, and so many more.
_LEAKS, _DEFICIT, _MISSING = (0.0, 0.002, 0.01), 5.0, 16.0
#: As many events as a quantile needs.
_ENOUGH = 50_000


def shows_recoil(events: Events) -> bool:
    """Across the objects, since what one of them lost goes along it."""
    if events.met is None or not len(events):
        return False
    events = events.take(slice(None, None, len(events) // _ENOUGH + 1))
    recoil, pt = events.recoil[:, None], transverse(seen := events.visible.momenta)
    across = np.abs(recoil[..., 0] * seen[..., 1] - recoil[..., 1] * seen[..., 0]) / pt
    return bool(np.quantile(across.min(axis=1), 0.9) > _NOTICEABLE_RECOIL * np.median(pt))


def input_notes(source: EventChannel) -> Iterator[str]:
    """For a channel whose data have been read."""
    channel, events = source.channel, source.events
    detector, where = channel.detector, f"channel {source.name!r}"
    if detector.recoil or not any(sample.process for sample in channel.samples):
        return
    knows = channel.method == "template" and detector.recoil_spectrum
    if events is not None and not knows and shows_recoil(events):
        size = np.median(length(events.recoil))
        yield (
            f"{where}: the missing momentum shows a recoil of {size:.3g} GeV in the median, which "
            'the model ignores. That widens the peak and shifts the masses: set "recoil": true in '
            "`detector`"
        )
    stated = source.stated_detector
    if channel.method == "mem" and stated.cuts.read_met and stated.blurs_recoil:
        yield (
            f"{where}: the cuts read the missing momentum, which photons or noise change, but the "
            'event densities ignore it: set "recoil": true in `detector`'
        )


def edge_notes(source: EventChannel, values: Values) -> Iterator[str]:
    """Where the data end, while the fitted model goes on."""
    data, channel = source.events if source.is_observed else None, source.channel
    if data is None or len(data) < 2 * _MISSING or not source.generates_events:
        return
    try:
        model = source.mixture.expectation(values, len(data), min(len(data), 10_000))
    except MemstatError:
        return
    assert model.weights is not None
    weights = model.weights * len(data) / model.weights.sum()
    found = []
    quantities = _quantities(data, channel.objects, recoils=channel.detector.recoil)
    for cut, observed in quantities.items():
        predicted = _quantities(model, channel.objects, recoils=True, only=cut)[cut]
        for side, sign in (("below", 1), ("above", -1)):
            # An event is lost if any of its objects is beyond the edge.
            ours, theirs = (sign * observed).min(axis=1), (sign * predicted).min(axis=1)
            leaks = [int(share * len(data)) for share in _LEAKS]
            ours.partition(leaks[-1])
            ours[: leaks[-1]].sort()
            for leaked in leaks:
                expected = float(weights[theirs < ours[leaked]].sum())
                if expected > _DEFICIT * (leaked + 1) + max(_MISSING, 1e-3 * len(data)):
                    found.append((expected - leaked, cut, side, sign * ours[leaked], leaked))
                    break
    for missing, cut, side, edge, leaked in sorted(found, reverse=True)[:2]:
        yield (
            f"channel {source.name!r}: the data seem to have been cut: they have {leaked} events "
            f"with {cut} {side} {edge:.4g}, where the model expects {missing + leaked:.0f}. An "
            f"undeclared cut biases the fit: state it, or a tighter one, in `cuts.{cut}`"
        )


def _quantities(
    events: Events, objects: FinalState, *, recoils: bool, only: str | None = None
) -> dict[str, Floats]:
    """By the key of `cuts`, with one column per object, per pair of them, or in all."""
    seen, found = events.visible, {}
    families = np.array([kind.removeprefix("b_") for kind in seen.kinds])
    for family in dict.fromkeys(families):
        found[f"{family}_pt"] = transverse(own := seen.momenta[:, families == family])
        found[f"{family}_abs_eta"] = np.abs(pseudorapidity(own))
    if key_suits("delta_r", objects):
        found["delta_r"] = separations(seen.momenta)
    met = events.met if recoils and events.met is not None else None
    for name, quantity in EVENT_QUANTITIES.items():
        # Without recoil, one object's missing momentum and M_T only repeat its pT. The model takes
        # the recoil's own spectrum as it finds it.
        repeats = met is None and len(objects) == 1
        suits = key_suits(name, objects) and only in (None, name)
        if suits and not repeats and name != "recoil_pt":
            found[name] = quantity(seen, events.balance if met is None else met)[:, None]
    return found
