"""The figures of χ² and of the likelihood, for one simulated sample each."""

from typing import Any

import numpy as np
from distributions import draw, generate
from matplotlib import colormaps
from matplotlib.axes import Axes
from study import (
    CHARGES,
    LABELS,
    M_NU,
    M_W,
    WIDTH,
    Made,
    Study,
    measured,
    panels,
    parent_mass,
    rises,
    similar_width,
)

import memstat
from memstat.infer import ScanResult
from memstat.plots.layout import Entries, legend_below
from memstat.plots.scans import RISE, refined
from memstat.plots.style import BLUE, RED
from memstat.support.types import Floats

REDUCED = r"$\chi^2$ / d.o.f."
#: 68.27%, 95% and 99.73% for two parameters, then two more to show the slope.
LEVELS = (0, 2.3, 6.0, 11.8, 25, 50)


def curve(axes: Axes, scan: ScanResult, heights: Floats, label: str, truth: float) -> Entries:
    (axis,) = scan.axes
    axes.plot(axis.points, heights, "o-", color=BLUE, markersize=3)
    axes.set(xlabel=LABELS[axis.name], ylabel=label)
    return [(axes.axvline(truth, color="black", linestyle=":"), "True value")]


def surface(
    axes: Axes, scan: ScanResult, heights: Floats, label: str, levels: Any, truth: tuple[float, ...]
) -> Entries:
    x, y = (np.array(axis.points) for axis in scan.axes)
    *grid, smooth = refined(x, y, heights)
    shades = axes.contourf(
        *grid,
        smooth.clip(min=levels[0] + 1e-6),
        levels,
        colors=colormaps["YlGnBu"](np.linspace(0.03, 0.7, len(levels))),
        extend="max",
    )
    axes.figure.colorbar(shades, label=label)
    axes.set(xlabel=LABELS[scan.axes[0].name], ylabel=LABELS[scan.axes[1].name])
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    look: dict[str, Any] = {"markersize": 10, "markeredgewidth": 2, "clip_on": False, "zorder": 5}
    (true,) = axes.plot(*truth, "x", color="black", **look)
    (best,) = axes.plot(*(axis.best for axis in scan.axes), "+", color=RED, **look)
    return [(true, "True values"), (best, "Best fit")]


def flat_direction(axes: Axes, x: Floats, y: Floats) -> Entries:
    return [(axes.plot(x, y, "--", color="black", linewidth=1.2)[0], r"Constant $\gamma$")]


def reduced_chi_squared(model: memstat.Model, scan: ScanResult) -> Floats:
    """The likelihood-ratio χ² against the saturated model."""
    test = memstat.fit(model, intervals="hesse").goodness_of_fit
    assert test is not None
    assert test.statistic is not None
    return (test.statistic + rises(scan)) / test.dof


def pz_templates(study: Study) -> Made:
    figure, both = panels(2)
    numbers = {}
    for axes, (charge, title) in zip(both, CHARGES.items(), strict=True):
        model = study.load("mass_scale", charge=charge, template="pz", fix={"relative_width": 0.05})
        scan = study.scan(model, {"m_nu": (300, 700)}, 21)
        heights = reduced_chi_squared(model, scan)
        entries = curve(axes, scan, heights, REDUCED, M_NU)
        axes.set_title(title, loc="left")
        least = {"least_reduced_chi_squared": heights.min()}
        numbers[f"charge {charge:+}"] = measured(model, ["m_nu"]) | least
    legend_below(figure, entries)
    return figure, numbers


def pt_templates(study: Study) -> Made:
    figure, (axes,) = panels(1)
    model = study.load("mass_scale", template="pt")
    scan = study.scan(model, {"m_nu": (0, 1000), "relative_width": (0.02, 0.09)}, 29)
    heights = reduced_chi_squared(model, scan)
    levels = np.floor(10 * heights.min()) / 10 + np.array([0, 0.1, 0.2, 0.5, 1, 2, 4])
    entries = surface(axes, scan, heights, REDUCED, levels, (M_NU, WIDTH / M_W))
    m_nu = np.linspace(0, 1000, 101)
    entries += flat_direction(axes, m_nu, similar_width(parent_mass(m_nu)) / parent_mass(m_nu))
    legend_below(figure, entries)
    numbers = measured(model, ["m_nu", "relative_width"])
    return figure, numbers | {"least_reduced_chi_squared": heights.min()}


def one_at_a_time(study: Study) -> Made:
    figure, both = panels(2)
    cases = (
        ("m_nu", (420, 580), M_NU, {"relative_width": WIDTH / M_W}),
        ("width", (40, 60), WIDTH, {"m_nu": M_NU}),
    )
    numbers: dict[str, Any] = {}
    for axes, (name, span, truth, fixed) in zip(both, cases, strict=True):
        model = study.load("mass_scale", fix=fixed)
        scan = study.scan(model, {name: span}, 21)
        entries = curve(axes, scan, rises(scan), RISE, truth)
        numbers |= measured(model, [name])
    legend_below(figure, entries)
    return figure, numbers


def mass_against_width(axes: Axes, scan: ScanResult) -> Entries:
    entries = surface(axes, scan, rises(scan), RISE, LEVELS, (M_W, WIDTH))
    m_w = np.linspace(*axes.get_xlim())
    return entries + flat_direction(axes, m_w, similar_width(m_w))


def mass_and_width(study: Study) -> Made:
    figure, both = panels(2)
    numbers = {}
    for axes, (charge, title) in zip(both, CHARGES.items(), strict=True):
        model = study.load("mass_and_width", charge=charge)
        scan = study.scan(model, {"m_w": (800, 1200), "width": (25, 85)}, 21)
        entries = mass_against_width(axes, scan)
        axes.set_title(title, loc="left")
        numbers[f"charge {charge:+}"] = measured(model, ["m_w", "width"])
    legend_below(figure, entries)
    return figure, numbers


def chirality(study: Study) -> Made:
    figure, (left, right) = panels(2)
    scan = study.scan(study.load("chirality"), {"phi_q": (0, 90), "phi_l": (0, 90)}, 25)
    entries = surface(left, scan, rises(scan), RISE, (0, 6, 25, 100, 200, 400, 600), (0, 0))
    samples = {
        rf"$\varphi_q$ = {phi_q}°, $\varphi_\ell$ = {phi_l}°": generate(
            study, "chirality", phi_q=phi_q, phi_l=phi_l, width=0
        )
        for phi_q, phi_l in ((0, 0), (45, 45), (90, 0))
    }
    entries += draw(right, samples, "P_lz", np.linspace(-2000, 2000, 81))[0]
    legend_below(figure, entries)
    best = {axis.name: axis.best for axis in scan.axes}
    return figure, best | {"rise_at_truth": rises(scan)[0, 0], "rise_opposite": rises(scan)[-1, 0]}


def pair_mass_and_width(study: Study) -> Made:
    figure, (axes,) = panels(1)
    model = study.load("pair_mass_and_width")
    scan = study.scan(model, {"m_w": (850, 1200), "width": (10, 150)}, 13)
    legend_below(figure, mass_against_width(axes, scan))
    return figure, measured(model, ["m_w", "width"])


def pair_chirality(study: Study) -> Made:
    figure, both = panels(2)
    numbers = {}
    for axes, truth in zip(both, (0, 45), strict=True):
        scan = study.scan(
            study.load("pair_chirality", truth={"phi_l": truth}), {"phi_l": (0, 90)}, 37
        )
        entries = curve(axes, scan, rises(scan), RISE, truth)
        axes.set_xticks(np.arange(0, 91, 15))
        (axis,) = scan.axes
        at_truth = np.interp(truth, axis.points, rises(scan))
        numbers[f"truth {truth}"] = {"best": axis.best, "rise_at_truth": at_truth, **axis.intervals}
    legend_below(figure, entries)
    return figure, numbers
