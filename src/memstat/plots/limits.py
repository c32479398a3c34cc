"""CLs against the parameter of interest, or at one value of it."""

import numpy as np
from matplotlib.axes import Axes

from memstat.infer.results import LimitResult
from memstat.plots.layout import Drawn, Entries, as_array, legend_below, rows, single
from memstat.plots.style import INNER_BAND, OUTER_BAND, RED
from memstat.plots.text import axis_label, literal, number

_CLS = r"$\mathrm{CL}_s$"
#: The places of each band's ends among the five expected values.
_BANDS = ((0, 4, OUTER_BAND, "±2σ"), (1, 3, INNER_BAND, "±1σ"))
_MISSING = (None,) * 5


def limit_figures(result: LimitResult) -> Drawn:
    poi = result.label or result.poi
    if result.test_poi is None:
        figure, axes = single(f"Upper limit on {poi}", (6.4, 4.6))
        entries = _curve(axes, result)
        rule = axes.axhline(1 - result.level, color=RED, linewidth=1)
        axes.set(xlabel=axis_label(poi, result.unit), ylabel=_CLS)
    else:
        tested = f"{literal(poi, 1.5)} = {number(result.test_poi, 5)} {literal(result.unit, 0.6)}"
        figure, axes = rows(f"CLs at {poi} = {result.test_poi:g}", ["Expected", "Observed"], 0.3)
        entries = _point(axes, result)
        rule = axes.axvline(1 - result.level, color=RED, linewidth=1)
        axes.set_xlabel(_CLS)
        axes.set_title(tested, loc="left")
    axes.set_title(f"{result.toys} toys" if result.toys else "Asymptotic", loc="right")
    legend_below(figure, [*entries, (rule, f"{100 * result.level:g}% CL")])
    yield "limit", figure


def _curve(axes: Axes, result: LimitResult) -> Entries:
    curve = sorted(result.curve, key=lambda point: point.poi)
    x = [point.poi for point in curve]
    expected = as_array([point.cls_expected for point in curve]).reshape(-1, 5).T
    bands: Entries = [
        (axes.fill_between(x, expected[low], expected[high], color=shade, linewidth=0), text)
        for low, high, shade, text in _BANDS
    ]
    (median,) = axes.plot(x, expected[2], "--", color="black")
    seen = as_array([point.cls_observed for point in curve])
    (observed,) = axes.plot(x, seen, "o-", color="black", markersize=3)
    axes.set_ylim(0, 1.04)
    axes.margins(x=0)
    limits = (result.observed, (result.expected or _MISSING)[2])
    found, foreseen = ("no limit" if limit is None else f"< {number(limit)}" for limit in limits)
    return [(observed, f"Observed: {found}"), (median, f"Expected: {foreseen}"), *bands[::-1]]


def _point(axes: Axes, result: LimitResult) -> Entries:
    expected, seen = as_array(result.cls_expected or _MISSING), as_array(result.cls_observed)
    bands: Entries = [
        (axes.fill_between(expected[[low, high]], -0.3, 0.3, color=shade, linewidth=0), text)
        for low, high, shade, text in _BANDS
    ]
    (median,) = axes.plot([expected[2]] * 2, [-0.3, 0.3], "--", color="black")
    (observed,) = axes.plot(seen, 1, "o", color="black", markersize=7, clip_on=False)
    least = np.nanmin([*expected, seen, 1 - result.level])
    if 0 < least < 0.01:
        axes.set_xscale("log")
    axes.set_xlim(least / 3 if 0 < least < 0.01 else 0, 1)
    return [
        (observed, f"Observed: {number(result.cls_observed)}"),
        (median, f"Expected: {number(expected[2])}"),
        *bands[::-1],
    ]
