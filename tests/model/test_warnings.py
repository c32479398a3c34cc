"""What the model does not know of the data is said, with the key that mends it."""

import numpy as np
import pytest
from real_events import CUTS, MUON, NOISE, POINT, RECOIL, without_data

import memstat

PERFECT = {"recoil": True}


def simulated(events=4000, **channel):
    """As a table, with a column that has nothing to do with the kinematics."""
    drawn = memstat.simulate(memstat.load(without_data(**channel), start=POINT), events=events)
    (px, py, pz), (met_px, met_py) = drawn.leptons[:, 0].T, drawn.met.T
    table = {"px": px, "py": py, "pz": pz, "met_px": met_px, "met_py": met_py}
    return table | {
        "isolation": np.random.default_rng(0).random(events),
        "scaled": np.hypot(px, py) / 7,
    }


def fit(table, select=None, **channel):
    data = {"data": {"path": "unused.csv", "select": select}} if select else {}
    model = memstat.load(without_data(**data, **channel), data=table, start=POINT)
    return memstat.fit(model, intervals="hesse", starts=1)


def said(result, *words):
    return [warning for warning in result.warnings if all(word in warning for word in words)]


@pytest.fixture(scope="module")
def recoiling():
    return simulated(detector=RECOIL)


@pytest.fixture(scope="module")
def plain():
    return simulated()


def test_a_right_model_gets_no_warning(plain, recoiling):
    assert fit(plain).warnings == ()
    assert fit(recoiling, detector=PERFECT, cuts=CUTS).warnings == ()
    assert not said(fit(simulated(1500, detector=MUON), detector=MUON), "recoil")


def test_an_ignored_recoil_is_reported_and_fails_the_goodness_of_fit(recoiling):
    result = fit(recoiling)
    assert said(result, "shows a recoil", '"recoil": true')
    assert result.goodness_of_fit.p_value < 1e-6
    assert "recoil" in result.goodness_of_fit.test


def test_the_goodness_of_fit_sees_a_recoil_on_the_wrong_side(recoiling):
    """The leptons alone are as the model has them."""
    mirrored = {f"met_{p}": -recoiling[f"met_{p}"] - 2 * recoiling[p] for p in ("px", "py")}
    fixed = memstat.load(without_data(detector=PERFECT), data=recoiling | mirrored, start=POINT)
    test = fixed.likelihood.terms[0].goodness_of_fit(fixed.parameters.resolve())
    assert test.statistic > 3 * test.bins


@pytest.mark.parametrize(
    "select",
    [
        "lepton_pt > 200",
        "abs(pz) < 1500",
        "met < 400",
        "scaled > 30",
        "isolation < 0.9 and px > -300",
    ],
)
def test_a_kinematic_select_is_reported(plain, select):
    assert said(fit(plain, select), "`select` removes", "`cuts`")


def test_other_selections_are_not(plain):
    assert fit(plain, "isolation < 0.5").warnings == ()
    assert (
        fit(plain, "isolation < 0.5 and lepton_pt > 50", cuts={"lepton_pt": [60, None]}).warnings
        == ()
    )


@pytest.mark.parametrize(
    ("key", "ends"),
    [("lepton_pt", [150, None]), ("lepton_abs_eta", [0, 1.8]), ("m_t", [300, None])],
)
def test_an_edge_that_no_cut_declares_is_reported(key, ends):
    table = simulated(detector=RECOIL, cuts={key: ends})
    assert said(fit(table, detector=PERFECT), "seem to have been cut", f"`cuts.{key}`")
    assert not said(fit(table, detector=PERFECT, cuts={key: ends}), "seem to have been cut")


def test_scores_that_disagree_with_the_curvature_are_reported():
    """A resolution that the model has and the data lack."""
    result = fit(
        simulated(12_000, process={"width": "width / 3"}), detector={"lepton_pt_resolution": 0.05}
    )
    assert said(result, "scores disagree with the curvature", "`detector`", "memstat calibrate")


def test_cuts_on_a_missing_momentum_that_the_densities_ignore_are_reported():
    table = simulated(500, detector=NOISE)
    assert said(
        fit(table, detector=NOISE, cuts={"met": [200, None]}), "cuts read the missing", "recoil"
    )


def test_cuts_on_an_absent_missing_momentum(plain):
    leptons = {name: plain[name] for name in ("px", "py", "pz")}
    result = fit(leptons, cuts={"m_t": [400, None]})
    assert said(result, "balance the rest")
    assert result.channels["plus"].events == np.sum(np.hypot(plain["px"], plain["py"]) >= 200)
    with pytest.raises(memstat.errors.DataError, match="missing momentum is needed"):
        fit(leptons, cuts={"recoil_pt": [0, 50]})
