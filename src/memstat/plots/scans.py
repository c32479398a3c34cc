"""Likelihood scans: a curve in one parameter, contours in two."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from memstat.infer.results import ScanResult
from memstat.plots.layout import Drawn, Entries, as_array, legend_below, single
from memstat.plots.style import BLUE, GREY, INNER_BAND, OUTER_BAND, RED
from memstat.plots.text import axis_label, rounded
from memstat.support.types import Floats

RISE = r"$-2\,\Delta\ln L$"
_MARKS = {"failed": ("x", RED, "Fit failed"), "excluded": (".", GREY, "Not allowed")}
_DASHES: dict[str, Literal["-", "--"]] = {"68": "-", "95": "--"}
#: Contours are traced on a grid with about so many points a side.
_FINE = 150
_UNDERSHOOT = 0.3


def scan_figures(result: ScanResult) -> Drawn:
    names = [axis.name for axis in result.axes]
    figure, axes = single(f"Scan of {' and '.join(names)}", (6.4, 4.6))
    labels = [axis_label(axis.label or axis.name, axis.unit, 3.6) for axis in result.axes]
    axes.set(xlabel=labels[0], ylabel=[*labels, RISE][1])
    axes.set_title("Profile likelihood" if result.profiled else "Others fixed", loc="right")
    rises = as_array(result.delta_twice_nll).reshape(result.shape)
    if len(names) == 1:
        entries = _curve(axes, result, rises)
        places = [as_array(result.axes[0].points), np.nan_to_num(rises)]
    else:
        entries = _contours(axes, result, rises)
        places = list(np.meshgrid(*(axis.points for axis in result.axes), indexing="ij"))
    for status, (marker, shade, text) in _MARKS.items():
        if (chosen := np.reshape(result.status, result.shape) == status).any():
            x, y = (place[chosen] for place in places)
            entries.append((axes.plot(x, y, marker, color=shade, clip_on=False)[0], text))
    legend_below(figure, entries)
    yield f"scan_{'_'.join(names)}", figure


def _curve(axes: Axes, result: ScanResult, rises: Floats) -> Entries:
    (axis,) = result.axes
    low, high = axis.points[0], axis.points[-1]
    step = (high - low) / len(axis.points)
    entries: Entries = [(axes.plot(axis.points, rises, "o-", color=BLUE, markersize=3)[0], "Scan")]
    for key, level in result.levels.items():
        stretches = axis.intervals.get(key, ())
        ends = " ∪ ".join(
            f"[{', '.join('…' if end is None else rounded(end, step) for end in stretch)}]"
            for stretch in stretches[:2]
        )
        rule = axes.axhline(level, color="black", linestyle=_DASHES[key], linewidth=0.8)
        entries.append((rule, f"{key}% {ends}{' ∪ …' * (len(stretches) > 2)}"))
    axes.set_xlim(low, high)
    axes.set_ylim(0, 1.08 * np.nanmax([*rises, *result.levels.values()]))
    axes.set_title(f"Best fit {rounded(axis.best, step)}", loc="left")
    return entries


def _contours(axes: Axes, result: ScanResult, rises: Floats) -> Entries:
    x, y = (as_array(axis.points) for axis in result.axes)
    fine = refined(x, y, np.where(np.reshape(result.status, result.shape) == "ok", rises, np.nan))
    levels = list(result.levels.values())
    if np.isfinite(fine[2]).any():
        axes.contourf(*fine, [-np.inf, *levels], colors=[INNER_BAND, OUTER_BAND])
        axes.contour(*fine, levels, colors="black", linestyles=list(_DASHES.values()), linewidths=1)
    best = axes.plot(*(axis.best for axis in result.axes), "+", color="black", markersize=11)[0]
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    entries: Entries = [(best, "Best fit")]
    for key, shade in zip(result.levels, (INNER_BAND, OUTER_BAND), strict=True):
        edge = Line2D([], [], color="black", linestyle=_DASHES[key], linewidth=1)
        entries.append(((Line2D([], [], color=shade, linewidth=8), edge), f"{key}%"))
    return entries


def refined(x: Floats, y: Floats, rises: Floats) -> tuple[Floats, Floats, Floats]:
    """The arguments of `contour`. Straight lines between grid points would shrink the contours.

    Cubic splines are exact for a parabola. Where they cannot serve, because the grid has holes or
    they swing below zero, the root of the rise is what is nearly straight.
    """
    from scipy.interpolate import RectBivariateSpline, RegularGridInterpolator

    fine_x, fine_y = (np.linspace(axis[0], axis[-1], max(_FINE, len(axis))) for axis in (x, y))
    if np.isfinite(rises).all():
        spline = RectBivariateSpline(x, y, rises, kx=min(3, len(x) - 1), ky=min(3, len(y) - 1))
        if (smooth := spline(fine_x, fine_y)).min() > -_UNDERSHOOT:
            return fine_x, fine_y, smooth.T
    roots = RegularGridInterpolator((x, y), np.sqrt(rises))
    return fine_x, fine_y, roots(tuple(np.meshgrid(fine_x, fine_y))) ** 2
