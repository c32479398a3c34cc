"""Pseudo-experiments: the fitted values, their pulls and their correlations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from memstat.infer.results import ToysResult
from memstat.plots.correlations import correlation_matrix
from memstat.plots.layout import (
    Drawn,
    add_axes,
    as_array,
    cells,
    corner,
    legend_below,
    notice,
    share_shown,
)
from memstat.plots.style import BLUE, RED
from memstat.plots.text import axis_label, plus_minus
from memstat.support.types import Floats

_MOST_PANELS = 12
_MOST_PAIRED = 4
_PULL_RANGE = 5.0


def toys_figures(result: ToysResult) -> Drawn:
    good = [toy for toy in result.experiments if toy.failure is None]
    if not good or not result.parameters:
        yield "toys_values", notice("Toys", f"None of the {result.toys} toys has fitted values.")
        return
    names = list(result.parameters)[:_MOST_PANELS]
    values = {name: as_array([toy.values.get(name) for toy in good]) for name in names}
    errors = {name: as_array([toy.errors.get(name) or None for toy in good]) for name in names}
    yield "toys_values", _values(result, values)
    pulls = {name: (values[name] - result.parameters[name].truth) / errors[name] for name in names}
    yield "toys_pulls", _pulls(result, pulls)
    if len(names) > 1:
        labels = {name: summary.label for name, summary in result.parameters.items()}
        yield "toys_correlation", correlation_matrix(result.correlation, labels)
        yield "toys_scatter", _scatter(result, {n: values[n] for n in names[:_MOST_PAIRED]})


def _count(result: ToysResult, shown: int) -> str:
    parts = [f"{result.toys - result.failed} toys", f"{result.failed} failed" * bool(result.failed)]
    return ", ".join(filter(None, [*parts, share_shown(shown, len(result.parameters))]))


def _histogram(axes: Axes, numbers: Floats, span: tuple[float, float] | None = None) -> Any:
    """Returns the area, whose `get_data` has the edges."""
    known = numbers[np.isfinite(numbers)]
    if span is None and len(known) and np.ptp(known) < 1e-9 * np.abs(known).max():
        span = (known[0] - 0.1 * abs(known[0]), known[0] + 0.1 * abs(known[0]))
    count = int(np.clip(len(known) ** 0.5 * (2 if span else 1.2), 8, 50))
    axes.set_ylabel("Toys")
    return axes.stairs(*np.histogram(known, count, span), fill=True, color=BLUE)


def _values(result: ToysResult, values: Mapping[str, Floats]) -> Figure:
    figure, places = cells("Fitted values of the toys", len(values))
    for (name, numbers), place in zip(values.items(), places, strict=True):
        axes, summary = add_axes(figure, place, ticks=5), result.parameters[name]
        area = _histogram(axes, numbers)
        truth = axes.axvline(summary.truth, color="black", linestyle="--")
        axes.set_xlabel(axis_label(summary.label or name, summary.unit, 2.8))
        axes.set_title(plus_minus(summary.mean, summary.std), loc="right")
    legend_below(figure, [(area, _count(result, len(values))), (truth, "True value")])
    return figure


def _pulls(result: ToysResult, pulls: Mapping[str, Floats]) -> Figure:
    figure, places = cells("Pulls of the toys", len(pulls))
    grid = np.linspace(-_PULL_RANGE, _PULL_RANGE, 200)
    for (name, numbers), place in zip(pulls.items(), places, strict=True):
        axes, summary = add_axes(figure, place, ticks=5), result.parameters[name]
        area = _histogram(axes, numbers.clip(grid[0], grid[-1]), (grid[0], grid[-1]))
        counts, edges, _ = area.get_data()
        density = np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi)
        (normal,) = axes.plot(grid, counts.sum() * (edges[1] - edges[0]) * density, color="black")
        axes.set(xlim=(grid[0], grid[-1]), ylim=(0, None if counts.any() else 1))
        axes.set_xlabel(axis_label(f"Pull of {summary.label or name}", inches=2.8))
        known = summary.pull_mean is not None and summary.pull_std is not None
        moments = f"mean {summary.pull_mean:z.2f}, width {summary.pull_std:.2f}" if known else ""
        axes.set_title(moments.replace("-", "−") if counts.any() else "unconstrained", loc="right")
    count = f"{_count(result, len(pulls))}; end bins hold the overflow"
    legend_below(figure, [(area, count), (normal, "Unit normal")])
    return figure


def _scatter(result: ToysResult, values: Mapping[str, Floats]) -> Figure:
    summaries = [result.parameters[name] for name in values]
    labels = [axis_label(s.label or n, s.unit, 2.2) for n, s in zip(values, summaries, strict=True)]
    figure, panels = corner("Fitted values of the toys, in pairs", labels)
    columns = list(values.values())
    many = len(columns[0]) > 500
    look: dict[str, Any] = {"markersize": 2 if many else 3.5, "rasterized": many, "alpha": 0.7}
    for (x, y), axes in panels.items():
        (dots,) = axes.plot(columns[x], columns[y], "o", color=BLUE, markeredgewidth=0, **look)
        (truth,) = axes.plot(summaries[x].truth, summaries[y].truth, "X", color=RED, markersize=8)
    legend_below(figure, [(dots, _count(result, len(values))), (truth, "True value")])
    return figure
