"""Anchors that users supply, on distributions that are known in closed form."""

import re

import hist
import numpy as np
import pytest
import uproot
from binned_specs import likelihood_of
from scipy import stats

from memstat.errors import DataError, SpecError
from memstat.events.table import Events
from memstat.infer import fit

EDGES = np.linspace(100, 500, 41)
AXES = [
    {"name": "pt", "variable": "P_lT", "bins": EDGES.tolist()},
    {"name": "pz", "variable": "P_lz", "bins": {"count": 20, "range": [-600, 600]}},
]
PEAK = {"name": "peak", "init": 290, "bounds": [240, 360]}
SPREAD = {"name": "spread", "init": 22, "bounds": [15, 35]}


def gaussian(peak, spread=20.0, edges=EDGES):
    return np.diff(stats.norm.cdf([-np.inf, *edges, np.inf], peak, spread))


def spec_of(anchors, parameters=(PEAK,), axes=("pt",), channel=None, **sample):
    samples = [{"name": "s", "anchors": anchors} | sample]
    entry = {"name": "c", "method": "template", "observables": list(axes), "samples": samples}
    return {
        "version": "1.0.0",
        "parameters": list(parameters),
        "observables": AXES,
        "channels": [entry | {"charge": 1} | (channel or {})],
    }


def count_anchors(peaks=(240, 300, 360), total=1.0):
    return [{"at": {"peak": peak}, "counts": (total * gaussian(peak)).tolist()} for peak in peaks]


def shape(likelihood, **values):
    return likelihood.terms[0].rates(values)[0]


def leptons(rng, peak, count):
    pt = rng.normal(peak, 20, count)
    return np.column_stack([pt, np.zeros(count), rng.normal(0, 0.5 * pt)])


def event_anchors(folder, rng, count, weighted=False):
    anchors = []
    for peak in (240, 300, 360):
        weights = rng.choice([2.0, 1.0, -0.5], count) if weighted else np.ones(count)
        px, py, pz = leptons(rng, peak, count).T
        path = folder / f"{peak}.npz"
        np.savez(path, lepton_px=px, lepton_py=py, lepton_pz=pz, weight=weights)
        anchors.append({"at": {"peak": peak}, "path": str(path)})
    return anchors


def test_counts_are_exact_at_anchors_and_move_between_them():
    likelihood = likelihood_of(spec_of(count_anchors()))
    np.testing.assert_allclose(shape(likelihood, peak=300), gaussian(300), atol=1e-7)
    np.testing.assert_allclose(shape(likelihood, peak=274), gaussian(274), atol=2e-3)
    result = fit(likelihood.with_data({"c": 1e3 * gaussian(274)}))
    assert result.parameters["peak"].value == pytest.approx(274, abs=0.2)
    assert result.parameters["peak"].error == pytest.approx(20 / 1e3**0.5, rel=0.03)


@pytest.mark.parametrize("extra", [[], [(280, 21), (330, 29)]], ids=["grid", "scattered"])
def test_two_parameters(extra):
    points = [(peak, spread) for peak in (240, 300, 360) for spread in (15, 25, 35)] + extra
    anchors = [
        {"at": {"peak": p, "spread": s}, "counts": gaussian(p, s).tolist()} for p, s in points
    ]
    likelihood = likelihood_of(spec_of(anchors, [PEAK, SPREAD]))
    np.testing.assert_allclose(shape(likelihood, peak=322, spread=19), gaussian(322, 19), atol=3e-3)


def test_totals_are_interpolated_and_scale_with_a_cross_section():
    anchors = count_anchors([240], 100) + count_anchors([360], 400)
    term = likelihood_of(spec_of(anchors, channel={"luminosity": 3})).terms[0]
    assert term.expected_events({"peak": 300}) == pytest.approx(200)
    spec = spec_of(anchors, channel={"luminosity": 3}, cross_section=0.5)
    assert likelihood_of(spec).terms[0].expected_events({"peak": 300}) == pytest.approx(1500)


def test_event_files_bring_their_cross_section(shared):
    path = str(shared / "data/madgraph/single_plus_left.lhe.gz")
    cuts = {"lepton_pt": [150, None], "lepton_abs_eta": [0, 1.5]}
    anchors = [{"at": {"peak": peak}, "path": path} for peak in (240, 360)]
    term = likelihood_of(spec_of(anchors, channel={"luminosity": 1, "cuts": cuts})).terms[0]
    assert term.expected_events({"peak": 300}) == pytest.approx(95.1, rel=0.02)


def test_finer_root_histograms(tmp_path):
    fine, path = np.linspace(50, 550, 251), tmp_path / "anchors.root"
    with uproot.recreate(path) as file:
        for peak in (240, 300, 360):
            histogram = hist.Hist(hist.axis.Variable(fine))
            histogram.view(flow=True)[:] = 1e9 * gaussian(peak, 4.0, fine)
            file[f"folder/h{peak}"] = histogram
        file["coarse"] = np.histogram([300.0], [100, 300, 500])
    anchors = [
        {"at": {"peak": peak}, "path": str(path), "histogram": f"folder/h{peak}"}
        for peak in (240, 300, 360)
    ]
    found = shape(likelihood_of(spec_of(anchors)), peak=275)
    np.testing.assert_allclose(found, gaussian(275, 4.0), atol=0.02)
    for name, message in [("coarse", "no bin edge at pt = 110"), ("h", "it has: .*folder/h240")]:
        anchors[1]["histogram"] = name
        with pytest.raises(DataError, match=f"anchor 1: .*{message}"):
            likelihood_of(spec_of(anchors))


@pytest.mark.parametrize("source", ["events", "weighted events", "counts"])
def test_errors_cover_the_fluctuations_of_small_anchors(tmp_path, source):
    """Anchors no larger than the data, drawn anew for each fit."""
    rng, pulls = np.random.default_rng(0), []
    for _ in range(40):
        if source == "counts":
            anchors = count_anchors()
            for anchor in anchors:
                counts = rng.poisson(1000 * np.array(anchor["counts"]))
                anchor |= {"counts": counts.tolist(), "errors": np.sqrt(counts).tolist()}
        else:
            anchors = event_anchors(tmp_path, rng, 1000, source == "weighted events")
        axes = ["pt", "pz"] if source == "events" else ["pt"]
        data = Events(leptons(rng, 305, 1000)[:, None])
        likelihood = likelihood_of(spec_of(anchors, axes=axes)).with_data({"c": data})
        found = fit(likelihood, intervals="profile", starts=1).parameters["peak"]
        pulls.append(2 * (found.value - 305) / np.ptp(found.interval))
    assert abs(np.mean(pulls)) < 3 / 40**0.5
    assert np.std(pulls) == pytest.approx(1, abs=3 / 80**0.5)


def test_the_statistical_uncertainty_can_be_left_out(tmp_path):
    anchors = event_anchors(tmp_path, np.random.default_rng(1), 4000)
    errors = []
    for included in (True, False):
        likelihood = likelihood_of(spec_of(anchors, stat_uncertainty=included))
        result = fit(likelihood.asimov({"peak": 300}, 4000), intervals="hesse")
        errors.append(result.parameters["peak"].error)
    assert errors[0] / errors[1] == pytest.approx(2**0.5, rel=0.01)


def test_leave_one_out_check():
    def notes(anchors):
        return likelihood_of(spec_of(anchors)).with_data({"c": 100 * gaussian(290)}).notes()

    anchors = count_anchors([240, 270, 300, 330, 360])
    assert not notes(anchors)
    anchors[2]["counts"] = gaussian(310).tolist()
    assert "without the anchor at peak = 300" in notes(anchors)[0]
    assert "cannot be checked" in notes(count_anchors([240, 360]))[0]


def test_anchors_are_not_extrapolated():
    with pytest.raises(SpecError, match="cover peak from 240 to 300 only"):
        likelihood_of(spec_of(count_anchors([240, 300])))
    derived = [
        {"name": "t", "init": 1, "bounds": [0, 2]},
        {"name": "peak", "expression": "300 * t"},
    ]
    likelihood = likelihood_of(spec_of(count_anchors(), derived)).with_data({"c": gaussian(300)})
    assert likelihood.twice_nll({"t": 1.3}) == np.inf
    corners = [(240, 15), (360, 15), (240, 35)]
    anchors = [
        {"at": {"peak": p, "spread": s}, "counts": gaussian(p, s).tolist()} for p, s in corners
    ]
    likelihood = likelihood_of(spec_of(anchors, [PEAK, SPREAD]))
    assert any("extrapolated" in note for note in likelihood.notes({"peak": 350, "spread": 34}))
    with pytest.raises(SpecError, match="do not vary peak, spread independently"):
        likelihood_of(spec_of(anchors[1:], [PEAK, SPREAD]))


def close_anchors(rng, count):
    """They lie 1 GeV apart, which is 1σ for 400 events."""
    anchors = count_anchors([299, 300, 301], count)
    for anchor in anchors:
        counts = rng.poisson(anchor["counts"])
        anchor |= {"counts": counts.tolist(), "errors": np.sqrt(counts).tolist()}
    return anchors


CLOSE = {"name": "peak", "init": 300, "bounds": [299, 301]}


def test_false_information_is_the_noise_of_the_difference_between_anchors():
    def found(anchors, **sample):
        likelihood = likelihood_of(spec_of(anchors, **sample)).with_data({"c": gaussian(300)})
        return likelihood.terms[0], likelihood.terms[0].false_information({"peak": 300})

    anchors = count_anchors([240, 360], 1e4)
    assert not found(anchors)[1]
    anchors = [anchor | {"errors": np.sqrt(anchor["counts"]).tolist()} for anchor in anchors]
    term, (noise,) = found(anchors)
    # The χ² of their difference is 4 times that of their mean.
    of_mean = term.expectation.noise({"peak": 300})[1, 0]
    assert noise.matrix.item() * 120**2 == pytest.approx(4 * of_mean, rel=1e-2)
    assert "2 anchors, at the same points, with about 30,000 effective" in noise.remedy(3)
    assert not term.asimov({"peak": 300}, 1000).false_information({"peak": 300})
    assert not found(anchors, stat_uncertainty=False)[1]


def test_anchors_that_differ_by_noise_are_refused_and_what_is_asked_for_covers():
    rng = np.random.default_rng(0)

    def fitted(count):
        likelihood = likelihood_of(spec_of(close_anchors(rng, count), [CLOSE]))
        return fit(likelihood.with_data({"c": rng.multinomial(4000, gaussian(300.2))}))

    pulls = []
    for _ in range(30):
        result = fitted(1000)
        assert not result.valid
        assert result.parameters["peak"].interval is None
        # What is asked for is an estimate, which larger anchors may raise.
        while not result.valid:
            asked = re.search(r"3 anchors.* about ([\d,]+) effective", result.warnings[0])
            result = fitted(int(asked[1].replace(",", "")))
        found = result.parameters["peak"]
        pulls.append((found.value - 300.2) / found.error)
    assert np.sqrt(np.mean(np.square(pulls))) == pytest.approx(1, abs=3 / 60**0.5)


@pytest.mark.parametrize("known", [{"fixed": True}, {"constraint": {"mean": 300, "sigma": 0.02}}])
def test_noise_does_no_harm_in_a_parameter_that_is_known_otherwise(known):
    parameters = [CLOSE | known, {"name": "n", "init": 3000, "bounds": [0, 9000]}]
    spec = spec_of(close_anchors(np.random.default_rng(0), 1000), parameters, **{"yield": "n"})
    assert fit(likelihood_of(spec).with_data({"c": 4000 * gaussian(300)})).valid
