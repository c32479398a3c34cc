"""Small specs for the tests of the template method."""

import numpy as np

from memstat.events.histogram import fill
from memstat.model import load

TRUTH = {"m_nu": 500.0, "two_mu": 750.0, "gamma": 62.5, "chirality": 0.5}
BOUNDS = {"m_nu": [0, 1500], "two_mu": [600, 900], "gamma": [10, 200], "chirality": [0, 1]}
OBSERVABLES = [
    {"name": "pt", "variable": "P_lT", "bins": {"count": 50, "range": [0, 500]}},
    {"name": "pz", "variable": "P_lz", "bins": {"count": 40, "range": [-2000, 2000]}},
]


def process_spec(axes=("pt", "pz"), free=tuple(TRUTH), bounds=None, **channel):
    """The single-production example, starting at the truth and without data."""
    limits = BOUNDS | (bounds or {})
    parameters = [
        {"name": name, "init": value, "bounds": limits[name], "fixed": name not in free}
        for name, value in TRUTH.items()
    ]
    parameters += [
        {"name": "m_w", "expression": "two_mu/2 + sqrt(two_mu**2/4 + m_nu**2)"},
        {"name": "width", "expression": "gamma / (1 + (m_nu/m_w)**2)"},
    ]
    process = {
        "name": "w",
        "type": "single_vector",
        "charge": 1,
        "parent_mass": "m_w",
        "invisible_mass": "m_nu",
        "width": "width",
        "cos_sq_phi_rel": "chirality",
        "g_q": 0.3,
        "g_l": 0.3,
    }
    samples = [{"name": "signal", "process": "w"}]
    return {
        "version": "1.0.0",
        "collider": {"sqrt_s": 13000},
        "parameters": parameters,
        "processes": [process],
        "observables": OBSERVABLES,
        "channels": [
            {"name": "c", "method": "template", "observables": list(axes), "samples": samples}
            | channel
        ],
    }


def counts_spec(samples, observed, parameters=(), **channel):
    entry = {"name": "c", "method": "template", "samples": samples, "data": {"counts": observed}}
    spec = {"version": "1.0.0", "channels": [entry | channel]}
    return spec | ({"parameters": list(parameters)} if parameters else {})


def exact_histogram(model, values, events, points=1 << 20):
    """Filled at the point itself, from quasi-random points that no template uses."""
    origin = model.channel("c").origins["signal"]
    coordinates = origin.coordinates(model.parameters.resolve(values))
    observables = model.likelihood.terms[0].expectation.binning.observables
    sums = fill(observables, origin.weighted(coordinates, points, stream=5000))[0].ravel()
    return sums * events / sums.sum()


def pulls(result, truth):
    found = {name: result.parameters[name] for name in truth}
    return np.array([(p.value - truth[name]) / p.error for name, p in found.items() if not p.fixed])


def likelihood_of(spec, **options):
    return load(spec, **options).likelihood
