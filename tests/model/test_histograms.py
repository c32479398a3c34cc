import csv
import io

import numpy as np
import pytest
import uproot
from binned_specs import counts_spec
from example_specs import example, fixed_point

import memstat
from memstat import cli


@pytest.fixture(scope="module")
def counting():
    """A free factor, and a background that is known to 10%."""
    samples = [
        {"name": "s", "data": [10, 0], "modifiers": [{"name": "mu", "type": "normfactor"}]},
        {"name": "b/x;1", "data": [0, 1], "yield": "n"},
    ]
    n = {"name": "n", "init": 100, "bounds": [0, 999], "constraint": {"mean": 100, "sigma": 10}}
    model = memstat.load(counts_spec(samples, [25, 100], [n]))
    return memstat.histograms(model, memstat.fit(model))


def test_values_and_variances_have_their_closed_forms(counting):
    found = counting["c"]["c"]
    expected = [
        (found["data"], [25, 100], [25, 100]),
        (found["prefit"]["s"], [10, 0], [0, 0]),
        (found["prefit_total"], [10, 100], [0, 100]),
        (found["postfit"]["s"], [25, 0], [25, 0]),
        (found["postfit_total"], [25, 100], [25, 50]),
    ]
    for histogram, values, variances in expected:
        np.testing.assert_allclose(histogram.values(), values, rtol=0.002)
        np.testing.assert_allclose(histogram.variances(), variances, rtol=0.02, atol=1e-9)


def test_any_name_can_be_written(counting, tmp_path):
    counting.write(path := tmp_path / "a:b.root")
    with path.open("rb") as stream, uproot.open(stream) as file:
        assert file["c/c/prefit/b%2Fx%3B1"].variances() == pytest.approx([0, 100])


def test_the_commands_write_the_histograms_of_an_unbinned_fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli.run(["init"]) == 0
    fixed = ["--fix", "m_nu=500", "--fix", "cos_sq_phi_rel=0.5"]
    for command in ("inspect", "infer"):
        assert cli.run([command, *fixed, "--histograms", f"{command}.root"]) == 0
    with uproot.open("inspect.root") as before, uproot.open("infer.root") as after:
        assert "plus/pt/postfit" not in before
        data, fitted = (after[f"plus/pt/{name}"].to_hist() for name in ("data", "postfit/signal"))
    assert data.axes[0].label == "lepton pT [GeV]"
    assert data.sum(flow=True).value == pytest.approx(fitted.sum(flow=True).value) == 1000
    peak = np.argmax(fitted.values())
    assert 0.01 < fitted.variances()[peak] ** 0.5 / fitted.values()[peak] < 0.1


def test_a_channel_without_data_or_observables():
    (found, _) = memstat.histograms(fixed_point())["plus"].values()
    assert found["prefit_total"].axes.name == ("P_lT",)
    assert found.keys() == {"prefit", "prefit_total"}
    assert found["prefit_total"].sum(flow=True).value == pytest.approx(1)


@pytest.mark.parametrize("name", ["=1+1", "@SUM(1)", "-2+3", "+x", " =1", "＝1"])
def test_a_name_is_no_formula_in_the_weights(name):
    spec = example(name="single_production", samples=[{"name": name, "process": "w_plus"}])
    spec["channels"][0]["name"] = name
    memstat.weights(spec).write_csv(stream := io.StringIO())
    assert list(csv.reader(io.StringIO(stream.getvalue())))[1][1:3] == [f"'{name}"] * 2


def test_the_report_says_where_each_error_comes_from():
    samples = [
        {"name": name, "data": counts, "yield": name}
        for name, counts in (("s", [1, 0]), ("b", [1, 1]))
    ]
    parameters = [{"name": name, "init": 5, "bounds": [0, 99]} for name in "sb"]
    rows = memstat.plots.report(
        memstat.fit(counts_spec(samples, [10, 20], parameters))
    ).splitlines()
    (bounded,), (free,) = ([row for row in rows if f'"row">{name}<' in row] for name in "sb")
    assert ("from the interval" in bounded, "hesse" in bounded, "hesse" in free) == (
        True,
        False,
        True,
    )
