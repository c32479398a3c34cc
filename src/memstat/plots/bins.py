"""The axes of a histogram: its flow bins, its scale and its labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter

from memstat.likelihood import Projection
from memstat.plots.layout import Entries
from memstat.plots.style import PALE
from memstat.plots.text import literal, number, observable_label
from memstat.support.types import Floats

#: A flow bin without data is drawn if it expects this share of all events.
_VISIBLE_FLOW = 1e-4
#: The scale is logarithmic if a quarter of the bins that matter are this far below the highest.
_STEEP = 40


def expected_total(projection: Projection) -> Floats:
    total: Floats = np.sum(list(projection.expected.values()), axis=0)
    return total


@dataclass(frozen=True, eq=False)
class Bins:
    """The bins as drawn. A flow bin that is not empty is one more bin, on a grey ground."""

    projection: Projection
    underflow: bool
    overflow: bool

    @classmethod
    def of(cls, projection: Projection, models: Sequence[Floats]) -> "Bins":
        used = projection.variances > 0
        for model in models:
            used = used | (np.abs(model) > _VISIBLE_FLOW * np.abs(model).sum())
        return cls(projection, bool(used[0]), bool(used[-1]))

    @property
    def edges(self) -> Floats:
        inner = self.projection.edges
        step = (inner[-1] - inner[0]) / min(len(inner) - 1, 25)
        before, after = [inner[0] - step] * self.underflow, [inner[-1] + step] * self.overflow
        return np.concatenate([before, inner, after])

    def shown(self, contents: Floats) -> Floats:
        return contents[int(not self.underflow) : len(contents) - (not self.overflow)]

    def steps(self, axes: Axes, heights: Floats, **look: Any) -> Any:
        return axes.stairs(heights, self.edges, baseline=None, **look)

    def frame(self, main: Axes, ratio: Axes, quantity: str, ticks: int = 6) -> Entries:
        """Limits, ticks and labels along both panels. Returns the flow bins' legend entry."""
        inner, edges = self.projection.edges, self.edges
        numbered = np.array_equal(inner, np.arange(len(inner)))
        locator = MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=numbered)
        places = np.asarray(locator.tick_values(inner[0], inner[-1]))
        margin = 1e-9 * (inner[-1] - inner[0])
        ratio.set_xticks(places[(places > inner[0] - margin) & (places < inner[-1] + margin)])
        ratio.set_xlim(edges[0], edges[-1])
        ratio.set_xlabel(observable_label(self.projection.label, 0.65 * ticks))
        main.set_ylabel(f"{quantity} / {self._bin_size()}")
        flows = {"Underflow": (edges[0], inner[0]), "Overflow": (inner[-1], edges[-1])}
        spans = {
            name: [axes.axvspan(*ends, color=PALE, zorder=0, linewidth=0) for axes in (main, ratio)]
            for name, ends in flows.items()
            if ends[0] < ends[1]
        }
        return [(span[0], ", ".join(spans).capitalize()) for span in list(spans.values())[:1]]

    def _bin_size(self) -> str:
        widths = np.diff(self.projection.edges)
        unit = re.search(r"\[([^\[\]]+)\]$", self.projection.label)
        if unit and np.allclose(widths, widths[0], atol=0):
            return f"{number(widths[0])} {literal(unit[1], 0.6)}"
        return "bin"


def set_heights(axes: Axes, heights: Floats, extremes: Floats, least: float) -> None:
    """Choose the scale for the `heights` above `least`, and limits that hold all `extremes`."""
    extremes = extremes[np.isfinite(extremes)]
    low, high = extremes.min(initial=0), extremes.max(initial=0)
    telling = heights[heights > least]
    if (
        low >= 0
        and len(telling) > 1
        and np.quantile(telling, 0.25, method="lower") * _STEEP < telling.max()
    ):
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.set_ylim(0.4 * telling.min(), 1.3 * high)
    else:
        axes.set_ylim(1.1 * low, 1.03 * high or 1.0)


def divided(numerator: Floats, denominator: Floats) -> Floats:
    """NaN where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def set_ratio_range(axes: Axes, deviations: Floats) -> float:
    """Centre the panel on 1, with room for most deviations. Returns its half height."""
    known = np.abs(deviations[np.isfinite(deviations)])
    needed = 1.1 * np.quantile(known, 0.9) if len(known) else 1.0
    half = next((size for size in (0.02, 0.04, 0.1, 0.2, 0.4) if size >= needed), 1.0)
    axes.set_ylim(1 - 1.1 * half, 1 + 1.1 * half)
    axes.set_yticks(1 + half * np.array([-0.5, 0, 0.5]))
    axes.axhline(1, color="black", linewidth=0.8, zorder=1)
    return half
