"""The expected errors of rival methods."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from memstat.infer.results import CompareResult, Sensitivity
from memstat.infer.results.fit import STATISTICAL
from memstat.infer.scanning import LEVELS
from memstat.plots.layout import Drawn, corner, legend_below, row_panels, share_shown
from memstat.plots.style import BLUE, ORANGE, line
from memstat.plots.text import axis_label, literal, number

_MOST_PANELS = 9
_MOST_PAIRED = 4
#: The half-width of a 68.27% ellipse, in errors.
_RADIUS = LEVELS[2]["68"] ** 0.5
#: A far worse method leaves the frame, rather than shrink the others to dots.
_WIDEST = 5.0


def compare_figures(result: CompareResult) -> Drawn:
    known = list(result.methods[result.reference].errors)
    names = sorted(known, key=lambda name: name not in result.poi)
    if names:
        yield "compare_errors", _bars(result, names, "errors")
    if names and len(result.methods) > 1:
        yield "compare_gain", _bars(result, names, "gain")
    methods = result.methods.values()
    split = [n for n in names if any(len((own.breakdown or {}).get(n, ())) > 1 for own in methods)]
    if split := [name for name in split if name in result.poi] or split:
        yield "compare_breakdown", _breakdowns(result, split)
    paired = [name for name in names if any(_paired_error(found, name) for found in methods)]
    if len(paired) > 1:
        yield "compare_ellipses", _ellipses(result, paired)


def _label(result: CompareResult, name: str, prefix: str, inches: float, unit: bool = True) -> str:
    text = prefix + (result.labels.get(name) or name)
    return axis_label(text, result.units.get(name, "") * unit, inches)


def _largest_comparable(sizes: Sequence[float], factor: float) -> float:
    return max(size for size in sizes if size <= factor * min(sizes))


def _bars(result: CompareResult, names: Sequence[str], kind: str) -> Figure:
    caption = "Expected errors"
    if kind == "gain":
        caption = f"Factor in luminosity needed to match {result.reference}"
    figure, panels = row_panels(caption, list(result.methods), min(len(names), _MOST_PANELS))
    entries: dict[str, Any] = {}
    for name, axes in zip(names, panels, strict=False):
        sizes = [getattr(found, kind).get(name) for found in result.methods.values()]
        known = [size for size in sizes if size]
        limit = 1.15 * _largest_comparable(known, 2 * _WIDEST) if known else 1.0
        for row, found in enumerate(result.methods.values()):
            entries |= _bar(axes, row, found, name, kind, limit)
        axes.set_xlim(0, 1.4 * limit)
        prefix = "Error of " if kind == "errors" else ""
        axes.set_xlabel(_label(result, name, prefix, 2.8, unit=kind == "errors"))
    notes = [caption, share_shown(len(panels), len(names))]
    notes += [f"{result.events} events"] if result.events and kind == "errors" else []
    figure.suptitle(literal(", ".join(filter(None, notes)), 4.8))
    if entries:
        legend_below(figure, [(artist, text) for text, artist in entries.items()])
    return figure


def _bar(
    axes: Axes, row: int, found: Sensitivity, name: str, kind: str, limit: float
) -> dict[str, Any]:
    """A bar that would pass `limit` is cut off there and hatched; its number is printed."""
    size, alone = getattr(found, kind).get(name), getattr(found, f"{kind}_alone").get(name)
    summary = found.toys.parameters.get(name) if found.toys and kind == "errors" else None
    entries: dict[str, Any] = {}
    end = min(size or 0.0, limit)
    if size and size > limit:
        look: dict[str, Any] = {"hatch": "//", "edgecolor": "white", "linewidth": 0}
        entries["Off the scale"] = axes.barh(row, end, 0.6, color=BLUE, **look)
    elif size:
        entries["All parameters free"] = axes.barh(row, end, 0.6, color=BLUE)
    marks = {"That one alone": (alone, "D"), "Spread of toys": (summary and summary.std, "o")}
    for text, (value, marker) in marks.items():
        if value and value <= limit:
            face = ORANGE if marker == "D" else "white"
            (entries[text],) = axes.plot(value, row, marker, color="black", markerfacecolor=face)
    text = number(size) if size else "unconstrained"
    axes.text(1.35 * limit, row, text, ha="right", va="center", size="small")
    return entries


def _breakdowns(result: CompareResult, names: Sequence[str]) -> Figure:
    caption = "Expected errors, by part"
    figure, panels = row_panels(caption, list(result.methods), min(len(names), _MOST_PANELS))
    entries: dict[str, Any] = {}
    for name, axes in zip(names, panels, strict=False):
        parts = [(found.breakdown or {}).get(name, {}) for found in result.methods.values()]
        statistical = np.array([own.get(STATISTICAL, np.nan) for own in parts])
        totals = np.array([np.linalg.norm([*own.values()]) for own in parts])
        systematic, rows = np.sqrt((totals**2 - statistical**2).clip(0)), np.arange(len(parts))
        entries["Statistical"] = axes.barh(rows - 0.17, statistical, 0.3, color=BLUE)
        entries["Systematic"] = axes.barh(rows + 0.17, systematic, 0.3, color=ORANGE)
        if known := [total for total in totals.tolist() if total]:
            axes.set_xlim(0, 1.1 * _largest_comparable(known, 2 * _WIDEST))
        axes.set_xlabel(_label(result, name, "Error of ", 2.8))
    notes = [caption, share_shown(len(panels), len(names))]
    figure.suptitle(literal(", ".join(filter(None, notes)), 4.8))
    legend_below(figure, [(artist, text) for text, artist in entries.items()])
    return figure


def _paired_error(found: Sensitivity, name: str) -> float | None:
    return found.errors.get(name) if name in found.correlation.names else None


def _ellipses(result: CompareResult, paired: Sequence[str]) -> Figure:
    names = paired[:_MOST_PAIRED]
    labels = [_label(result, name, "", 2.2) for name in names]
    figure, panels = corner("Expected 68% regions", labels)
    for (x, y), axes in panels.items():
        centre = (result.values[names[x]], result.values[names[y]])
        for index, found in enumerate(result.methods.values()):
            _region(axes, found, (names[x], names[y]), centre, line(index))
        axes.plot(*centre, "+", color="black")
        axes.set(xlim=_span(result, names[x]), ylim=_span(result, names[y]))
    note = share_shown(len(names), len(paired))
    figure.suptitle("Expected 68% regions" + f", {note}" * bool(note))
    methods = enumerate(result.methods)
    legend_below(figure, [(Line2D([], [], **line(i)), literal(name)) for i, name in methods])
    return figure


def _span(result: CompareResult, name: str) -> tuple[float, float]:
    errors = [e for found in result.methods.values() if (e := _paired_error(found, name))]
    half = 1.3 * _RADIUS * _largest_comparable(errors, _WIDEST)
    return result.values[name] - half, result.values[name] + half


def _region(
    axes: Axes,
    found: Sensitivity,
    names: tuple[str, str],
    centre: tuple[float, float],
    look: dict[str, Any],
) -> None:
    """An ellipse; a strip if the method constrains only one of the two parameters."""
    across, up = (_RADIUS * (_paired_error(found, name) or 0.0) for name in names)
    if across and up:
        turn = np.linspace(0, 2 * np.pi, 721)
        phase = np.arccos(found.correlation.between(*names) or 0.0)
        axes.plot(centre[0] + across * np.cos(turn), centre[1] + up * np.cos(turn + phase), **look)
        return
    for side in (-1, 1):
        if across:
            axes.axvline(centre[0] + side * across, **look)
        if up:
            axes.axhline(centre[1] + side * up, **look)
