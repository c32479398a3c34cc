"""Figures of hand-built results, with names and gaps that are hard to draw."""

import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from memstat import plots
from memstat.errors import UsageError
from memstat.infer import results
from memstat.infer.toy_summary import summarised
from memstat.model.unbinned.weights import SampleWeights, Weights
from memstat.plots.scans import refined

pytestmark = pytest.mark.filterwarnings("error")

LONG = "W" * 150
NAMES = (r"$\frac{a$", "_φ_ν <b>", f"{LONG}a{LONG}", f"{LONG}b{LONG}")


def correlation(names, rho=0.5):
    covariance = rho + (1 - rho) * np.eye(len(names))
    return results.Correlation.from_covariance(tuple(names), covariance)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def marked(axes, marker):
    return [
        tuple(point)
        for line in axes.lines
        if line.get_marker() == marker
        for point in line.get_xydata().tolist()
    ]


def fit(names=NAMES, **changes):
    estimate = results.Estimate(value=1e-9, error=2e-9, interval=(-1e-9, 3e-9), unit="$")
    result = results.FitResult(
        valid=True,
        twice_nll=0.0,
        parameters=dict.fromkeys(names, estimate),
        correlation=correlation(names),
        channels={},
    )
    return replace(result, **changes)


@pytest.mark.parametrize("x", [0.5, 0.98])
def test_the_check_of_legibility_sees_overlapping_and_clipped_text(legible, x):
    figure = Figure()
    figure.text(0.5, 0.5, "first", rotation=90)
    figure.text(x - 0.02, 0.52, "second")
    with pytest.raises(AssertionError, match="second"):
        legible(figure)


def test_names_stay_text_and_distinct_in_every_figure_of_a_fit(legible):
    pulls = {n: results.Pull(mean=0, sigma=1, pull=7.0, constraint=None) for n in NAMES}
    theory = {
        "$pdf$": results.Variation(
            method="replicas", fits=9, failed=1, uncertainty=dict.fromkeys(NAMES, (1e-9, 2e-9))
        ),
        LONG: results.Variation(method="refit", fits=1, failed=1),
    }
    found = plots.figures(fit(pulls=pulls, theory=theory))
    assert list(found) == ["correlation", "pulls", "theory"]
    texts = {stem: legible(figure) for stem, figure in found.items()}
    assert {NAMES[0], NAMES[1]} <= set(texts["correlation"]) & set(texts["pulls"])
    assert len({text for text in texts["pulls"] if text.startswith("WW")}) == 2
    assert {"$pdf$", "Refit failed", f"Δ {NAMES[0]} [$]"} <= set(texts["theory"])
    assert found["pulls"].axes[0].get_xlim()[1] > 7


def test_characters_without_a_glyph_are_shown_by_their_code(legible):
    texts = legible(plots.figures(fit(["質\n", "\\$\ud800"]))["correlation"])
    assert {r"\u8cea\n", r"\$\ud800"} <= set(texts)


def test_a_failed_fit_says_so_and_missing_correlations_are_not_zero(legible):
    unknown = results.Correlation(("a", "b"), ((1.0, None), (None, None)))
    texts = legible(plots.figures(fit("ab", valid=False, correlation=unknown))["correlation"])
    assert "The fit did not converge" in texts
    assert texts.count("n/a") == 3


def test_many_parameters_keep_the_poi_and_every_pull():
    names = [f"p{index}" for index in range(100)]
    pull = results.Pull(mean=0, sigma=1, pull=0.1, constraint=0.9)
    found = plots.figures(fit(names, poi=("p99",), pulls=dict.fromkeys(names, pull)))
    rows = {stem: [t.get_text() for t in f.axes[0].get_yticklabels()] for stem, f in found.items()}
    assert rows["pulls"] + rows["pulls_2"] == names
    assert "p99" in rows["correlation"]
    assert found["correlation"].axes[0].get_title("right") == "70 of 100 parameters"


def scan(axes, rises, status, levels):
    return results.ScanResult(
        valid=True,
        axes=axes,
        profiled=True,
        varied=(),
        twice_nll=0.0,
        delta_twice_nll=tuple(rises),
        status=tuple(status),
        levels=levels,
    )


def test_a_curve_marks_failed_and_excluded_points(legible):
    intervals = {"68": ((None, 1.0),), "95": ((None, 2.0), (2.5, None))}
    axis = results.ScanAxis(name="../$x", points=(0, 1, 2, 3), best=0.0, intervals=intervals)
    status = ("ok", "ok", "failed", "excluded")
    result = scan((axis,), (0.0, 1.0, 9.0, None), status, {"68": 1.0, "95": 3.84})
    ((stem, figure),) = plots.figures(result).items()
    assert stem == "scan__x"
    assert {"Fit failed", "Not allowed", "../$x"} <= set(legible(figure))
    assert marked(figure.axes[0], "x") == [(2, 9)]


def paraboloid(status):
    x, y = np.linspace(-4, 4, 5), np.linspace(-9, 9, 7)
    axes = tuple(
        results.ScanAxis(name=name, points=tuple(points), best=0.0)
        for name, points in (("x", x), ("y", y))
    )
    rises = np.add.outer(x**2, (y / 2) ** 2).ravel()
    return plots.figures(scan(axes, rises, status, {"68": 2.3, "95": 6.0}))["scan_x_y"]


def test_contours_of_a_coarse_grid_lie_at_their_levels():
    lines = paraboloid(["ok"] * 35).axes[0].collections[-1]
    for path, level in zip(lines.get_paths(), (2.3, 6.0), strict=True):
        x, y = path.vertices.T
        assert x**2 + (y / 2) ** 2 == pytest.approx(level, rel=0.01)


def test_a_steep_wall_makes_no_islands():
    x = np.linspace(-4, 4, 9)
    rises = np.add.outer(np.where(x < 4, x**2, 1e4), x**2)
    fine_x, fine_y, smooth = refined(x, x, rises)
    assert np.hypot(*np.meshgrid(fine_x, fine_y))[smooth < 6].max() < 2.5


def test_a_grid_with_holes_marks_them(legible):
    figure = paraboloid(["ok", "failed", *["ok"] * 33])
    assert marked(figure.axes[0], "x") == [(-4, -6)]
    assert "Fit failed" in legible(figure)
    assert len(marked(paraboloid(["failed"] * 35).axes[0], "x")) == 35


def toys(experiments):
    names = NAMES[::2]
    study = results.ToyStudy(
        fingerprint="", truth=dict.fromkeys(names, 1.0), reported=names, events=9, from_data=False
    )
    return summarised(study, [*experiments, results.Toy(number=99, seed=0, failure="no")], [])


def test_toys_draw_with_failures_outliers_and_a_parameter_stuck_at_its_bound(legible):
    free, stuck = NAMES[::2]
    experiments = [
        results.Toy(number=n, seed=0, values={free: v, stuck: 1.0}, errors={free: 0.1, stuck: None})
        for n, v in enumerate([0.9, 1.0, 1.1, 30.0])
    ]
    found = plots.figures(toys(experiments))
    assert len(found) == 4
    texts = {stem: legible(figure) for stem, figure in found.items()}
    assert "4 toys, 1 failed" in texts["toys_values"]
    assert "unconstrained" in texts["toys_pulls"]
    assert found["toys_pulls"].axes[0].patches[0].get_data().values.sum() == 4


def test_toys_that_all_failed_give_a_notice(legible):
    (figure,) = plots.figures(toys([])).values()
    assert legible(figure) == ["None of the 1 toys has fitted values."]


def test_ellipses_are_the_68_percent_regions_and_a_flat_direction_is_a_strip(legible):
    def method(a, b):
        errors = {"a": a, "b": b}
        sizes = dict.fromkeys(["errors", "errors_alone", "gain", "gain_alone"], errors)
        return results.Sensitivity(correlation=correlation("ab", -0.6), **sizes)

    methods = {"mem": method(2.0, 0.1), "_$t$": method(3.0, None), LONG: method(1e9, 0.2)}
    result = results.CompareResult(
        events=10, reference="mem", values={"a": 5.0, "b": 1.0}, methods=methods
    )
    found = plots.figures(result)
    assert {"unconstrained", "1e+09", "_$t$"} <= set(legible(found["compare_errors"]))
    assert "_$t$" in legible(found["compare_ellipses"])
    ellipse, left, right, *_ = found["compare_ellipses"].axes[0].lines
    u, v = ((ellipse.get_xydata() - (5, 1)) / (2, 0.1)).T
    assert (u**2 + v**2 + 1.2 * u * v) / (1 - 0.36) == pytest.approx(2.2957, rel=1e-4)
    assert right.get_xdata()[0] - left.get_xdata()[0] == pytest.approx(6 * math.sqrt(2.2957), 1e-4)


def limit(**changes):
    none = results.Significance(observed=None, p_value=None, expected=None, expected_at=1.0)
    common = {"poi": "$mu", "best_fit": 0.0, "level": 0.9, "test_statistic": "q", "toys": None}
    return plots.figures(results.LimitResult(valid=True, significance=none, **common, **changes))


def test_a_limit_that_was_not_found_is_not_shown_as_a_number(legible):
    curve = tuple(
        results.ClsPoint(poi=x, cls_observed=cls, cls_expected=(cls,) * 5)
        for x, cls in ((0.0, 1.0), (2.0, 0.5), (1.0, None))
    )
    figure = limit(curve=curve, expected=(1.0, 2.0, 3.0, None, None))["limit"]
    assert {"Observed: no limit", "Expected: < 3", "90% CL"} <= set(legible(figure))


@pytest.mark.parametrize(("cls", "scale"), [(0.2, "linear"), (1e-30, "log"), (None, "linear")])
def test_cls_at_one_point(legible, cls, scale):
    figure = limit(test_poi=1.0, cls_observed=cls, cls_expected=(cls,) * 5)["limit"]
    assert "$mu = 1" in [text.strip() for text in legible(figure)]
    assert figure.axes[0].get_xscale() == scale


@pytest.mark.parametrize("count", [0, 4])
def test_a_ranking_marks_clipped_moves_and_failed_refits(legible, count):
    pull = results.Pull(mean=0, sigma=1, pull=0.3, constraint=0.8)
    impact = results.Impact(
        name="", value=0, error=1, pull=pull, prefit=(-2, 3), postfit=(-1, 2), clipped=False
    )
    odd = replace(impact, pull=None, prefit=None, postfit=(None, 1.0), clipped=True)
    impacts = [replace(i, name=n) for i, n in zip([odd, *[impact] * 3], NAMES, strict=True)]
    estimate = results.Estimate(value=0.0, error=None, interval=None, at_bound=True)
    result = results.RankingResult(
        valid=True, poi=LONG, estimate=estimate, impacts=tuple(impacts[:count])
    )
    figure = plots.figures(result)["ranking"]
    marks = {f"{NAMES[0]} *", "Refit failed", "* stopped at a bound"}
    assert (marks <= set(legible(figure))) == bool(count)
    widths = {bar.get_width() for bar in figure.axes[0].patches}
    assert ({-2, 3, -1, 2} <= widths) == bool(count)


def test_weights_count_the_events_that_have_no_error(legible):
    density, error = np.array([1.0, 2.0, 0.0]), np.array([1e-3, 2e-5, 0.0])
    samples = (
        SampleWeights("c", "_s", np.arange(3), density, error, np.array([1.0, 0.4, 0.0])),
        SampleWeights("c", "b", np.arange(3), density, 0 * error, np.array([0.0, 0.6, 1.0])),
    )
    errors, discriminant = plots.figures(Weights(samples)).values()
    assert {"_s (and 1 without an error)", "b (and 3 without an error)"} <= set(legible(errors))
    assert legend(discriminant) == ["_s", "b"]
    assert [p.get_data().values.sum() for p in discriminant.axes[0].patches] == [3, 3]


def test_other_subjects_are_refused():
    with pytest.raises(UsageError, match="cannot draw a str"):
        plots.figures("spec.json")
    with pytest.raises(UsageError, match=r"memstat\.load"):
        plots.figures(fit(), "spec.json")
