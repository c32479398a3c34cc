"""The recoil's response, fitted to its component across a lepton, or else any object.

Along a lepton, the photons that it lost add to the recoil; across it they do not.
"""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from memstat.calibration.calibrated import Comparison
from memstat.detector import RecoilResponse
from memstat.events.table import Events
from memstat.physics.kinematics import length, transverse
from memstat.support.types import Floats

FEWEST_EVENTS = 100
_ROUNDS = 8
#: In σ. A pair's other lepton may have radiated.
_OUTLIER = 5.0
#: Of a typical object's pT: a smaller noise counts as none.
_NEGLIGIBLE = 1e-3


def fit_recoil(
    events: Events, given: RecoilResponse, wanted: Collection[str]
) -> tuple[dict[str, Any], list[Comparison]]:
    """Those of the `wanted` keys of `detector` that the events call for, and plots of the fit."""
    from scipy.optimize import nnls

    true, measured, sizes = _across(events)
    if len(true) < FEWEST_EVENTS:
        return {}, []
    floor = (_NEGLIGIBLE * float(np.median(transverse(events.visible.momenta)))) ** 2
    scale, terms = given.scale, np.array([given.constant, given.stochastic]) ** 2
    basis = np.column_stack([np.ones(len(sizes)), sizes])
    variances = np.full(len(sizes), np.mean((measured - scale * true) ** 2) + floor)
    for _ in range(_ROUNDS):
        weights = ((measured - scale * true) ** 2 < _OUTLIER**2 * variances) / variances
        information = float(weights @ true**2)
        # A scale within three errors of 1, or one that the events do not measure, is left alone.
        if "recoil_scale" in wanted and information > 100:
            scale = float(weights @ (true * measured)) / information
            scale = scale if abs(scale - 1) > max(3 / information**0.5, 1e-3) else 1.0
        if "recoil_resolution" in wanted:
            terms = nnls(basis * weights[:, None], (measured - scale * true) ** 2 * weights)[0]
        variances = basis @ terms + floor
    keys: dict[str, Any] = {}
    if "recoil_scale" in wanted and scale != 1:
        keys["recoil_scale"] = float(f"{scale:.4g}")
    if "recoil_resolution" in wanted and np.median(basis @ terms) > floor:
        roots = (float(f"{root:.4g}") for root in np.sqrt(terms))
        keys["recoil_resolution"] = dict(zip(("constant", "stochastic"), roots, strict=True))
    return keys, list(_comparisons(measured - scale * true, variances, sizes))


def _across(events: Events) -> tuple[Floats, Floats, Floats]:
    """The true and the measured recoil across the lepton that lost most, and the true size."""
    assert events.true_met is not None
    seen, rows = events.visible, np.arange(len(events))
    true, pt = seen.momenta[:, :, :2].copy(), transverse(seen.momenta)
    leptons, jets = seen.counts[0], slice(seen.counts[0], sum(seen.counts[:3]))
    slot = np.zeros_like(rows)
    if leptons and events.true_leptons is not None:
        true[:, :leptons] = events.true_leptons[:, :, :2]
        slot = np.argmin(events.pt / transverse(events.true_leptons), 1)
    # A jet is measured too roughly to stand for its parton, so an event needs that parton's pT.
    partons = np.zeros(1) if events.true_jet_pt is None else events.true_jet_pt
    true[:, jets] *= (np.where(partons > 0, partons, np.nan) / pt[:, jets])[..., None]
    normal = seen.momenta[rows, slot, 1::-1] * (-1, 1) / pt[rows, slot, None]
    recoil = events.true_met + true.sum(axis=1)
    # That lepton's true direction may differ from the measured one by what it radiated.
    columns = (
        np.sum((recoil - true[rows, slot]) * normal, axis=1),
        np.sum(events.recoil * normal, axis=1),
        length(recoil),
    )
    known = np.isfinite(columns).all(axis=0)
    return columns[0][known], columns[1][known], columns[2][known]


def _comparisons(misses: Floats, variances: Floats, sizes: Floats) -> Iterator[Comparison]:
    from scipy.special import ndtr

    for rows in np.array_split(np.argsort(sizes), 3)[::2]:
        sigmas = np.sqrt(variances[rows])
        edges = np.linspace(-4, 4, 33) * float(np.mean(sigmas))
        expected = np.diff([ndtr(edge / sigmas).sum() for edge in edges])
        title = f"true recoil ≈ {np.median(sizes[rows]):.0f} GeV"
        label = "measured − scale × true recoil [GeV]"
        observed = np.histogram(misses[rows], edges)[0].astype(float)
        yield Comparison(title, label, edges, observed, expected)
