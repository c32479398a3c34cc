"""Per-event densities: their integration errors, and the discriminant between samples."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from memstat.model.unbinned.weights import SampleWeights, Weights
from memstat.plots.bins import set_heights
from memstat.plots.layout import Drawn, legend_below, single
from memstat.plots.style import line
from memstat.plots.text import literal
from memstat.support.types import Floats

_BINS = 40
#: Rounding errors are no larger.
_EXACT = 1e-16


def weights_figures(weights: Weights) -> Drawn:
    for channel in dict.fromkeys(found.channel for found in weights.samples):
        samples = [found for found in weights.samples if found.channel == channel]
        yield f"weights_errors_{channel}", _errors(channel, samples)
        shares = {literal(s.sample): s.discriminant for s in samples if s.discriminant is not None}
        if shares:
            label = r"Discriminant $n\,p\,/\,\Sigma\,n\,p$"
            figure = _histograms(channel, "the discriminant", label, shares, (0, 1))
            yield f"weights_discriminant_{channel}", figure


def _errors(channel: str, samples: list[SampleWeights]) -> Figure:
    exponents = {}
    for found in samples:
        usable = (found.density > 0) & (found.error > 0)
        left_out = len(usable) - int(usable.sum())
        text = literal(found.sample) + f" (and {left_out} without an error)" * bool(left_out)
        exponents[text] = np.log10((found.error[usable] / found.density[usable]).clip(_EXACT))
    known = np.concatenate(list(exponents.values()))
    span = (np.floor(known.min()), np.floor(known.max()) + 1) if len(known) else (-8, 0)
    label = r"$\log_{10}$(integration error / density)"
    return _histograms(channel, "integration errors", label, exponents, span)


def _histograms(
    channel: str, title: str, label: str, columns: Mapping[str, Floats], span: tuple[float, float]
) -> Figure:
    figure, axes = single(f"{channel}: {title}")
    counts = {text: np.histogram(column, _BINS, span) for text, column in columns.items()}
    entries = [(axes.stairs(*counts[text], **line(i)), text) for i, text in enumerate(counts)]
    axes.set(xlim=span, xlabel=label, ylabel="Events / bin")
    heights = np.concatenate([heights for heights, _ in counts.values()])
    set_heights(axes, heights, heights, 0)
    axes.set_title(literal(channel, 4.0), loc="left")
    legend_below(figure, entries)
    return figure
