"""A correlation matrix."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from memstat.infer.results import Correlation
from memstat.plots.layout import as_array, share_shown, single
from memstat.plots.style import PALE
from memstat.plots.text import distinct, width

_MOST_SHOWN = 70
_MOST_PRINTED = 12


def correlation_matrix(
    correlation: Correlation, labels: Mapping[str, str], first: Sequence[str] = ()
) -> Figure:
    """Of very many parameters, `first` and the most correlated. Grey cells have no entry."""
    matrix, names = as_array(correlation.matrix), correlation.names
    largest = np.nan_to_num(np.abs(matrix - np.eye(len(names)))).max(axis=1)
    kept = np.sort(np.argsort(-largest - np.isin(names, first), kind="stable")[:_MOST_SHOWN])
    matrix = matrix[np.ix_(kept, kept)]
    texts = distinct([labels.get(names[index]) or names[index] for index in kept], 3.0)
    printed = len(kept) <= _MOST_PRINTED
    side = max(len(kept) * (0.58 if printed else 0.2), 3.4) + max(map(width, texts))
    figure, axes = single("Correlations", (side + 1.5, side + 0.5))
    shades = colormaps["RdBu_r"].with_extremes(bad=PALE)
    places = np.arange(len(kept))
    mesh = axes.pcolormesh(places, places, matrix, cmap=shades, vmin=-1, vmax=1)
    axes.set_xticks(places, texts, rotation=90)
    axes.set_yticks(places, texts)
    axes.invert_yaxis()
    axes.minorticks_off()
    axes.tick_params(length=0)
    axes.set_title(share_shown(len(kept), len(names)), loc="right")
    figure.colorbar(mesh, label="Correlation", ticks=[-1, -0.5, 0, 0.5, 1], aspect=6 * side)
    for (row, column), entry in np.ndenumerate(matrix if printed else np.empty((0, 0))):
        text = "n/a" if np.isnan(entry) else f"{entry:z.2f}".replace("-", "−")
        ink = "white" if abs(entry) > 0.6 else "black"
        axes.text(column, row, text, ha="center", va="center", color=ink, size="small")
    return figure
