"""Varied simulations, whose shifts are known: the Jacobian peak scales with the measured pT."""

import numpy as np
import pytest
from calibration.toy_detector import POINTS, SCALE, TRUE, calibrate, entries, spec_of, write_events
from pdf_sets import written_set

import memstat
from memstat.calibration.matching import common_numbers
from memstat.errors import SpecError
from memstat.events.table import Events

CUTS = {"lepton_pt": [150, None]}


def rescale(folder, source, name, factor):
    """The same events in another order, so that others of them pass the cuts."""
    table = np.genfromtxt(folder / source, delimiter=",", names=True)
    momenta = np.column_stack([table[f"lepton_p{axis}"] for axis in "xyz"]) * factor
    momenta = np.random.default_rng(0).permutation(momenta)
    header = "lepton_px,lepton_py,lepton_pz"
    np.savetxt(folder / name, momenta, "%.3f", ",", header=header, comments="")


def varied(name, path, sigmas=1, at=POINTS[4]):
    return {"at": at, "variation": name, "sigmas": sigmas, "path": path}


def spec_with(*variations):
    return spec_of(simulation=[*entries(), *variations], cuts=CUTS) | {"version": "1.2.0"}


@pytest.fixture(scope="module")
def with_variations(folder):
    rescale(folder, "point_4.csv", "up.csv", 1.01)
    rescale(folder, "point_4.csv", "down.csv", 0.99)
    write_events(folder / "other.csv", POINTS[4], 4000, seed=20)
    files = [varied("scale", "up.csv", 2), varied("scale", "down.csv", -2)]
    files += [varied("one_sided", "down.csv.copy", -1) | {"format": "text"}]
    (folder / "down.csv.copy").write_text((folder / "down.csv").read_text())
    return calibrate(spec_with(*files, varied("nothing", "other.csv")), folder)


def test_shifts_are_those_put_in_and_shared_events_make_them_precise(with_variations):
    scale, one_sided, nothing = with_variations.variations.values()
    for found, size in ((scale, 0.005), (one_sided, 0.01)):
        expected = size * SCALE * 750
        assert found.shifts["two_mu"] == pytest.approx(
            expected, abs=3 * found.noise["two_mu"] + 0.1
        )
        assert found.noise["two_mu"] < 0.15 * nothing.noise["two_mu"]
        assert found.shared > 0.98
    assert nothing.shared < 0.01
    error = with_variations.points[4].errors["two_mu"]
    assert nothing.noise["two_mu"] == pytest.approx(2**0.5 * error, rel=0.1)
    said = [warning for warning in with_variations.warnings if "two_mu" in warning]
    assert ["'nothing'" in warning and "noise" in warning for warning in said] == [True]


def test_they_become_parameters_and_groups_and_leave_the_rest_alone(folder, with_variations):
    plain = memstat.fit(calibrate(spec_with(), folder)).parameters["two_mu"]
    with_variations.write(folder / "varied.json")
    result = memstat.fit(folder / "varied.json")
    found = result.parameters["two_mu"]
    assert found.value == pytest.approx(plain.value, abs=0.02)
    assert found.breakdown["scale"] == pytest.approx(0.005 * found.value, rel=0.05)
    for part, size in plain.breakdown.items():
        assert found.breakdown[part] == pytest.approx(size, rel=0.01)
    assert np.linalg.norm([*found.breakdown.values()]) == pytest.approx(found.error)
    assert result.pulls.keys() == {"scale", "one_sided", "nothing"}
    assert any("noise" in warning for warning in result.warnings)
    held = memstat.fit(memstat.load(with_variations, fix={"scale": 1})).parameters["two_mu"]
    assert held.value - found.value == pytest.approx(-found.breakdown["scale"], rel=0.02)


def test_toys_scatter_by_the_whole_error(with_variations):
    model = memstat.load(with_variations, start=TRUE)
    toys = memstat.toys(model, toys=30, events=2000).parameters["two_mu"]
    assert toys.std > 5  # the events alone give 3
    assert 0.65 < toys.pull_std < 1.35


def test_files_of_the_wrong_sign_and_later_variations_are_reported(folder, with_variations):
    wrong = calibrate(spec_with(varied("s", "up.csv", 1), varied("s", "down.csv", 1.5)), folder)
    assert any("not shift two_mu in proportion" in warning for warning in wrong.warnings)
    wrong["channels"][0]["simulation"].append(varied("late", str(folder / "other.csv")))
    assert any("lack the variation 'late'" in w for w in memstat.fit(wrong).warnings)


def test_profiled_pdfs_must_be_a_part_of_the_calibration(folder, calibrated, tmp_path):
    factors = [lambda *_: 1, lambda x, ids: 1 + x * (ids > 0)]
    pdf = str(written_set(tmp_path, factors, "ErrorType: symmhessian"))
    spec = spec_of() | {"version": "1.2.0", "collider": {"sqrt_s": 13000, "pdf": pdf}}
    theory = {"theory": {"pdf_members": "profile"}}
    with pytest.raises(SpecError, match="without profiling the PDFs"):
        memstat.fit(calibrate(spec, folder) | theory)
    found = memstat.fit(calibrate(spec | theory, folder)).parameters["two_mu"]
    assert found.breakdown.keys() == {"statistical", "simulation", "pdf"}
    assert abs(found.value - 750) < 3 * found.error


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (varied("s", "up.csv", at={"two_mu": 755, "gamma": 65}), "needs a nominal file"),
        (varied("s", "point_4.csv"), "listed twice"),
        (varied("s", "up.csv", 0), "must not be 0"),
        (varied("gamma", "up.csv"), "is a parameter already"),
        (varied("simulation", "up.csv"), "entry of every `breakdown`"),
        (varied("jet scale", "up.csv"), "cannot name a parameter"),
        ({"at": POINTS[4], "sigmas": 1, "path": "up.csv"}, "only goes with 'variation'"),
    ],
)
def test_bad_entries_are_refused(folder, entry, message):
    with pytest.raises(SpecError, match=message):
        calibrate(spec_with(entry), folder)


def test_events_are_found_again_by_any_object_that_keeps_its_direction():
    rng = np.random.default_rng(0)
    leptons, jets = rng.normal(0, 50, (2, 3000, 2, 3))
    kept = [np.sort(rng.choice(3000, 2500, replace=False)) for _ in range(3)]
    samples = [
        Events(leptons[kept[0]], b_jets=jets[kept[0]]),
        Events(1.02 * leptons[kept[1]].round(3), b_jets=rng.normal(0, 50, (2500, 2, 3))),
        Events(leptons[kept[2]] + rng.normal(0, 5, (2500, 2, 3)), b_jets=jets[kept[2], ::-1]),
    ]
    numbers = common_numbers(samples)
    for other in (1, 2):
        _, ours, theirs = np.intersect1d(kept[0], kept[other], return_indices=True)
        assert np.mean(numbers[0][ours] == numbers[other][theirs]) > 0.99
        assert len(set(numbers[other])) == 2500
