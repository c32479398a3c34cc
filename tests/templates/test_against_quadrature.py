"""Template fits of fluctuating data, against what the MEM's density says."""

import numpy as np
import pytest
from example_specs import TRUTH, example, fixed_point
from iminuit import Minuit

import memstat
from memstat.physics.single.density import Leptons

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
    points = Leptons(pt.repeat(6), np.exp(eta).ravel(), *np.zeros((2, eta.size)))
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


def test_a_narrow_peak_under_wide_bounds_is_not_pinned_by_its_anchors():
    """Bins 15 GeV wide cannot measure a width of 1 GeV better than the MEM does."""
    bounds = {"parent_mass": [300, 2500], "invisible_mass": [0, 1500], "width": [0, 100]}
    starts = {"parent_mass": 1100, "invisible_mass": 400, "width": 5}
    truth = {"parent_mass": 1000, "invisible_mass": 500, "width": 1}
    data = {"simulate": {"events": 2000, "at": truth}}
    spec = fixed_point({name: name for name in truth}, observables=["pt", "eta"], data=data)
    spec["parameters"] = [{"name": n, "init": starts[n], "bounds": bounds[n]} for n in truth]
    spec["observables"] = [
        {"name": "pt", "variable": "P_lT", "bins": {"count": 40, "range": [0, 600]}},
        {"name": "eta", "variable": "eta_l", "bins": {"count": 10, "range": [-2.5, 2.5]}},
    ]
    binned, unbinned = (memstat.fit(memstat.load(spec, method=m)) for m in ("template", "mem"))
    lengths = [np.ptp(result.parameters["width"].interval) for result in (binned, unbinned)]
    assert lengths[0] > lengths[1]
    assert any("use the MEM" in warning for warning in binned.warnings)
