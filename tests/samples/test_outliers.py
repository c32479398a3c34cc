"""The share of events that a process does not describe."""

import math

import numpy as np
import object_events
import pytest
from example_specs import assert_recovers, fixed_point
from real_events import without_data
from scipy.stats import kstest

import memstat
from memstat.detector import Cuts
from memstat.errors import DataError
from memstat.physics.kinematics import transverse
from memstat.samples.outliers import UnrelatedObjects

CUTS = Cuts(pt=(40, 400), abs_eta=(0.2, 2.0), jet_pt=(30, math.inf), jet_abs_eta=(0, 2.5))


@pytest.mark.parametrize("objects", [object_events.TOPS, object_events.B_JETS])
def test_draws_follow_the_density(objects):
    """Weighted to a density that is known in closed form, they give its share inside the cuts."""
    broad = UnrelatedObjects(objects, CUTS, 70.0)
    drawn = broad.sample(np.random.default_rng(0).random((200_000, 3 * len(broad.objects))))
    assert CUTS.keeps(drawn.visible, None).all()
    weights = object_events.density(objects, drawn) / broad.density(drawn)
    expected = CUTS.keeps(object_events.draw(objects, 200_000).visible, None).mean()
    assert weights.mean() == pytest.approx(expected, rel=0.03)


def test_without_cuts_the_median_is_as_stated():
    broad = UnrelatedObjects(object_events.PHOTON, Cuts(), 70.0)
    pt = transverse(broad.sample(np.random.default_rng(0).random((5000, 3))).photons[:, 0])
    assert kstest(np.log(pt), "logistic", (math.log(70), 0.35)).pvalue > 1e-3


def spec_with(fraction, method="mem"):
    outliers = {"fraction": fraction, "pt": 300}
    spec = without_data(detector={"outliers": outliers}, cuts={"lepton_pt": [100, None]})
    spec["channels"][0]["method"] = method
    for parameter, value in zip(spec["parameters"], (500, 750, 62.5, 0.5), strict=False):
        parameter |= {"init": value, "fixed": parameter["name"] != "two_mu"}
    spec["parameters"].append({"name": "share", "init": 0.1, "bounds": [0, 0.6]})
    return spec | {"version": "1.2.0"}


@pytest.mark.parametrize("method", ["mem", "template"])
def test_a_free_share_is_measured(method):
    events = memstat.simulate(memstat.load(spec_with("share"), start={"share": 0.25}), events=4000)
    result = memstat.fit(memstat.load(spec_with("share", method), data=events))
    assert_recovers(result, {"two_mu": 750, "share": 0.25})
    assert result.parameters["share"].error < 0.02
    assert result.goodness_of_fit.p_value > 1e-3


def test_an_impossible_event_stops_a_fit_only_without_them():
    spec = spec_with(0.01)
    del spec["parameters"][-1]
    leptons = memstat.simulate(spec, events=500).leptons[:, 0]
    beyond = np.vstack([leptons, [300.0, 0, 6490.0]])
    tables = [
        dict(zip(("lepton_px", "lepton_py", "lepton_pz"), p.T, strict=True))
        for p in (leptons, beyond)
    ]
    clean, spoilt = (memstat.fit(memstat.load(spec, data=table)) for table in tables)
    assert clean.valid
    assert spoilt.valid
    # The fits start from the truth, where a likelihood without a slope would leave both.
    assert abs(clean.values["two_mu"] - 750) > 0.05
    assert spoilt.values["two_mu"] == pytest.approx(clean.values["two_mu"], abs=0.05)
    del spec["channels"][0]["detector"]
    with pytest.raises(DataError, match=r"detector\.outliers"):
        memstat.fit(memstat.load(spec, data=tables[1]))


def test_they_need_format_1_2_0():
    (problem,) = memstat.validate(fixed_point(detector={"outliers": {"fraction": 0.1}}))
    assert '"1.2.0"' in problem.message
