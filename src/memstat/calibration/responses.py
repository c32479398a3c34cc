"""A channel's `detector`, completed from its simulation. The keys that the user wrote stay."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from memstat.calibration.calibrated import Comparison
from memstat.calibration.recoil_fit import fit_recoil
from memstat.calibration.response_fit import fit_jets, fit_leptons
from memstat.calibration.simulated import SimulatedSet
from memstat.events.table import Events
from memstat.model.channel import EventChannel
from memstat.model.diagnostics import shows_recoil
from memstat.physics.final_state import Kind
from memstat.physics.kinematics import pseudorapidity, transverse
from memstat.spec import types

_LEPTON_KEYS = ("qed_radiation", "lepton_pt_resolution", "lepton_pt_scale")
_RECOIL_KEYS = ("recoil_scale", "recoil_resolution")
#: These go from the partons to what is measured, and so must take in the shower.
_SHOWERED = (
    *_RECOIL_KEYS,
    *(f"{b}jet_pt_{end}" for b in ("", "b_") for end in ("resolution", "scale")),
)


def learned_keys(
    source: EventChannel, written: Mapping[str, Any], batches: Sequence[SimulatedSet]
) -> tuple[dict[str, Any], list[Comparison]]:
    """The keys to add to those `written`, and plots of their fits."""
    tables = [batch.uncut for batch in batches if batch.uncut is not None]
    keys: dict[str, Any] = {}
    plots: list[Comparison] = []
    wanted = {*_LEPTON_KEYS, *_RECOIL_KEYS} - written.keys()
    if isinstance(source.channel.simulation, types.Shower):
        # The channel's own detector follows it. Only what the shower itself does is left to learn.
        wanted &= {"qed_radiation"}
        if sum(source.channel.objects.counts[1:3]):
            written = {k: x for k, x in written.items() if k not in _SHOWERED or _has_formula(x)}
            wanted |= {*_RECOIL_KEYS} - written.keys()
    has_met = all(t.met is not None for t in (*tables, source.events) if t is not None)
    if "recoil" not in written and has_met and any(map(shows_recoil, tables)):
        keys["recoil"] = True
    with_leptons = [table for table in tables if table.true_leptons is not None]
    if with_leptons and source.channel.objects.leptons:
        events = Events.concatenate(with_leptons)
        assert events.true_leptons is not None
        true_pt = transverse(events.true_leptons)
        known = np.isfinite(true_pt) & (true_pt > 0)
        columns = true_pt[known], events.pt[known], np.abs(events.eta)[known]
        flavour = getattr(source.channel.data, "flavour", None)
        learned, plots = fit_leptons(*columns, source.stated_detector, wanted, flavour)
        keys |= learned
    learned, more = _jet_keys(source, written, tables)
    keys, plots = keys | learned, plots + more
    with_met = [table for table in tables if table.true_met is not None and table.met is not None]
    if with_met and (keys.get("recoil") or written.get("recoil")):
        learned, more = fit_recoil(
            Events.concatenate(with_met), source.stated_detector.recoil, wanted
        )
        keys, plots = keys | learned, plots + more
    return keys, plots


def _has_formula(item: Any) -> bool:
    inner = item.values() if isinstance(item, dict) else item if isinstance(item, list) else ()
    return isinstance(item, str) or any(map(_has_formula, inner))


def _jet_keys(
    source: EventChannel, written: Collection[str], tables: Sequence[Events]
) -> tuple[dict[str, Any], list[Comparison]]:
    keys: dict[str, Any] = {}
    plots: list[Comparison] = []
    if not (matched := [table for table in tables if table.true_jet_pt is not None]):
        return keys, plots
    events = Events.concatenate(matched)
    assert events.true_jet_pt is not None
    kinds: tuple[Kind, Kind] = "b_jet", "jet"
    truths = np.split(events.true_jet_pt, [events.visible.counts[1]], axis=1)
    for kind, true_pt in zip(kinds, truths, strict=True):
        ends = (end for end in ("resolution", "scale") if f"jet_pt_{end}" not in written)
        wanted = {f"{kind}_pt_{end}" for end in ends}.difference(written)
        if (known := np.isfinite(true_pt) & (true_pt > 0)).any():
            jets, given = events.visible[kind][known], source.stated_detector.response(kind)
            columns = true_pt[known], transverse(jets), np.abs(pseudorapidity(jets))
            learned, more = fit_jets(*columns, kind, given, wanted)
            keys, plots = keys | learned, plots + more
    return keys, plots
