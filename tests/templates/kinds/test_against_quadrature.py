"""Template fits of fluctuating data, against what the MEM's density says."""

import numpy as np
import pytest
from example_specs import TRUTH, example, fixed_point
from iminuit import Minuit

import memstat
from memstat.physics.point import Point
from memstat.physics.single.nodes import TrueLeptons

PT_EDGES = np.r_[0.5, np.linspace(10, 500, 50), 5000]
PZ_EDGES = np.r_[-6500, np.linspace(-2000, 2000, 41), 6500]


def exact_fit(model, leptons, start):
    counts = np.histogram2d(np.hypot(*leptons.T[:2]), leptons[:, 2], [PT_EDGES, PZ_EDGES])[0]
    rows, columns = np.nonzero(counts)
    nodes, weights = np.polynomial.legendre.leggauss(6)
    high, low = 1 / PT_EDGES[rows + 1, None], 1 / PT_EDGES[rows, None]
    pt = 1 / (high + (low - high) * (nodes + 1) / 2)
    first, last = (np.arcsinh(PZ_EDGES[columns + k, None] / pt)[..., None] for k in (0, 1))
    eta = first + (last - first) * (nodes + 1) / 2
    volumes = ((low - high) * weights * pt**2)[..., None] * (last - first) * weights
    points = TrueLeptons(pt.repeat(6), np.exp(eta).ravel(), *np.zeros((2, eta.size)))
    (origin,) = model.channel(None).processes

    def twice_nll(x):
        values = model.parameters.resolve(dict(zip(start, x, strict=True)))
        densities = origin.reaction.densities(origin.point(values), points, 0.7).reshape(eta.shape)
        shares = (densities * volumes).sum(axis=(1, 2)) / origin.cross_section(values)
        return -2 * counts[rows, columns] @ np.log(shares)

    return Minuit(twice_nll, list(start.values()), name=list(start)).migrad().hesse()


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_values_and_hesse_errors_are_free_of_ripples(seed):
    truth = TRUTH | {"cos_sq_phi_rel": 0.5}
    events = memstat.simulate(memstat.load(example(), start=truth), events=1000, seed=seed)
    model = memstat.load(example(), data=events, method="template")
    morphed = memstat.fit(model, intervals="hesse").parameters
    exact = exact_fit(model, events.leptons[:, 0], truth)
    for name in truth:
        assert morphed[name].value == pytest.approx(
            exact.values[name], abs=0.25 * exact.errors[name]
        )
        assert morphed[name].error == pytest.approx(exact.errors[name], rel=0.07)


NARROW_PT = np.r_[0.5, np.linspace(15, 600, 40), 6000]
NARROW_ETA = np.r_[-9, np.linspace(-2.5, 2.5, 11), 9]


def narrow_intervals(origin, leptons):
    """Minos intervals of M_ν and γ, from bins that are integrated around the peak."""
    pt = np.hypot(*leptons.T[:2])
    counts = np.histogram2d(pt, np.arcsinh(leptons[:, 2] / pt), [NARROW_PT, NARROW_ETA])[0]
    nodes, weights = np.polynomial.legendre.leggauss(3)

    def inside(edges):
        halves = np.diff(edges)[..., None] / 2
        return edges[..., :-1, None] + halves * (1 + nodes), halves * weights

    def twice_nll(invisible_mass, two_mu, gamma):
        coordinates = {"invisible_mass": invisible_mass, "two_mu": two_mu, "gamma": gamma}
        around = two_mu / 2 + gamma / 4 * np.sinh(np.linspace(-10, 10, 21))
        fine = np.unique(np.r_[NARROW_PT, around.clip(0.5, 6000)])
        pt, dpt = inside(fine)
        reach = np.arccosh(6500 / pt)[..., None]
        eta, deta = inside(np.clip(NARROW_ETA, -reach, reach))
        points = TrueLeptons(pt.repeat(36), np.exp(eta).ravel(), *np.zeros((2, eta.size)))
        point = Point.from_coordinates(coordinates | {"process.chirality": 1})
        densities = origin.reaction.densities(point, points, 0.8).reshape(eta.shape)
        rates = np.zeros(counts.shape)
        rows = np.searchsorted(NARROW_PT, fine[:-1], side="right") - 1
        np.add.at(rates, rows, np.einsum("pqen,pqen,pq->pe", densities, deta, dpt))
        return -2 * np.sum(counts * np.log(rates / rates.sum() + 1e-30))

    minuit = Minuit(twice_nll, 500, 750, 1.2)
    minuit.errors, minuit.limits["gamma"] = [20, 0.1, 0.3], (0.01, 50)
    errors = minuit.migrad().minos("invisible_mass", "gamma").merrors
    return {n: minuit.values[n] + np.array([e.lower, e.upper]) for n, e in errors.items()}


@pytest.mark.parametrize("seed", range(4))
def test_a_narrow_peak_on_a_bin_edge_under_wide_bounds(seed):
    """γ is 0.17% of 2μ, and the bins are 50 times as wide as the peak."""
    bounds = {"parent_mass": [300, 2500], "invisible_mass": [0, 1500], "width": [0, 100]}
    starts = {"parent_mass": 1100, "invisible_mass": 400, "width": 5}
    spec = fixed_point({name: name for name in starts}, observables=["pt", "eta"])
    spec["parameters"] = [{"name": n, "init": starts[n], "bounds": bounds[n]} for n in starts]
    gamma = "width * (1 + (invisible_mass / parent_mass)**2)"
    spec["parameters"].append({"name": "gamma", "expression": gamma})
    spec["observables"] = [
        {"name": "pt", "variable": "P_lT", "bins": {"count": 40, "range": [0, 600]}},
        {"name": "eta", "variable": "eta_l", "bins": {"count": 10, "range": [-2.5, 2.5]}},
    ]
    events = memstat.simulate(fixed_point({"width": 1}), events=2000, seed=seed)
    model = memstat.load(spec, data=events, method="template")
    found = memstat.fit(model).parameters
    assert not any(estimate.unconstrained for estimate in found.values())
    for name, ends in narrow_intervals(
        *model.channel(None).processes, events.leptons[:, 0]
    ).items():
        assert found[name].interval == pytest.approx(ends, abs=0.25 * np.ptp(ends) + 0.02), name
