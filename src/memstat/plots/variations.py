"""How each observable's expected distribution moves with each free parameter."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from memstat.errors import MemstatError
from memstat.likelihood import Parameter, Projection, Term
from memstat.model import Model
from memstat.model.histograms import expectations, without_data
from memstat.plots.bins import Bins, divided, expected_total, set_heights, set_ratio_range
from memstat.plots.layout import Drawn, cells, legend_inside, rows, share_shown, with_ratio
from memstat.plots.spectra import quantity
from memstat.plots.style import BLUE, line
from memstat.plots.text import axis_label, literal, number
from memstat.support.types import Floats

_MOST_PANELS = 6
_MOST_ROWS = 100


@dataclass(frozen=True, eq=False)
class _Variation:
    parameter: Parameter
    #: By the parameter's value, in rising order and without the start value.
    totals: Mapping[float, Floats]
    #: The largest Σ |change| / Σ expectation among them.
    effect: float


def across_parameters(model: Model) -> Drawn:
    for term in model.likelihood.channels:
        # The channel's own figure says why it cannot be drawn.
        with suppress(MemstatError):
            yield from _channel(model, expectations(model, term, model.parameters.resolve()))


def _channel(model: Model, term: Term) -> Drawn:
    parameters, priors = model.parameters, model.likelihood.priors()
    start, used = parameters.resolve(), parameters.roots(term.names)
    nominal = without_data(term, start)
    moved: dict[Parameter, dict[float, list[Projection]]] = {}
    for parameter in (p for p in parameters.free if p.name in used):
        moved[parameter] = {}
        for value in _trial_values(parameter, priors.get(parameter.name)):
            with suppress(MemstatError):  # The range of a parameter may have unphysical ends.
                values = parameters.resolve({parameter.name: value})
                moved[parameter][value] = without_data(term, values)
    for place, projection in enumerate(nominal):
        variations = [
            _variation(parameter, projection, {v: all_[place] for v, all_ in found.items()})
            for parameter, found in moved.items()
        ]
        variations = [variation for variation in variations if variation.effect > 0]
        name = f"{term.name}_{projection.observable}"
        ranked = sorted(variations, key=lambda variation: -variation.effect)
        if len(variations) > _MOST_PANELS:
            yield f"effects_{name}", _effects(projection, ranked)
            variations = sorted(ranked, key=lambda v: v.parameter.name not in model.likelihood.poi)
        if variations:
            yield f"templates_{name}", _panels(projection, variations, quantity(term, start))


def _trial_values(parameter: Parameter, prior: tuple[float, float] | None) -> list[float]:
    """One width of its constraint either way, or else up to half-way to each bound."""
    (low, high), start = parameter.bounds, parameter.init
    if prior:
        trials = [start - prior[1], start + prior[1]]
    elif start in (low, high):
        trials = [low + (high - low) / 3, low + 2 * (high - low) / 3]
    else:
        reach = max(abs(start), min(start - low, high - start))
        trials = [start - min(reach, start - low) / 2, start + min(reach, high - start) / 2]
    return [value for value in np.clip(trials, low, high).tolist() if value != start]


def _variation(
    parameter: Parameter, nominal: Projection, moved: Mapping[float, Projection]
) -> _Variation:
    reference = expected_total(nominal)
    totals = {value: expected_total(projection) for value, projection in moved.items()}
    change = max((np.abs(total - reference).sum() for total in totals.values()), default=0.0)
    return _Variation(parameter, totals, float(change / (np.abs(reference).sum() or 1.0)))


def _panels(nominal: Projection, variations: list[_Variation], counted: str) -> Figure:
    shown = variations[:_MOST_PANELS]
    where = f"{nominal.channel}, {nominal.observable}"
    figure, places = cells(f"{where}: the model across each parameter", len(shown), (4.8, 4.2))
    for variation, place in zip(shown, places, strict=True):
        main, ratio = with_ratio(figure, place, ticks=4)
        _panel(main, ratio, nominal, variation, counted)
    note = share_shown(len(shown), len(variations))
    figure.suptitle(literal(where, 3.0) + f": {note}" * bool(note))
    return figure


def _panel(
    main: Axes, ratio: Axes, nominal: Projection, variation: _Variation, counted: str
) -> None:
    parameter = variation.parameter
    totals = {parameter.init: expected_total(nominal), **variation.totals}
    bins = Bins.of(nominal, list(totals.values()))
    curves = np.array([bins.shown(total) for total in totals.values()])
    ratios = divided(curves, np.where(curves[0] > 1e-4 * curves[0].max(), curves[0], 0))
    entries = {}
    for index, value in enumerate(totals):
        look = (line(index - 1) if index else {"color": "black"}) | {"linewidth": 1.4}
        entries[value] = (bins.steps(main, curves[index], **look), number(value, 4))
        bins.steps(ratio, ratios[index], **look)
    set_heights(main, curves[0], curves.ravel(), 1e-5 * curves.max())
    set_ratio_range(ratio, ratios[1:].ravel() - 1)
    ratio.set_ylabel("Ratio", loc="center", size="small")
    main.set_title(axis_label(parameter.label or parameter.name, parameter.unit, 3.4), loc="left")
    flow = bins.frame(main, ratio, counted, ticks=4)
    legend_inside(main, [entries[value] for value in sorted(entries)] + flow)


def _effects(nominal: Projection, ranked: list[_Variation]) -> Figure:
    shown = ranked[:_MOST_ROWS]
    where = f"{nominal.channel}, {nominal.observable}"
    names = [variation.parameter.label or variation.parameter.name for variation in shown]
    figure, axes = rows(f"{where}: the effect of each parameter", names, 0.21)
    axes.barh(range(len(shown)), [100 * variation.effect for variation in shown], color=BLUE)
    axes.set_xscale("log")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.set_xlabel("Σ |change| / Σ expectation [%]")
    axes.set_title(literal(where), loc="left")
    axes.set_title(share_shown(len(shown), len(ranked)), loc="right")
    return figure
