"""The simultaneous measurement, over 100 pseudo-experiments of 1000 events."""

import numpy as np
from study import LABELS, Made, Study, panels

from memstat.plots.layout import legend_below
from memstat.plots.style import BLUE, RED, colour
from memstat.plots.text import number, plus_minus
from memstat.support.types import Floats

#: The mean and the standard deviation as the paper prints them.
PUBLISHED = {
    "m_nu": ("M_ν [GeV]", "495 ± 42"),
    "two_mu": ("2μ [GeV]", "750 ± 4"),
    "gamma": ("γ [GeV]", "62.2 ± 6.5"),
    "cos_sq_phi_rel": ("cos²φ_rel", "0.499 ± 0.045"),
}


def fitted(study: Study, name: str) -> Floats:
    toys = (toy for toy in study.toys.experiments if toy.failure is None)
    return np.array([toy.values[name] for toy in toys])


def spreads(study: Study) -> Made:
    figure, four = panels(4)
    numbers = {}
    for index, (axes, name) in enumerate(zip(four, PUBLISHED, strict=True)):
        summary = study.toys.parameters[name]
        axes.stairs(
            *np.histogram(fitted(study, name), 12, density=True), fill=True, color=colour(index)
        )
        truth = axes.axvline(summary.truth, color="black", linestyle=":")
        axes.set(xlabel=LABELS[name], ylabel="Density")
        axes.set_title(plus_minus(summary.mean, summary.std), loc="right")
        numbers[name] = {"mean": summary.mean, "std": summary.std}
    legend_below(figure, [(truth, "True value")])
    return figure, numbers


def correlations(study: Study) -> Made:
    figure, four = panels(4)
    numbers, truth = {}, study.toys.study.truth
    for axes, name in zip(four, ("m_w", "two_mu", "width", "gamma"), strict=True):
        axes.plot(fitted(study, "m_nu"), fitted(study, name), "o", color=BLUE)
        (cross,) = axes.plot(truth["m_nu"], truth[name], "X", color=RED, markersize=9)
        axes.set(xlabel=LABELS["m_nu"], ylabel=LABELS[name])
        numbers[name] = study.toys.correlation.between("m_nu", name)
        axes.set_title(f"$r$ = {number(numbers[name])}", loc="left")
    legend_below(figure, [(cross, "True values")])
    return figure, numbers


def table(study: Study) -> str:
    """As Markdown."""
    toys = study.toys
    lines = ["| parameter | true | published | memstat | mean fitted error |", "|---" * 5 + "|"]
    for name, (label, published) in PUBLISHED.items():
        found = toys.parameters[name]
        ours, error = plus_minus(found.mean, found.std), number(found.mean_error)
        lines.append(f"| {label} | {found.truth:g} | {published} | {ours} | {error} |")
    count = f"{toys.toys} pseudo-experiments of {toys.study.events} events; {toys.failed} failed."
    return "\n".join([*lines, "", count, ""])
