"""Detectors and cuts that the tests of format 1.1.0 share."""

import numpy as np
from example_specs import TRUTH, example

import memstat
from memstat.model.unbinned.channel import unbinned_term

POINT = TRUTH | {"cos_sq_phi_rel": 0.5}
PAIR_POINT = {"m_nu": 250, "two_mu": 375, "gamma": 31.25}
_EDGES = np.array([0, *np.geomspace(2, 600, 20)])
RECOIL = {
    "recoil": True,
    "recoil_spectrum": {
        "edges": _EDGES.tolist(),
        "weights": np.diff(_EDGES**1.3 / (_EDGES**1.3 + 40**1.3)).tolist(),
    },
}
MUON = {"qed_radiation": {"flavour": "muon"}}
NOISE = {"recoil_scale": 0.9, "recoil_resolution": {"constant": 10, "stochastic": 1}}
TRACKER = {
    "lepton_pt_resolution": {
        "constant": {"lepton_abs_eta": [0, 1.2, None], "values": [0.015, 0.03]},
        "linear": 7e-5,
        "tail_fraction": 0.08,
        "tail_factor": 2.5,
        "tail_shift": -0.8,
    },
    "lepton_pt_scale": {"lepton_abs_eta": [0, 1.2, None], "values": [1.01, 0.98]},
}
EVERYTHING = RECOIL | MUON | NOISE | TRACKER
CUTS = {
    "lepton_pt": [100, None],
    "lepton_abs_eta": [0, 2.4],
    "met": [100, None],
    "m_t": [250, None],
}
PAIR_CUTS = {"lepton_pt": [30, None], "lepton_abs_eta": [0, 2.5], "m_t2": [100, None]}


def without_data(name="single_production", **channel):
    spec = example(name, **channel)
    for key in {"data", "simulation"} - channel.keys():
        spec["channels"][0].pop(key, None)
    return spec


def origin_of(spec, point):
    """The one process of a spec, and the values of all parameters."""
    model = memstat.load(spec, start=point)
    return model.channel(None).origins["signal"], model.parameters.resolve()


def expected_shifts(spec, point, points, events):
    """The bias of a fit of so many events, in σ: from the mean score of the generator's points."""
    model = memstat.load(spec, start=point)
    values = model.parameters.resolve()
    sample = model.channel(None).mixture.samples[0].shape(values, points)
    term = unbinned_term(model.channel(None)).with_data(sample)
    term.rates(values)

    def log_rates(name, factor):
        return np.log(term.rates(model.parameters.resolve({name: factor * point[name]}))[0])

    scores = np.array([log_rates(name, 1.001) - log_rates(name, 0.999) for name in point])
    covariance = np.linalg.inv(scores * sample.weights @ scores.T)
    return covariance @ scores @ sample.weights / np.sqrt(np.diag(covariance) / events)
