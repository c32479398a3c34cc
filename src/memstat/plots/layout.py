"""Empty figures of the usual shapes, and legends that cover nothing."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from memstat.plots.style import SMALL_FONT_SIZE, StyledFigure
from memstat.plots.text import distinct, literal, width

#: Figures with their file stems, which need be neither safe nor distinct yet.
Drawn: TypeAlias = Iterator[tuple[str, Figure]]
#: What a legend shows: an artist, or a tuple of them, and its text.
Entries: TypeAlias = list[tuple[Any, str]]

_LEGEND_ROW = 1.5 * SMALL_FONT_SIZE / 72
_LEGEND_HANDLE = 0.6
_NAME_WIDTH = 3.6


class _Numbers(ScalarFormatter):
    """Each tick has its own exponent, as a shared one would collide with the axis label."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        size = np.abs(self.axis.get_view_interval()).max() if self.axis else 1.0
        return super().__call__(x, pos) if 2e-3 < size < 1e6 else self.fix_minus(f"{x:.6g}")


def blank(caption: str, size: tuple[float, float] = (6.4, 4.8)) -> Figure:
    """The caption is the figure's label, which the report prints below it."""
    figure = StyledFigure(figsize=size, layout="constrained")
    figure.set_label(caption)
    return figure


def add_axes(
    figure: Figure, place: SubplotSpec | None = None, *, ticks: int = 6, **sharing: Any
) -> Axes:
    axes: Axes = figure.add_subplot(place or figure.add_gridspec(1, 1)[0], **sharing)
    for name, axis in (("sharex", axes.xaxis), ("sharey", axes.yaxis)):
        if sharing.get(name) is None:
            axis.set_major_formatter(_Numbers())
            axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    return axes


def single(caption: str, size: tuple[float, float] = (6.4, 4.8)) -> tuple[Figure, Axes]:
    figure = blank(caption, size)
    return figure, add_axes(figure)


def cells(
    caption: str, count: int, size: tuple[float, float] = (3.9, 3.1)
) -> tuple[Figure, list[SubplotSpec]]:
    """Places for `count` panels of this size, in up to three columns."""
    columns = 2 if count == 4 else min(count, 3)
    down = math.ceil(count / columns)
    figure = blank(caption, (max(columns * size[0], 6.0), down * size[1] + 0.7))
    grid = figure.add_gridspec(down, columns)
    return figure, [grid[index] for index in range(count)]


def with_ratio(figure: Figure, place: SubplotSpec | None = None, ticks: int = 6) -> list[Axes]:
    """A panel, and a low one under it."""
    split = place.subgridspec if place else figure.add_gridspec
    grid = split(2, 1, height_ratios=[3, 1], hspace=0)
    main = add_axes(figure, grid[0], ticks=ticks)
    ratio = add_axes(figure, grid[1], ticks=4, sharex=main)
    main.tick_params(labelbottom=False)
    return [main, ratio]


def corner(caption: str, labels: Sequence[str]) -> tuple[Figure, dict[tuple[int, int], Axes]]:
    """A panel for each pair of labels, keyed by their places: (horizontal, vertical)."""
    side = len(labels) - 1
    inches = max(2.6 * side + 0.8, 6.0)
    figure = blank(caption, (inches, inches))
    grid = figure.add_gridspec(side, side)
    panels: dict[tuple[int, int], Axes] = {}
    for y in range(1, side + 1):
        for x in range(y):
            shared = {"sharex": panels.get((x, x + 1)), "sharey": panels.get((0, y))}
            axes = panels[x, y] = add_axes(figure, grid[y - 1, x], ticks=5, **shared)
            axes.set(xlabel=labels[x] if y == side else "", ylabel="" if x else labels[y])
            axes.tick_params(labelbottom=y == side, labelleft=not x)
    figure.align_labels()
    return figure, panels


def name_rows(axes: Axes, names: Sequence[str], inches: float = _NAME_WIDTH) -> None:
    """Row k, counted from the top, lies at y = k."""
    axes.set_yticks(range(len(names)), distinct(names, inches))
    axes.set_yticks([], minor=True)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def rows(caption: str, names: Sequence[str], pitch: float = 0.26) -> tuple[Figure, Axes]:
    margin = max(map(width, distinct(names, _NAME_WIDTH)))
    figure, axes = single(caption, (5.2 + margin, 1.9 + pitch * len(names)))
    name_rows(axes, names)
    return figure, axes


def row_panels(caption: str, names: Sequence[str], count: int) -> tuple[Figure, list[Axes]]:
    """Panels that have the same rows."""
    figure, places = cells(caption, count, (4.2, 0.9 + 0.36 * len(names)))
    panels = [add_axes(figure, place, ticks=4) for place in places]
    for axes, place in zip(panels, places, strict=True):
        name_rows(axes, names, 1.8)
        axes.tick_params(labelleft=place.is_first_col())
    return figure, panels


def notice(caption: str, message: str) -> Figure:
    """Stands in for a figure that cannot be drawn, and says why."""
    figure = blank(caption, (6.4, 2.0))
    lines = [literal(part, 6.0) for part in textwrap.wrap(message, 70, max_lines=7)]
    figure.text(0.5, 0.5, "\n".join(lines), ha="center", va="center", size=SMALL_FONT_SIZE)
    return figure


def legend_below(figure: Figure, entries: Entries) -> None:
    """The figure grows by the height of the legend."""
    columns, height = _legend_shape(entries, figure.get_figwidth() - 0.3)
    figure.set_figheight(figure.get_figheight() + height)
    figure.legend(*zip(*entries, strict=True), loc="outside lower center", ncols=columns)


def legend_inside(axes: Axes, entries: Entries) -> None:
    """Along the top, in room made by raising the upper limit. Call it last."""
    figure, box = axes.get_figure(), axes.get_position()
    assert isinstance(figure, Figure)
    columns, height = _legend_shape(entries, 0.97 * box.width * figure.get_figwidth())
    axes.legend(*zip(*entries, strict=True), loc="upper center", ncols=columns)
    share = min((height + 0.12) / (box.height * figure.get_figheight()), 0.6)
    scale = axes.yaxis.get_transform()
    low, high = scale.transform(np.array(axes.get_ylim()))
    axes.set_ylim(*scale.inverted().transform(np.array([low, low + (high - low) / (1 - share)])))


def _legend_shape(entries: Entries, inches: float) -> tuple[int, float]:
    """The most columns that fit into this width, and the height that they need."""
    widths = [width(text) + _LEGEND_HANDLE for _, text in entries]
    columns = len(entries)
    while columns > 1 and sum(part.max() for part in np.array_split(widths, columns)) > inches:
        columns -= 1
    down = math.ceil(len(entries) / columns)
    return math.ceil(len(entries) / down), down * _LEGEND_ROW + 0.1


def share_shown(shown: int, total: int) -> str:
    """A title for a figure that leaves some out; empty if it does not."""
    return f"{shown} of {total} parameters" if shown < total else ""


def as_array(numbers: Any) -> Any:
    """NaN stands for None, which matplotlib then leaves out."""
    return np.array(numbers, dtype=float)
