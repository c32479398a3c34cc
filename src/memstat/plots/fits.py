"""The parameters of a fit: correlations, pulls, uncertainties, theory shifts and impacts."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from memstat.infer.results import Estimate, FitResult, Pull, RankingResult, budget
from memstat.plots.correlations import correlation_matrix
from memstat.plots.layout import (
    Drawn,
    Entries,
    add_axes,
    as_array,
    blank,
    legend_below,
    name_rows,
    row_panels,
    rows,
    share_shown,
)
from memstat.plots.style import BLUE, GREY, INNER_BAND, ORANGE, OUTER_BAND, PALE, RED
from memstat.plots.text import axis_label, literal, number, plus_minus

_PULLS_PER_FIGURE = 60
_MOST_RANKED = 25
_MOST_SHIFTED = 9


def fit_figures(result: FitResult) -> Drawn:
    labels = {name: estimate.label or name for name, estimate in result.parameters.items()}
    if len(result.correlation.names) > 1:
        yield "correlation", correlation_matrix(result.correlation, labels, result.poi)
    names = list(result.pulls)
    pages = math.ceil(len(names) / _PULLS_PER_FIGURE)
    for index in range(pages):
        page = names[index * len(names) // pages : (index + 1) * len(names) // pages]
        figure, axes = rows("Pulls", [labels.get(name, name) for name in page], 0.21)
        legend_below(figure, _pulls(axes, [result.pulls[name] for name in page]))
        yield "pulls", figure
    for name, parts in budget.parts(result).items():
        yield f"breakdown_{name}", _breakdown(name, result.parameters[name], parts)
    if result.theory and not all(estimate.fixed for estimate in result.parameters.values()):
        yield "theory", _theory(result)


def _pulls(axes: Axes, pulls: Sequence[Pull | None]) -> Entries:
    centres = as_array([pull and pull.pull for pull in pulls])
    errors = as_array([pull and pull.constraint for pull in pulls])
    outer = axes.axvspan(-2, 2, color=OUTER_BAND, linewidth=0, zorder=0)
    inner = axes.axvspan(-1, 1, color=INNER_BAND, linewidth=0, zorder=0)
    axes.axvline(0, color="black", linestyle=":", linewidth=0.8)
    points = axes.errorbar(centres, range(len(pulls)), xerr=errors, fmt="o", color="black")
    reach = 1.1 * np.nanmax([2.5, *(np.abs(centres) + np.nan_to_num(errors))])
    axes.set_xlim(-reach, reach)
    axes.set_xlabel(r"$(\hat{\theta} - \theta_0)\,/\,\Delta\theta$")
    return [(points, "Pull"), (inner, "Constraint ±1σ"), (outer, "±2σ")]


def _breakdown(name: str, estimate: Estimate, parts: Mapping[str, float]) -> Figure:
    sources, label = budget.largest_first({name: parts}), estimate.label or name
    bars = [(source, parts[source]) for source in sources[:_MOST_RANKED]]
    if rest := sources[_MOST_RANKED:]:
        bars.append((f"{len(rest)} others", math.hypot(*(parts[source] for source in rest))))
    names, sizes = zip(*bars, ("total", estimate.total_error or math.nan), strict=True)
    figure, axes = rows(f"Uncertainty of {label}", names)
    drawn = axes.barh(range(len(sizes)), sizes, 0.6, color=[BLUE, *[ORANGE] * len(bars[1:]), GREY])
    axes.bar_label(drawn, [number(size, 2) for size in sizes], padding=3, size="small")
    axes.set_xlim(0, 1.2 * np.nanmax(sizes) or 1)
    axes.set_xlabel(axis_label(f"Error of {label}", estimate.unit))
    axes.set_title(literal(f"{label} = {budget.quoted(estimate)}", 4.8), loc="left")
    return figure


def _theory(result: FitResult) -> Figure:
    varying = [name for name, estimate in result.parameters.items() if not estimate.fixed]
    figure, panels = row_panels(
        "Theory shifts", list(result.theory), min(len(varying), _MOST_SHIFTED)
    )
    entries: dict[str, Any] = {}
    for name, axes in zip(varying, panels, strict=False):
        estimate = result.parameters[name]
        if estimate.interval and not estimate.unconstrained:
            ends = [end - estimate.value for end in estimate.interval]
            entries["68% interval of the fit"] = axes.axvspan(ends[0], ends[1], color=PALE)
        axes.axvline(0, color="black", linewidth=0.8)
        for row, variation in enumerate(result.theory.values()):
            if name in variation.uncertainty:
                down, up = variation.uncertainty[name]
                entries["Uncertainty"] = axes.barh(row, down + up, 0.4, -down, color=ORANGE)
            elif name in variation.shift:
                entries["Shift"] = axes.plot(variation.shift[name], row, "D", color=BLUE)[0]
            else:
                entries["Refit failed"] = axes.plot(0, row, "x", color=RED, markersize=8)[0]
        axes.use_sticky_edges = False
        axes.set_xlabel(axis_label(f"Δ {estimate.label or name}", estimate.unit, 2.6))
    if note := share_shown(len(panels), len(varying)):
        panels[0].set_title(note, loc="left")
    legend_below(figure, [(artist, text) for text, artist in entries.items()])
    return figure


def ranking_figures(result: RankingResult) -> Drawn:
    impacts, estimate = result.impacts[:_MOST_RANKED], result.estimate
    poi = estimate.label or result.poi
    figure = blank(f"Impacts on {poi}", (10.0, 1.9 + 0.3 * len(impacts)))
    grid = figure.add_gridspec(1, 2, width_ratios=[3, 2])
    left, right = (add_axes(figure, grid[index], ticks=5) for index in range(2))
    name_rows(left, [(i.label or i.name) + " *" * i.clipped for i in impacts] or ["none"])
    name_rows(right, [""] * max(len(impacts), 1))
    entries: Entries = []
    for kind, stage in (("prefit", "Pre-fit"), ("postfit", "Post-fit")):
        shifts = as_array([getattr(i, kind) or (None, None) for i in impacts]).reshape(-1, 2)
        for column, (sign, shade) in enumerate((("−", ORANGE), ("+", BLUE))):
            if np.isfinite(shifts[:, column]).any():
                look: dict[str, Any] = {"fill": kind == "postfit", "facecolor": shade}
                places = np.arange(len(impacts)) + 0.38 * (column - 0.5)
                bars = left.barh(places, shifts[:, column], 0.34, edgecolor=shade, **look)
                entries.append((bars, f"{stage} {sign}1σ"))
    if failed := [row for row, i in enumerate(impacts) if None in (i.postfit or ())]:
        entries.append((left.plot([0] * len(failed), failed, "x", color=RED)[0], "Refit failed"))
    if any(impact.clipped for impact in impacts):
        entries.append((left.plot([], [], " ")[0], "* stopped at a bound"))
    reach = 1.05 * np.abs(left.get_xlim()).max()
    left.set_xlim(-reach, reach)
    left.axvline(0, color="black", linewidth=0.8)
    left.set_xlabel(axis_label(f"Δ {poi}", estimate.unit, 3.2))
    fitted = plus_minus(estimate.value, estimate.error) + ", at its bound" * estimate.at_bound
    left.set_title(f"{literal(poi, 1.3)} = {fitted}", loc="left")
    right.set_title(share_shown(len(impacts), len(result.impacts)), loc="right")
    legend_below(figure, entries + _pulls(right, [impact.pull for impact in impacts]))
    yield "ranking", figure
