"""Draws the pictures in images/ that explain a method: those named as arguments, or all."""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats
from scipy.interpolate import CubicSpline

import memstat
from memstat.events.table import Events
from memstat.mem.single.summary import summarised
from memstat.numerics.sobol import sobol_points
from memstat.support.files import bundled
from memstat.support.types import Floats

IMAGES = Path(__file__).with_name("images")
SPEC = bundled("specs") / "single_production.json"


def drawn(events: int, **values: float) -> Events:
    return Events(memstat.simulate(memstat.load(SPEC, start=values), events=events).leptons)


def summary() -> Figure:
    events, model = drawn(100_000), memstat.load(SPEC)
    (origin,), values = model.channel(None).processes, model.parameters.resolve()
    points = summarised(events, 0, origin.point(values), origin.detector, recoils=False).events
    figure = Figure((8, 3), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    left.scatter(events.pt, np.abs(events.leptons[..., 2]), s=0.2, linewidths=0, alpha=0.5)
    sizes = 0.05 * points.weights_or_ones + 0.2
    right.scatter(points.pt, np.abs(points.leptons[..., 2]), s=sizes, linewidths=0)
    left.set(title=f"{len(events):,} events", xlim=(0, 500), ylim=(0, 2000))
    left.set(xlabel="lepton pT [GeV]", ylabel="|pz| [GeV]")
    right.set(title=f"{len(points):,} points; area is weight", xlabel="lepton pT [GeV]")
    return figure


def valley() -> Figure:
    """In units of the errors, for a correlation of 0.7."""
    rho, turn = 0.7, np.linspace(0, 2 * np.pi, 200)
    figure = Figure((5.5, 3), layout="constrained")
    axes = figure.subplots()
    axes.axvspan(-1, 1, color="0.92", label="interval of θ")
    contour = np.cos(turn), rho * np.cos(turn) + np.sqrt(1 - rho**2) * np.sin(turn)
    axes.plot(*contour, color="C0", label="−2 Δln L = 1")
    axes.axline((0, 0), slope=rho, color="C3", linestyle="--", label="valley, from the scores")
    axes.plot([-1, 1], [-rho, rho], "o", color="C3", label="the two passes")
    axes.plot(0, 0, "k+", markersize=10, label="minimum")
    axes.set(xlim=(-1.5, 1.5), xticks=[], yticks=[], xlabel="θ", ylabel="another parameter")
    figure.legend(loc="outside right center", frameon=False)
    return figure


def morphing() -> Figure:
    low, true, high = (np.sort(drawn(100_000, two_mu=x).pt[:, 0]) for x in (650, 750, 850))
    edges = np.linspace(200, 500, 61)
    figure = Figure((8, 3), layout="constrained")
    mixtures = {
        "mean of the bins": np.concatenate([low, high]),
        "mean of the quantiles": (low + high) / 2,
    }
    for axes, (title, mixed) in zip(
        figure.subplots(1, 2, sharey=True), mixtures.items(), strict=True
    ):
        for pt, style in (
            (true, {"fill": True, "color": "0.85", "label": "truth, 2μ = 750 GeV"}),
            (low, {"color": "C0", "label": "anchors, 650 and 850"}),
            (high, {"color": "C0"}),
            (mixed, {"color": "C3", "linewidth": 2, "label": "interpolated"}),
        ):
            axes.stairs(np.histogram(pt, edges)[0] / len(pt), edges, **style)
        axes.set(title=title, xlabel="lepton pT [GeV]")
    figure.axes[0].set_ylabel("share of the events")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def cross_section() -> Figure:
    """A toy pair: each lepton's pT is the mass times a random number, and σ falls as M⁻⁵."""
    events, truth, cut, softness = 1000, 500.0, 180.0, 0.12
    spectrum, masses = stats.gamma(4, scale=0.1), np.linspace(470, 530, 601)
    ratios = spectrum.ppf(sobol_points(4096, 2))
    seen = truth * spectrum.isf(spectrum.sf(cut / truth) * (np.arange(4096) + 0.5) / 4096)

    def log_total(mass: float) -> float:
        return -5 * np.log(mass)

    def sharp(pt: Floats) -> Floats:
        return np.where(pt > cut, 1.0, 0.0)

    def soft(pt: Floats) -> Floats:
        pulls = np.log(pt / cut) / softness
        return stats.norm.cdf(pulls) + pulls * stats.norm.pdf(pulls) / 2

    def term(log: Callable[[float], float]) -> Floats:
        return 2 * events * (np.array([log(mass) for mass in masses]) - log(truth))

    def summed(weight: Callable[[Floats], Floats]) -> Floats:
        return term(lambda m: log_total(m) + np.log(weight(m * ratios).prod(axis=1).mean()))

    densities = -term(lambda m: log_total(m) + 2 * np.mean(spectrum.logpdf(seen / m) - np.log(m)))
    sigma = term(lambda m: log_total(m) + 2 * spectrum.logsf(cut / m))
    figure = Figure((9, 3), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    left.plot(masses, densities, "C2", label="−2 Σ ln dσ")
    left.plot(masses, sigma, "C4", label="2N ln σ")
    left.plot(masses, densities + sigma, "k", label="sum")
    left.set(title="two steep terms nearly cancel", xlabel="mass [GeV]", ylabel="change of −2 ln L")
    pt = np.linspace(120, 300, 801)
    for weight, colour in ((sharp, "C3"), (soft, "C0")):
        middle.plot(pt, weight(pt), colour, label=f"{weight.__name__} cut")
        curve = densities + summed(weight)
        right.plot(
            masses,
            curve,
            colour,
            linewidth=0.7 if weight is sharp else 2.5,
            label=f"{weight.__name__} cut",
        )
    middle.set(title="a point's weight in σ", xlabel="lepton pT [GeV]")
    right.plot(masses, densities + sigma, "k:", label="exact σ")
    right.set(title="the sum, with σ from points", xlabel="mass [GeV]")
    right.set_ylabel("change of −2 ln L")
    for axes in figure.axes:
        axes.legend(frameon=False, loc="lower right" if axes is middle else "upper center")
    return figure


def anchor_noise() -> Figure:
    """One bin, with the same fluctuations at anchors that are close together or far apart."""
    figure, error = Figure((8, 2.8), layout="constrained"), 4.0
    noise = error * np.array([0.6, -0.9, 1.0, -1.1, 0.3])

    def truth(mass: Floats) -> Floats:
        return 100 + 0.25 * (mass - 1000)

    cases = {"anchors too close: the slope is noise": 20, "far enough apart": 120}
    for axes, (title, reach) in zip(figure.subplots(1, 2), cases.items(), strict=True):
        anchors, masses = (1000 + reach * np.linspace(-1, 1, n) for n in (len(noise), 200))
        contents = truth(anchors) + noise
        axes.plot(masses, truth(masses), color="0.7", linewidth=3, label="truth")
        spline = CubicSpline(anchors, contents, bc_type="natural")
        axes.plot(masses, spline(masses), "C3", label="interpolated")
        axes.errorbar(anchors, contents, error, fmt="o", color="C0", label="simulated at an anchor")
        axes.set(title=title, xlabel="mass [GeV]", ylabel="events in one bin")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def calibration() -> Figure:
    """A sketch, with made-up numbers."""
    true, fitted, found = np.array([160, 170, 180, 190]), [156.9, 165.0, 174.6, 182.9], 169.0
    line, ends = np.polynomial.Polynomial.fit(true, fitted, 1), np.array([153, 195])
    (corrected,) = (line - found).roots()
    figure = Figure((5, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.plot(ends, ends, color="0.7", linestyle=":", label="no bias")
    axes.plot(ends, line(ends), "C0", label="calibration line")
    axes.errorbar(true, fitted, 1.0, fmt="o", color="C0", label="fits of simulated events")
    axes.plot([ends[0], corrected], [found, found], "C3")
    arrow = {"arrowstyle": "->", "color": "C3", "linewidth": 1.5, "shrinkA": 0}
    axes.annotate("", (corrected, 150), (corrected, found), arrowprops=arrow)
    axes.text(ends[0] + 1, found + 1, "fit of the data", color="C3")
    axes.text(corrected + 1, 152, "calibrated result", color="C3")
    axes.set(xlabel="true mass [GeV]", ylabel="fitted mass [GeV]", xlim=ends, ylim=(150, 195))
    axes.legend(frameon=False, loc="upper left")
    return figure


if __name__ == "__main__":
    pictures = {
        f.__name__: f for f in (summary, valley, morphing, cross_section, anchor_noise, calibration)
    }
    for name in sys.argv[1:] or pictures:
        pictures[name]().savefig(IMAGES / f"{name}.png", dpi=100)
