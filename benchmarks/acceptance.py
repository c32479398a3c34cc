"""How far the approximations of an acceptance move a fit. It prints a table of docs/validation.md.

The slopes of ln σ that normalise the events are compared with those from up to eight times the
points and, for pairs, edges that are 30% narrower. Each figure includes the reference's noise.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from unittest import mock

import numpy as np
from common import EVERY_EFFECT, TRUTH, USUAL_CUTS, Row, example, print_table

import memstat
from memstat.errors import MemstatWarning
from memstat.model.unbinned.channel import unbinned_term
from memstat.physics.chain.cross_section import Quadrature
from memstat.physics.reaction import Near

EVENTS = 5000
PAIR_TRUTH = {"m_nu": 250.0, "two_mu": 375.0, "gamma": 31.25}
#: In GeV, where the detector has a recoil.
RECOIL = 50.0
CASES = [
    ("single_production", EVERY_EFFECT, USUAL_CUTS),
    ("single_production", EVERY_EFFECT, {"lepton_pt": [420, None]}),
    ("single_production", EVERY_EFFECT, {"m_t": [800, None]}),
    ("showered_pairs", {}, {"lepton_pt": [30, None], "m_t2": [100, None]}),
    ("showered_pairs", {}, {"lepton_pt": [180, None]}),
    ("showered_pairs", {}, {"lepton_pt": [300, None]}),
    ("showered_pairs", {}, {"met": [400, None]}),
    ("showered_pairs", {}, {"m_ll": [1500, None]}),
    ("showered_pairs", {}, {"m_t2": [280, None]}),
    ("showered_pairs", {}, {"m_t2": [340, None]}),
]


def sharpened(quadrature: Quadrature) -> Quadrature:
    numbers = quadrature.numbers
    widths = {name: 0.7 * x for name, x in numbers.items() if name.startswith("layout width")}
    return replace(quadrature, numbers={**numbers, **widths})


def shifts(name: str, detector: dict[str, Any], cuts: dict[str, Any]) -> Row:
    single = name == "single_production"
    truth = TRUTH if single else PAIR_TRUTH
    spec = example(name, detector=detector, cuts=cuts, data={"simulate": {"events": 1}})
    spec["channels"][0]["integration"] = {"points": 16 if single else 400}
    model = memstat.load(spec, start=truth)
    channel, resolve = model.channel(None), model.parameters.resolve
    (origin,) = channel.processes
    points = [resolve(), *(resolve({key: 1.001 * x}) for key, x in truth.items())]
    sample = channel.mixture.samples[0].shape(points[0], 4096 if single else 2048)
    sample = sample.take(sample.weights > 1e-9)
    term = unbinned_term(channel).with_data(sample)
    logs = np.log([term.rates(point)[0] for point in points])
    scores = logs[1:] - logs[0]
    covariance = np.linalg.inv(EVENTS * scores * sample.weights @ scores.T)
    near = Near(origin.point(points[0]), origin.detector_at(points[0]), RECOIL * bool(detector))

    def log_sigmas(events: int) -> Any:
        # A copy has not tuned anything yet.
        reaction = origin.reaction.with_luminosity(origin.reaction.luminosity)
        state = near.detector, near.recoil, events, near
        return np.log([reaction.cross_section(origin.point(p), *state) for p in points])

    used, tuned = log_sigmas(EVENTS), Quadrature.tuned
    with mock.patch.object(Quadrature, "tuned", lambda *given: sharpened(tuned(*given))):
        errors = used - log_sigmas(8 * EVENTS)
    moved = EVENTS * covariance @ (errors[1:] - errors[0]) / np.sqrt(np.diag(covariance))
    total = origin.reaction.cross_section(near.point, near.detector.ideal)
    return {
        "topology": "single, every effect" if single else "pair",
        "cuts": ", ".join(f"`{key}` {ends[0] or ends[1]}" for key, ends in cuts.items()),
        "kept": f"{np.exp(used[0]) / total:.2g}",
        "largest shift (σ)": f"{np.abs(moved).max():.2f}",
    }


def table() -> Iterator[Row]:
    return (shifts(*case) for case in CASES)


if __name__ == "__main__":
    warnings.simplefilter("ignore", MemstatWarning)
    print_table(table())
