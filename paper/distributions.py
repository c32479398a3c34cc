"""The figures of kinematic distributions, from generated events."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from study import M_NU, M_W, MU, WIDTH, Made, Study, panels, parent_mass

import memstat
from memstat.events.observables import Observable
from memstat.events.table import Events
from memstat.plots.layout import Entries, blank, legend_below, with_ratio
from memstat.plots.style import line
from memstat.plots.text import observable_label
from memstat.registry import VARIABLES
from memstat.support.types import Floats

Samples = Mapping[str, Events]


def generate(study: Study, spec: str, **values: float) -> Events:
    events = 10_000 if study.quick else 1_000_000 if spec.startswith("pair") else 2_000_000
    return Events(memstat.simulate(study.load(spec, fix=values), events=events).leptons)


def draw(
    axes: Axes, samples: Samples, variable: str, edges: Floats
) -> tuple[Entries, dict[str, Floats]]:
    """Densities normalised to all events, whether inside the bins or not."""
    observable = Observable(variable, variable, (), test_mass=M_NU)
    densities: dict[str, Floats] = {
        name: np.histogram(observable(events), edges)[0] / (len(events) * np.diff(edges))
        for name, events in samples.items()
    }
    entries: Entries = [
        (axes.stairs(density, edges, baseline=None, **line(index)), name)
        for index, (name, density) in enumerate(densities.items())
    ]
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, None), ylabel="Density [1/GeV]")
    axes.set_xlabel(observable_label(VARIABLES[variable].label))
    return entries, densities


def narrow_spectrum(edges: Floats, m_w: float) -> Floats:
    """The mean in each bin of the narrow-width pT density, whose share of events above pT is

    c (3 + 3ρ + c²) / (4 + 3ρ),   c = √(1 − pT²/μ²),   ρ = 2 M_ν² / (M_W² − M_ν²).
    """
    mu, rho = (m_w**2 - M_NU**2) / (2 * m_w), 2 * M_NU**2 / (m_w**2 - M_NU**2)
    c = np.sqrt(np.clip(1 - (edges / mu) ** 2, 0, None))
    return np.asarray(-np.diff(c * (3 + 3 * rho + c**2) / (4 + 3 * rho)) / np.diff(edges))


def endpoint(study: Study) -> Made:
    masses, edges = (800.0, 1000.0, 1200.0), np.linspace(0, 550, 111)
    samples = {
        f"$M_W$ = {m:g} GeV": generate(
            study, "mass_and_width", m_w=m, two_mu=m - M_NU**2 / m, width=0
        )
        for m in masses
    }
    figure, (axes,) = panels(1)
    entries, densities = draw(axes, samples, "P_lT", edges)
    misses = {}
    for mass, density in zip(masses, densities.values(), strict=True):
        exact = narrow_spectrum(edges, mass)
        steps = axes.stairs(exact, edges, baseline=None, color="black", linestyle=(0, (2, 2)))
        misses[f"{mass:g}"] = np.abs(np.cumsum((density - exact) * np.diff(edges))).max()
    legend_below(figure, [*entries, (steps, "Closed form")])
    return figure, {"largest_cumulative_difference": misses}


def mass_scales(study: Study, spec: str) -> Samples:
    """Narrow resonances with one endpoint."""
    return {
        rf"$M_\nu$ = {m_nu:g}, $M_W$ = {parent_mass(m_nu):.0f} GeV": generate(
            study, spec, m_w=parent_mass(m_nu), width=0
        )
        for m_nu in (0, 250, 500, 1000)
    }


def widths(study: Study, spec: str) -> Samples:
    return {
        rf"$\Gamma_W$ = {width:g} GeV": generate(study, spec, m_w=M_W, width=width)
        for width in (WIDTH, 0, 10, 100)
    }


def side_by_side(samples: Samples, bins: Mapping[str, Floats]) -> Made:
    figure, all_axes = panels(len(bins))
    for axes, (variable, edges) in zip(all_axes, bins.items(), strict=True):
        entries, _ = draw(axes, samples, variable, edges)
    legend_below(figure, entries)
    return figure, {}


def mass_scale(study: Study) -> Made:
    bins = {"P_lT": np.linspace(0, 1.08 * MU, 28), "P_lz": np.linspace(-2000, 2000, 81)}
    return side_by_side(mass_scales(study, "mass_and_width"), bins)


def smeared_endpoint(study: Study) -> Made:
    return side_by_side(widths(study, "mass_and_width"), {"P_lT": np.linspace(0, 500, 101)})


def pair_endpoint(study: Study) -> Made:
    figure, edges = blank("", (6.0, 5.4)), np.linspace(M_NU, 1300, 41)
    main, ratio = with_ratio(figure)
    entries, densities = draw(main, widths(study, "pair_mass_and_width"), "M_T2", edges)
    reference = next(iter(densities.values()))
    for index, density in enumerate(densities.values()):
        ratios = density / np.where(reference > 0, reference, np.nan)
        ratio.stairs(ratios, edges, baseline=None, **line(index))
    ratio.set(xlabel=main.get_xlabel(), ylim=(-0.2, 3.2))
    ratio.set_ylabel("Ratio to 50 GeV", loc="center", size="small")
    main.set_xlabel("")
    legend_below(figure, entries)
    return figure, {}


def pair_mass_scale(study: Study) -> Made:
    bins = {
        "m_ll": np.linspace(0, 3000, 61),
        "P_lT": np.linspace(0, 1500, 61),
        "P_lz_max": np.linspace(0, 2500, 51),
        "P_lz_min": np.linspace(-800, 800, 65),
    }
    return side_by_side(mass_scales(study, "pair_mass_and_width"), bins)
