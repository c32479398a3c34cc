"""Draws the pictures that explain a method: images/summary.png and images/morphing.png."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import memstat
from memstat.events.table import Events
from memstat.mem.single.summary import summarised
from memstat.support.files import bundled

IMAGES = Path(__file__).with_name("images")
SPEC = bundled("specs") / "single_production.json"


def drawn(events: int, **values: float) -> Events:
    return Events(memstat.simulate(memstat.load(SPEC, start=values), events=events).leptons)


def summary() -> Figure:
    events, model = drawn(100_000), memstat.load(SPEC)
    (origin,), values = model.channel(None).processes, model.parameters.resolve()
    points = summarised(events, 0, origin.point(values), origin.detector, recoils=False).events
    figure = Figure((8, 3), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    left.scatter(events.pt, np.abs(events.leptons[..., 2]), s=0.2, linewidths=0, alpha=0.5)
    sizes = 0.05 * points.weights_or_ones + 0.2
    right.scatter(points.pt, np.abs(points.leptons[..., 2]), s=sizes, linewidths=0)
    left.set(title=f"{len(events):,} events", xlim=(0, 500), ylim=(0, 2000))
    left.set(xlabel="lepton pT [GeV]", ylabel="|pz| [GeV]")
    right.set(title=f"{len(points):,} points; area is weight", xlabel="lepton pT [GeV]")
    return figure


def morphing() -> Figure:
    low, true, high = (np.sort(drawn(100_000, two_mu=x).pt[:, 0]) for x in (650, 750, 850))
    edges = np.linspace(200, 500, 61)
    figure = Figure((8, 3), layout="constrained")
    mixtures = {
        "mean of the bins": np.concatenate([low, high]),
        "mean of the quantiles": (low + high) / 2,
    }
    for axes, (title, mixed) in zip(
        figure.subplots(1, 2, sharey=True), mixtures.items(), strict=True
    ):
        for pt, style in (
            (true, {"fill": True, "color": "0.85", "label": "truth, 2μ = 750 GeV"}),
            (low, {"color": "C0", "label": "anchors, 650 and 850"}),
            (high, {"color": "C0"}),
            (mixed, {"color": "C3", "linewidth": 2, "label": "interpolated"}),
        ):
            axes.stairs(np.histogram(pt, edges)[0] / len(pt), edges, **style)
        axes.set(title=title, xlabel="lepton pT [GeV]")
    figure.axes[0].set_ylabel("share of the events")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


if __name__ == "__main__":
    for picture in (summary, morphing):
        picture().savefig(IMAGES / f"{picture.__name__}.png", dpi=100)
