"""Data against the model, for each channel and observable."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from memstat.errors import MemstatError
from memstat.likelihood import Projection, Term
from memstat.model import Model
from memstat.model.histograms import expectations, has_data, without_data
from memstat.plots.bins import Bins, divided, expected_total, set_heights, set_ratio_range
from memstat.plots.layout import Drawn, Entries, blank, legend_inside, notice, with_ratio
from memstat.plots.style import COLOURS, RED, colour
from memstat.plots.text import literal, number
from memstat.support.types import Floats, Values

_MOST_SAMPLES = len(COLOURS)
#: Half of what lies outside a 68.27% interval.
_TAIL = 0.15865525393145707
_POINTS = {"fmt": "o", "color": "black", "markersize": 3.5, "linewidth": 1.0, "zorder": 4}
_PREFIT = {"color": "black", "linestyle": (0, (3, 1.5)), "linewidth": 1.1, "zorder": 3}


def after_fit(model: Model, best: Values) -> Drawn:
    values, start = model.parameters.resolve(best), model.parameters.resolve()
    for term in model.likelihood.channels:
        try:
            before = term.projections(start)
        except MemstatError:
            before = []
        yield from _channel("fit", model, term, values, {p.observable: p for p in before})


def before_fit(model: Model) -> Drawn:
    for term in model.likelihood.channels:
        yield from _channel("prefit", model, term, model.parameters.resolve(), {})


def quantity(term: Term, values: Values) -> str:
    """What `without_data` counts."""
    return "Fraction" if term.expected_events(values) is None else "Events"


def _channel(
    stage: str, model: Model, term: Term, values: Values, before: Mapping[str, Projection]
) -> Drawn:
    state = "the fitted model" if stage == "fit" else "the model at its start values"
    try:
        observed = has_data(model, term, values)
        counted = "Events" if observed else quantity(term, values)
        projections = (
            term.projections(values)
            if observed
            else without_data(expectations(model, term, values), values)
        )
    except MemstatError as error:
        yield f"{stage}_{term.name}", notice(term.name, f"Cannot draw {state}: {error}")
        return
    method = {"mem": "MEM", "template": "Templates", "histfactory": "HistFactory"}[term.method]
    title = f"{method}, {'post-fit' if stage == 'fit' else 'pre-fit'}"
    for projection in projections:
        caption = f"{term.name}, {projection.observable}: {'data and ' * observed}{state}"
        figure = blank(caption, (6.4, 5.8))
        main = _spectrum(figure, projection, before.get(projection.observable), counted, observed)
        main.set_title(literal(term.name, 2.6), loc="left")
        main.set_title(title if observed else f"{title}, no data", loc="right")
        yield f"{stage}_{term.name}_{projection.observable}", figure


def _spectrum(
    figure: Figure, projection: Projection, before: Projection | None, counted: str, observed: bool
) -> Axes:
    main, ratio = with_ratio(figure)
    models = [expected_total(projection)]
    if before is not None and np.array_equal(before.edges, projection.edges):
        models.append(expected_total(before))
    bins = Bins.of(projection, models)
    total, *prefit = (bins.shown(model) for model in models)
    data, variances = bins.shown(projection.observed), bins.shown(projection.variances)
    errors = error_bars(data, variances) * observed
    entries, reach = _stack(main, bins)
    for earlier in prefit:
        entries.append((bins.steps(main, earlier, **_PREFIT), "Pre-fit"))
        bins.steps(ratio, divided(earlier, total), **_PREFIT)
    if observed:
        centres = (bins.edges[1:] + bins.edges[:-1]) / 2
        points = main.errorbar(centres, data, errors, **_POINTS)  # type: ignore[arg-type]
        entries.insert(0, (points, f"Data ({number(data.sum(), 4)})"))
        _ratio(ratio, centres, data, errors, total)
    else:
        _shares(ratio, bins)
    extremes = np.concatenate([reach, *prefit, np.where(data < 0, data - errors[0], 0)])
    least = 0.05 * variances.sum() / data.sum() if data.sum() > 0 else 1e-6 * total.max()
    set_heights(main, np.append(total, data), np.append(extremes, data + errors[1]), least)
    legend_inside(main, entries + bins.frame(main, ratio, counted))
    figure.align_ylabels()
    return main


def error_bars(sums: Floats, variances: Floats) -> Floats:
    """(down, up): Garwood's 68.27% intervals for counts, and √Σw² for weighted events."""
    from scipy.special import gammaincinv

    if not np.array_equal(sums, variances):
        return np.sqrt([variances, variances])
    lower = np.where(sums > 0, gammaincinv(np.maximum(sums, 1e-9), _TAIL), 0)
    return np.array([sums - lower, gammaincinv(sums + 1, 1 - _TAIL) - sums])


def _layers(bins: Bins) -> list[tuple[str, str, Floats]]:
    """Text, colour and contents. The smallest lie lowest, where a logarithmic scale shows them."""
    samples = [(literal(n, 1.7), bins.shown(c)) for n, c in bins.projection.expected.items()]
    if len(samples) > _MOST_SAMPLES:
        sizes = [-np.abs(contents).sum() for _, contents in samples]
        kept = sorted(np.argsort(sizes)[: _MOST_SAMPLES - 1].tolist())
        rest = [contents for index, (_, contents) in enumerate(samples) if index not in kept]
        samples = [*(samples[i] for i in kept), (f"{len(rest)} others", np.sum(rest, axis=0))]
    layers = [(text, colour(index), contents) for index, (text, contents) in enumerate(samples)]
    return sorted((layer for layer in layers if layer[2].any()), key=lambda layer: layer[2].sum())


def _stack(axes: Axes, bins: Bins) -> tuple[Entries, Floats]:
    """Negative contents hang below zero, and a line then shows the sum. Also returns the ends."""
    entries: Entries = []
    top, bottom = np.zeros((2, len(bins.edges) - 1))
    for text, shade, contents in _layers(bins):
        base = np.where(contents < 0, bottom, top)
        area = axes.stairs(base + contents, bins.edges, baseline=base, fill=True, color=shade)
        entries.insert(0, (area, text))
        top, bottom = top + contents.clip(min=0), bottom + contents.clip(max=0)
    if bottom.any():
        entries.append((bins.steps(axes, top + bottom, color="black", linewidth=1.2), "Sum"))
    return entries, np.append(top, bottom)


def _ratio(axes: Axes, centres: Floats, data: Floats, errors: Floats, model: Floats) -> None:
    """An arrow head marks each point that lies outside the panel."""
    telling = np.where((data != 0) | (model > 0.05), model, np.nan)
    ratios, bars = divided(data, telling), divided(errors, telling)
    half = set_ratio_range(axes, np.abs(ratios - 1) + bars[0])
    axes.errorbar(centres, ratios, bars, **_POINTS)  # type: ignore[arg-type]
    ratios = np.where((model <= 0) & (data != 0), np.copysign(np.inf, data), ratios)
    for side, marker in ((1, "^"), (-1, "v")):
        outside = centres[side * (ratios - 1) > 1.1 * half]
        axes.plot(outside, np.full(len(outside), 1 + side * half), marker, color=RED, zorder=5)
    axes.set_ylabel("Data / model", loc="center", size="small")


def _shares(axes: Axes, bins: Bins) -> None:
    total = bins.shown(expected_total(bins.projection))
    for _, shade, contents in _layers(bins):
        bins.steps(axes, divided(contents, total), color=shade, linewidth=1.5)
    axes.set_ylim(0, 1.15)
    axes.set_ylabel("Share", loc="center", size="small")
