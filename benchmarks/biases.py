"""The bias of fits of single events. It prints a table of docs/validation.md.

A bias is the mean score of the generator's events at the truth, through the inverse information, in
σ of 5000 events. That takes millions of events. So they are sorted, and an even pick of them stands
for all, which has the same mean. The error includes that of the pick.
"""

import argparse
import math
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from common import EVERY_EFFECT, SPECTRUM, TRUTH, USUAL_CUTS, Row, example, print_table

import memstat
from memstat.events.table import Events
from memstat.model.unbinned.channel import unbinned_term
from memstat.physics.recoil import RecoilSpectrum
from memstat.physics.single.cross_section import jacobian_peak
from memstat.samples.process_origin import ProcessOrigin
from memstat.support.types import Floats, Integers, Values

EVENTS, ACCURACY = 5000, 3e-4
#: Points that are generated at once.
BATCH = 1 << 18
#: So many points give one picked event.
THINNING = 40
#: Cells of the sorting, in the recoil's size, its angle to the lepton, and |η|.
CELLS = 12, 12, 8
#: Of the differences that give the scores, relative to each value.
STEP = 1e-6


class Case(NamedTuple):
    spec: dict[str, Any]
    truth: dict[str, float]
    #: True recoils between which events are generated apart. Beyond the peak, the few hard recoils
    #: carry much of the information, and so get as many points as the soft ones.
    strata: tuple[float, ...] = ()


def heavy(detector: dict[str, Any], cuts: dict[str, Any]) -> Case:
    spec = example("single_production", detector=detector, cuts=cuts)
    for parameter in spec["parameters"]:
        if parameter["name"] in TRUTH:
            parameter["init"] = TRUTH[parameter["name"]]
    return Case(spec, TRUTH, (50, 170, 380))


def w_like(detector: dict[str, Any], cuts: dict[str, Any]) -> Case:
    """With a free mass, recoil scale and noise."""
    truth = {"m_w": 80.4, "scale": 0.85, "noise": 5.0}
    spectrum = {"edges": [0, 4, 8, 16, 32, 64], "weights": [3, 4, 4, 2, 1]}
    response = {"recoil_spectrum": spectrum, "recoil_scale": "scale", "recoil_resolution": "noise"}
    usual = {"lepton_pt": [26, None], "lepton_abs_eta": [0, 2.1], "m_t": [55, None]}
    spec = example(
        "single_production", detector={"recoil": True} | response | detector, cuts=usual | cuts
    )
    masses = {"parent_mass": "m_w", "invisible_mass": 0, "width": 2.1}
    name = spec["processes"][0]["name"]
    spec["processes"] = [{"name": name, "type": "single_vector", "charge": 1} | masses]
    spec["parameters"] = [
        {"name": n, "init": x, "bounds": [x / 2, 2 * x]} for n, x in truth.items()
    ]
    return Case(spec | {"measurement": {"poi": ["m_w"]}}, truth)


NOISE = {
    "recoil": True,
    "recoil_spectrum": SPECTRUM,
    "recoil_scale": 0.9,
    "recoil_resolution": {"constant": 10, "stochastic": 1},
}
PHOTONS = {"qed_radiation": {"flavour": "muon"}}
CASES = {
    "usual": heavy(EVERY_EFFECT, USUAL_CUTS),
    "pt_tail": heavy(NOISE, {"lepton_pt": [420, None]}),
    "m_t_tail": heavy(NOISE, {"m_t": [800, None]}),
    "m_t_tail_every_effect": heavy(EVERY_EFFECT, {"m_t": [800, None]}),
    "response": w_like({}, {}),
    "response_recoil_cut": w_like({}, {"recoil_pt": [0, 15]}),
    "response_recoil_cut_photons": w_like(PHOTONS, {"recoil_pt": [0, 15]}),
}


def generated(
    origin: ProcessOrigin, values: Values, strata: tuple[float, ...], points: int
) -> Events:
    """With weights that sum to 1."""
    assert origin.spectrum is not None
    edges, running = np.array(origin.spectrum.edges), np.cumsum([0, *origin.spectrum.weights])
    parts: list[Events] = []
    for low, high in pairwise([0, *strata, edges[-1]]):
        ends = np.unique(edges.clip(low, high))
        shares = np.diff(np.interp(ends, edges, running))
        own = replace(origin, spectrum=RecoilSpectrum(tuple(ends), tuple(shares)))
        for _ in range(math.ceil(points / BATCH / (len(strata) + 1))):
            part = own.weighted(origin.coordinates(values), BATCH, stream=len(parts))
            parts.append(Events(part.leptons, part.met, part.weights_or_ones * shares.sum()))
    whole = Events.concatenate(parts)
    return replace(whole, weights=whole.weights_or_ones / whole.weights_or_ones.sum())


def picked(
    whole: Events, origin: ProcessOrigin, values: Values, count: int
) -> tuple[Integers, Floats]:
    """Rows and their weights: at even steps from cell to cell, and in each across the peak."""
    recoil = whole.recoil / origin.detector_at(values).recoil.scale
    pt, size = whole.pt[:, 0], np.hypot(*recoil.T)
    along = np.sum(recoil * whole.leptons[:, 0, :2], axis=1) / pt
    cells = np.zeros(len(whole))
    for axis, number in zip((size, along / size, np.abs(whole.eta[:, 0])), CELLS, strict=True):
        edges = np.quantile(axis[::THINNING], np.arange(1, number) / number)
        cells = number * cells + np.searchsorted(edges, axis)
    peaks = jacobian_peak(origin.point(values), along, size**2)[0]
    order = np.argsort(cells + pt / (pt + peaks))
    # Hard recoils have large scores, so more of them are picked, each of less weight.
    favour = np.hypot(size, size @ whole.weights_or_ones)
    running = np.cumsum((favour * whole.weights_or_ones)[order])
    marks = (np.arange(count) + np.random.default_rng(0).random(count)) * running[-1] / count
    rows = order[np.searchsorted(running, marks)]
    return rows, running[-1] / count / favour[rows]


def biases(case: Case, points: int) -> tuple[Floats, Floats]:
    """Of each parameter, and their errors."""
    # The integrals are as precise as in a fit of `EVENTS` events.
    keys = {"data": {"simulate": {"events": 1}}, "integration": {"accuracy": ACCURACY}}
    model = memstat.load(case.spec | {"channels": [case.spec["channels"][0] | keys]})
    source, resolve = model.channel(None), model.parameters.resolve
    origin, truth = source.processes[0], resolve()
    whole = generated(origin, truth, case.strata, points)
    rows, weights = picked(whole, origin, truth, points // THINNING)
    term = unbinned_term(source)
    settings = replace(term.settings, stands_for=(whole, EVENTS * weights))
    term = replace(term, settings=settings).with_data(whole.take(rows))
    steps = [resolve({name: (1 + STEP) * x}) for name, x in case.truth.items()]
    start, *moved = (term.rates(values)[0] for values in (truth, *steps))
    # A few points of no weight lie where the density underflows.
    scores = np.log(np.divide(moved, start, out=np.ones(np.shape(moved)), where=start > 0))
    covariance = np.linalg.inv(scores * weights @ scores.T)
    shifts = covariance @ scores / np.sqrt(np.diag(covariance) / EVENTS)[:, None]
    of_whole = shifts**2 @ (weights * whole.weights_or_ones[rows])
    of_pick = np.sum(np.diff(shifts * weights) ** 2, axis=1) / 2
    return shifts @ weights, np.sqrt(of_whole + of_pick)


def row(name: str, points: int) -> Row:
    found = zip(CASES[name].truth, *biases(CASES[name], points), strict=True)
    return {"case": name, "bias (σ)": ", ".join(f"{n} {x:+.2f} ± {e:.2f}" for n, x, e in found)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}")
    parser.add_argument("--points", type=int, default=1 << 22, help="of the generator")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - CASES.keys():
        parser.error(f"no case {min(unknown)!r}")
    print_table(row(name, arguments.points) for name in arguments.cases or CASES)
