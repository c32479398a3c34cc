"""Data against the model, and the model across its parameters."""

import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.patches import StepPatch
from scipy.stats import poisson

import memstat
from memstat import plots
from memstat.errors import UsageError
from memstat.plots.spectra import error_bars
from memstat.support.files import bundled

pytestmark = pytest.mark.filterwarnings("error", "ignore::memstat.errors.MemstatWarning")


@pytest.fixture
def example():
    """The first example, with one observable and one free parameter."""
    spec = json.loads((bundled("specs") / "single_production.json").read_text(encoding="utf-8"))
    spec["channels"][0]["observables"] = ["pt"]
    for parameter in spec["parameters"]:
        if "init" in parameter and parameter["name"] != "two_mu":
            parameter["fixed"] = True
    return spec


def counting(samples, counts, name="c"):
    """A channel of bin counts whose first sample scales with `mu`."""
    listed = [{"name": sample, "data": data} for sample, data in samples.items()]
    listed[0]["modifiers"] = [{"name": "mu", "type": "normfactor"}]
    channel = {"name": name, "method": "template", "samples": listed, "data": {"counts": counts}}
    return {"version": "1.0.0", "channels": [channel]}


def steps(axes):
    return [patch.get_data() for patch in axes.patches if isinstance(patch, StepPatch)]


def points(axes):
    return axes.containers[0].lines[0].get_ydata().astype(float)


def test_a_fit_shows_every_event_and_the_model_before_and_after(example, legible):
    model = memstat.load(example, base=bundled("specs"))
    result = memstat.fit(model, intervals="hesse")
    figure = plots.figures(result, model)["fit_plus_pt"]
    assert {"Data (1000)", "signal", "Pre-fit", "Overflow"} <= set(legible(figure))
    main, ratio = figure.axes
    pt = model.channel("plus").events.pt[:, 0]
    counts = np.histogram(pt, [*np.linspace(0, 500, 51), np.inf])[0]
    assert points(main).tolist() == counts.tolist()
    after, before = (step.values for step in steps(main))
    assert [after.sum(), before.sum()] == pytest.approx([1000, 1000])
    assert after[38] > 1.2 * before[38]  # The fit moves the endpoint up from 370 GeV.
    assert points(ratio) == pytest.approx(counts / after)
    assert main.get_yscale() == "linear"


def test_a_channel_without_data_shows_its_shape_across_each_free_parameter(example, legible):
    del example["channels"][0]["data"]
    found = plots.figures(memstat.load(example))
    assert list(found) == ["prefit_plus_pt", "templates_plus_pt"]
    assert "MEM, pre-fit, no data" in legible(found["prefit_plus_pt"])
    assert {"two_mu [GeV]", "670", "740", "820"} <= set(legible(found["templates_plus_pt"]))
    curves = steps(found["templates_plus_pt"].axes[0])
    assert [curve.values.sum() for curve in curves] == pytest.approx([1, 1, 1])
    peaks = [curve.edges[curve.values.argmax() + 1] for curve in curves]
    assert peaks == pytest.approx([370, 335, 410], abs=15)


def test_negative_weights_draw_below_zero_with_their_own_errors(example, legible):
    pt = np.array([55.0, 55.0, 305.0, 355.0])
    table = {"lepton_px": pt, "lepton_py": 0 * pt, "lepton_pz": pt, "weight": [-3, 1, 4, 2]}
    model = memstat.load(example, data=table, fix={"two_mu": 750})
    (figure,) = plots.figures(model).values()
    assert "Data (4)" in legible(figure)
    assert points(figure.axes[0])[5] == -2
    assert figure.axes[0].get_ylim()[0] < -2 - np.sqrt(10)


def test_steep_spectra_get_a_logarithmic_scale_and_outliers_an_arrow(legible):
    samples = {"_$s$": [0, 1, 2, 0, 0], "W" * 90: [1e4, 300, 10, 0.5, 0]}
    model = memstat.load(counting(samples, [10000, 310, 40, 0, 1], "../<c> $"), fix={"mu": 1})
    ((stem, figure),) = plots.figures(model).items()
    assert "/" not in stem
    assert {"_$s$", "../<c> $"} <= set(legible(figure))
    main, ratio = figure.axes
    assert main.get_yscale() == "log"
    (arrows,) = (line for line in ratio.lines if line.get_marker() == "^")
    assert arrows.get_xdata().tolist() == [2.5, 4.5]
    tops = main.transData.transform([(0, 1e4)])[0, 1]
    assert main.get_legend().get_window_extent().y0 > tops


def test_a_negative_sample_hangs_below_zero(legible):
    model = memstat.load(counting({"s": [5, 5], "interference": [-2, 1]}, [0, 0]), fix={"mu": 1})
    (figure,) = plots.figures(model).values()
    assert {"Sum", "Data (0)"} <= set(legible(figure))
    assert steps(figure.axes[0])[-1].values.tolist() == [3, 6]
    assert figure.axes[0].get_ylim()[0] < -2


def test_many_samples_and_parameters_give_few_figures():
    spec = counting({f"s{n}": [n + 1, 2] for n in range(60)}, [1800, 120])
    for n, sample in enumerate(spec["channels"][0]["samples"][1:]):
        sample["modifiers"] = [{"name": f"p{n}", "type": "normsys", "data": {"hi": 1.1, "lo": 0.9}}]
    spec["measurement"] = {"poi": ["mu"]}
    spectrum, effects, templates = plots.figures(memstat.load(spec)).values()
    assert steps(spectrum.axes[0])[-1].values.tolist() == [1830, 120]
    assert len(effects.axes[0].patches) == 60
    assert [axes.get_title("left") for axes in templates.axes[:4:2]] == ["mu", "p58"]
    assert templates.get_suptitle().endswith("6 of 60 parameters")


def test_a_fit_that_ended_nowhere_says_why_it_is_not_drawn(example, legible):
    model = memstat.load(example, base=bundled("specs"))
    result = memstat.fit(model, intervals="hesse")
    lost = {**result.parameters, "two_mu": replace(result.parameters["two_mu"], value=-1.0)}
    figure = plots.figures(replace(result, valid=False, parameters=lost), model)["fit_plus"]
    assert any(text.startswith("Cannot draw the fitted model") for text in legible(figure))
    with pytest.raises(UsageError, match="not of this model"):
        plots.figures(result, memstat.load(counting({"s": [1]}, [1])))


def test_error_bars_of_counts_are_central_poisson_intervals():
    counts = np.array([0.0, 1.0, 7.0, 400.0])
    down, up = error_bars(counts, counts)
    assert poisson.cdf(counts, counts + up) == pytest.approx(0.158655, rel=1e-5)
    assert poisson.sf(counts - 1, counts - down)[1:] == pytest.approx(0.158655, rel=1e-5)
    assert down[0] == 0
