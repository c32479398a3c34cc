"""Transfer functions and recoil: the densities, their normalisation and the generator agree."""

import numpy as np
import pytest
from example_specs import HARD_AND_CENTRAL, TRUTH, assert_recovers, example, fixed_point, pulls
from scipy import stats

import memstat
from memstat.io.reading import read_events
from memstat.io.request import ReadRequest

EFFICIENCY = {
    "lepton_pt": [0, 300, None],
    "lepton_abs_eta": [0, 0.8, None],
    "values": [[0.5, 0.9], [1.0, 0.6]],
}
TAILS = {"constant": 0.03, "stochastic": 0.6, "tail_fraction": 0.1, "tail_factor": 3}
RECOIL = {"recoil": True, "recoil_spectrum": {"edges": [0, 40, 150, 400], "weights": [3, 2, 1]}}
DETECTORS = {
    "gaussian": {"lepton_pt_resolution": 0.05},
    "tails": {"lepton_pt_resolution": TAILS},
    "scale": {"lepton_pt_scale": 1.03},
    "efficiency": {"efficiency": EFFICIENCY},
    "everything": {
        "lepton_pt_resolution": TAILS,
        "lepton_pt_scale": 0.97,
        "efficiency": EFFICIENCY,
    },
}


def densities(spec, pt, eta):
    data = {"lepton_pt": pt.ravel(), "lepton_eta": eta.ravel(), "lepton_phi": 0 * pt.ravel()}
    return memstat.weights(memstat.load(spec, data=data)).samples[0].density.reshape(pt.shape)


@pytest.mark.parametrize("width", [2, 50])
def test_resolution_equals_a_brute_force_convolution(width):
    measured = np.array([40.0, 200, 350, 375, 400, 450, 700])[:, None]
    true, step = np.linspace(5, 2500, 12000, retstep=True)
    sigma = np.hypot(0.03 * true, 0.6 * np.sqrt(true))
    transfer = sum(
        share * stats.norm.pdf(measured, 1.02 * true, 1.02 * factor * sigma)
        for share, factor in ((0.9, 1), (0.1, 3))
    )
    expected = transfer @ densities(fixed_point({"width": width}), true, 0.5 + 0 * true) * step
    detector = {"lepton_pt_resolution": TAILS, "lepton_pt_scale": 1.02}
    found = densities(
        fixed_point({"width": width}, detector=detector), measured, 0.5 + 0 * measured
    )
    np.testing.assert_allclose(found[:, 0], expected, rtol=3e-3)


@pytest.mark.parametrize("name", DETECTORS)
def test_measured_densities_integrate_to_the_visible_cross_section(name):
    cuts = {"lepton_pt": [200, 420], "lepton_abs_eta": [0.2, 1.5]}
    spec = fixed_point(cuts=cuts, detector=DETECTORS[name])
    nodes, weights = np.polynomial.legendre.leggauss(24)

    def panels(*edges):
        half = np.diff(edges)[:, None] / 2
        return (np.array(edges[:-1])[:, None] + half * (1 + nodes)).ravel(), (
            half * weights
        ).ravel()

    (pt, pt_weights), (eta, eta_weights) = panels(200, 300, 420), panels(0.2, 0.8, 1.5)
    total = (
        4 * np.pi * pt_weights @ densities(spec, *np.meshgrid(pt, eta, indexing="ij")) @ eta_weights
    )
    origin = memstat.load(spec).channels["plus"].origins["signal"]
    assert origin.cross_section({}) == pytest.approx(total, rel=2e-4)
    generated = origin.weighted(origin.coordinates({}), 1 << 17).weights.sum() * origin.factor({})
    assert generated == pytest.approx(total, rel=3e-3)


@pytest.mark.parametrize(
    "detector",
    [
        {},
        DETECTORS["everything"],
        RECOIL,
        RECOIL | {"recoil_model": "boost", "lepton_pt_resolution": 0.04},
    ],
    ids=["perfect", "everything", "recoil", "boost and resolution"],
)
def test_generated_events_fit_to_their_truth(detector):
    truth = TRUTH | {"cos_sq_phi_rel": 0.8}
    data = {"simulate": {"events": 20000, "at": truth}}
    spec = example(cuts=HARD_AND_CENTRAL, detector=detector, data=data)
    result = memstat.fit(spec, intervals="hesse")
    assert_recovers(result, truth, sigmas=3.5)
    assert result.goodness_of_fit.p_value > 1e-3


def test_generated_recoil_follows_its_spectrum():
    events = memstat.simulate(fixed_point(detector=RECOIL), events=20000)
    recoil = np.hypot(*(events.leptons[:, 0, :2] + events.met).T)
    counts = np.histogram(recoil, [0, 20, 40, 150, 400])[0]
    assert stats.chisquare(counts, np.array([1.5, 1.5, 2, 1]) / 6 * 20000).pvalue > 1e-3


def test_smeared_madgraph_events_need_the_transfer_function(shared):
    events = read_events([shared / "data/madgraph/single_plus_left.lhe.gz"], ReadRequest()).events
    smeared = events.leptons[:, 0] * np.random.default_rng(0).normal(1, 0.05, (len(events), 1))
    data = dict(zip(("lepton_px", "lepton_py", "lepton_pz"), smeared.T, strict=True))
    with_it, without = (
        memstat.fit(memstat.load(example(detector=detector), data=data), intervals="hesse")
        for detector in (DETECTORS["gaussian"], {})
    )
    assert_recovers(with_it, TRUTH)
    assert pulls(without, TRUTH)["gamma"] > 8


def test_the_recoil_fit_of_madgraph_events_with_a_jet(shared):
    data = shared / "data/madgraph/single_plus_jet.lhe.gz"
    corrected, uncorrected = (
        memstat.fit(
            memstat.load(example("recoil", detector={"recoil": on}), data=data), intervals="hesse"
        )
        for on in (True, False)
    )
    assert corrected.values["two_mu"] == pytest.approx(750, rel=0.01)
    assert corrected.values["gamma"] == pytest.approx(62.5, rel=0.25)
    assert_recovers(corrected, TRUTH)
    assert min(pulls(uncorrected, TRUTH)[name] for name in ("m_nu", "gamma")) > 5


def test_recoil_changes_nothing_for_events_without_any():
    spec = example(data=example("both_charges")["channels"][0]["data"])
    plain = memstat.load(spec).likelihood.twice_nll()
    spec["channels"][0]["detector"] = {"recoil": True}
    assert memstat.load(spec).likelihood.twice_nll() == pytest.approx(plain, abs=1e-3)
