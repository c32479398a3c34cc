"""A calibration: the fits of the response, and fitted against true values."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from memstat.calibration.calibrated import CalibratedSpec, Comparison
from memstat.plots.layout import Drawn, Entries, add_axes, cells, legend_below, with_ratio
from memstat.plots.style import BLUE, GREY, RED
from memstat.plots.text import axis_label


def calibration_figures(calibrated: CalibratedSpec) -> Drawn:
    yield "calibration", _closure(calibrated)
    for channel, comparisons in calibrated.responses.items():
        if comparisons:
            yield f"response_{channel}", _response(channel, comparisons)


def _closure(calibrated: CalibratedSpec) -> Figure:
    points = calibrated.points
    names = [name for name in points[0].true if len({point.true[name] for point in points}) > 1]
    caption = "Fits of the simulated points, before and after the correction"
    figure, places = cells(caption, max(len(names), 1), (4.2, 4.2))
    entries: Entries = []
    for name, place in zip(names, places, strict=False):
        main, residuals = with_ratio(figure, place, ticks=5)
        true = np.array([point.true[name] for point in points])
        errors = [point.errors[name] for point in points]
        ends = [true.min(), true.max()]
        main.plot(ends, ends, color=GREY, linewidth=1)
        residuals.axhline(0, color=GREY, linewidth=1)
        entries = []
        for kind, label, colour, marker in (
            ("fitted", "before", RED, "s"),
            ("corrected", "after", BLUE, "o"),
        ):
            found = np.array([getattr(point, kind)[name] for point in points])
            entries.append((main.errorbar(true, found, errors, fmt=marker, color=colour), label))
            residuals.errorbar(true, found - true, errors, fmt=marker, color=colour)
        unit = calibrated.units[name]
        main.set_ylabel(axis_label(f"fitted {name}", unit, 2.6))
        residuals.set(xlabel=axis_label(f"true {name}", unit, 3.2), ylabel="bias")
    if entries:
        legend_below(figure, entries)
    return figure


def _response(channel: str, comparisons: Sequence[Comparison]) -> Figure:
    figure, places = cells(f"The detector's response in channel {channel}", len(comparisons))
    for comparison, place in zip(comparisons, places, strict=True):
        axes, edges = add_axes(figure, place, ticks=4), comparison.edges
        widths, counts = np.diff(edges), comparison.observed
        middles, errors = edges[:-1] + widths / 2, np.sqrt(counts) / widths
        simulated = axes.errorbar(middles, counts / widths, errors, fmt="o", color="black", ms=3)
        fitted = axes.stairs(comparison.expected / widths, edges, color=BLUE, baseline=None)
        axes.set(title=comparison.title, ylabel="events per unit", yscale="log")
        axes.set_xlabel(comparison.label, size="small")
        axes.set_ylim(bottom=0.2 * np.min(np.maximum(counts, 1) / widths))
    legend_below(figure, [(simulated, "simulation"), (fitted, "detector")])
    return figure
