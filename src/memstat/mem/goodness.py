"""The goodness of an unbinned fit: Pearson's χ² in cells that the model makes equally likely."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from memstat.events.observables import Observable
from memstat.events.table import Events
from memstat.likelihood import GoodnessOfFit
from memstat.physics.final_state import meets
from memstat.physics.kinematics import length, pseudorapidity, transverse
from memstat.physics.masses import invariant_mass
from memstat.registry import VARIABLES
from memstat.samples.mixture import Mixture
from memstat.support.types import Floats, Integers, Mask, Values

_LEAST_PER_BIN = 10
_MOST_BINS = 200
#: Of the objects' pT. A smaller recoil may be rounding.
_NO_RECOIL = 0.02
_RECOIL_BINS = 12
#: Beyond so many events the model's points do not grow with them. Their noise, which is measured
#: between replicas, counts instead.
_MANY, _REPLICAS, _POINTS = 60_000, 4, 1 << 16


def goodness_of_fit(
    mixture: Mixture, values: Values, data: Events, *, given_recoil: bool
) -> GoodnessOfFit | None:
    """None with too few events. `given_recoil` says that the likelihood takes its size as given."""
    weights = data.weights_or_ones
    effective = weights.sum() ** 2 / max(float(weights @ weights), 1e-300)
    cells = int(min(2 * effective**0.4, effective / _LEAST_PER_BIN, _MOST_BINS))
    if cells < 6:
        return None
    if effective > _MANY:
        replicas = [
            mixture.replica(values, float(weights.sum()), _POINTS, k) for k in range(_REPLICAS)
        ]
    else:
        replicas = [mixture.expectation(values, float(weights.sum()), effective)]
    model = Events.concatenate(replicas)
    model = replace(model, weights=model.weights_or_ones / len(replicas))
    chosen = _variables(data.visible.counts)
    names, variables = [*chosen], [*chosen.values()]
    columns = round((cells / 2.5) ** 0.5)
    parts, strays = [cells // columns, columns], 0.0
    recoiling = 0.0 if data.met is None else float(np.sum(weights[_recoils(data)]))
    if recoiling and _recoils(model).any():
        if given_recoil:
            model = _with_recoils_of(data, weights, model)
        columns = max(round((cells / 2.5) ** (1 / 3)), 2)
        names, parts = [*names, "recoil"], [max(cells // columns**2, 2), columns, columns]
        variables.append(_recoil_along if given_recoil else lambda events: length(events.recoil))
    elif recoiling:
        # The model has no recoil at all; one event is let pass for rounding.
        names, strays = [*names, "recoil"], (recoiling * effective / weights.sum() - 1) ** 2
    assert model.weights is not None
    model_cells, data_cells = _equal_cells(model, data, variables, parts)
    expected = np.bincount(model_cells, model.weights, int(np.prod(parts)))
    observed = np.bincount(data_cells, weights, len(expected))
    variance = expected * weights.sum() / effective
    if data.weights is not None:
        # Weights may vary across phase space: take each cell's own ratio Σw² / Σw.
        squares = np.bincount(data_cells, weights**2, len(expected))
        own = expected * squares / np.abs(observed).clip(1e-300)
        variance = np.where(observed > 0, own, variance)
    if len(replicas) > 1:
        owners = np.repeat(np.arange(len(replicas)), [len(replica) for replica in replicas])
        places = model_cells + len(expected) * owners
        sums = np.bincount(places, model.weights, len(expected) * len(replicas))
        noise = len(replicas) * sums.reshape(len(replicas), -1).var(axis=0, ddof=1)
        # A few replicas tell little about one cell, so its noise is mostly the mean of all.
        variance = variance + (noise + 3 * noise.mean()) / 4
    used = expected > 0
    chi2 = float(np.sum((observed - expected)[used] ** 2 / variance[used]) + strays)
    bins = int(used.sum()) - (not mixture.extended)
    return GoodnessOfFit(f"Pearson, {' × '.join(names)} in equally likely cells", chi2, bins, chi2)


def _variables(counts: tuple[int, ...]) -> dict[str, Callable[[Events], Floats]]:
    """Two that follow the masses and do not repeat each other, for so many of each kind."""

    def scalar_sum(events: Events) -> Floats:
        return np.asarray(transverse(events.visible.momenta).sum(axis=1))

    only_leptons = counts[0] == sum(counts)
    if sum(counts) == 1:
        pt, eta = ("P_lT", "eta_l") if only_leptons else ("pT", "η")
        return {pt: scalar_sum, eta: lambda events: pseudorapidity(events.visible.momenta[:, 0])}
    name = next((v for v in ("m_lb", "M_CT") if meets(counts, VARIABLES[v].needs)), None)
    # For one lepton and one b jet, m_lb would be their mass again.
    name = "M_CT" if sum(counts) == 2 else name
    mass = "m_ll" if only_leptons and counts[0] == 2 else "visible mass"
    return {
        name or "Σ pT": Observable(name, name, ()) if name else scalar_sum,
        mass: lambda events: invariant_mass(events.visible.momenta),
    }


def _recoils(events: Events) -> Mask:
    """Which events have a recoil."""
    usual = transverse(events.visible.momenta).mean()
    return np.asarray(length(events.recoil) > _NO_RECOIL * usual)


def _recoil_along(events: Events) -> Floats:
    """The recoil's component along the objects, which their radiation and the boost both move."""
    along = -np.sum(events.recoil * events.balance, axis=1) / (length(events.balance) + 1e-30)
    # Events that did not radiate may differ by rounding alone, which must not sort them.
    return np.asarray(np.round(along / 0.01) * 0.01 + 0.005)


def _with_recoils_of(data: Events, weights: Floats, model: Events) -> Events:
    """The model, reweighted to the data's spectrum of the recoil's size."""
    assert model.weights is not None
    sizes = [np.round(length(events.recoil), 2) + 0.005 for events in (model, data)]
    bins = min(_RECOIL_BINS, len(data) // 50 + 1)
    edges = np.unique(_quantiles(sizes[1], weights, bins))
    ours, theirs = (np.searchsorted(edges, size) for size in sizes)
    expected = np.bincount(ours, model.weights, bins) + 1e-300
    ratios = np.bincount(theirs, weights, bins).clip(0) / expected
    weights = model.weights * ratios[ours]
    return replace(model, weights=weights * model.weights.sum() / (weights.sum() + 1e-300))


def _equal_cells(
    model: Events, data: Events, variables: list[Callable[[Events], Floats]], parts: list[int]
) -> list[Integers]:
    """Slice the model by the first variable, each slice by the second, and so on."""
    assert model.weights is not None
    cells: list[Integers] = [np.zeros(len(events), dtype=np.intp) for events in (model, data)]
    slices = 1
    for variable, count in zip(variables, parts, strict=True):
        along = [variable(events) for events in (model, data)]
        order = np.argsort(along[0])
        order = order[np.argsort(cells[0][order].astype(np.uint16), kind="stable")]
        groups = np.split(order, np.searchsorted(cells[0][order], np.arange(1, slices)))
        edges = np.array([_quantiles(along[0][g], model.weights[g], count) for g in groups]).T
        for k, values in enumerate(along):
            finer = count * cells[k]
            if slices == 1:
                finer += np.searchsorted(edges[:, 0], values)
            for row in edges if slices > 1 else ():
                finer += values > row[cells[k]]
            cells[k] = finer
        slices *= count
    return cells


def _quantiles(values: Floats, weights: Floats, parts: int) -> Floats:
    if not len(values):
        return np.zeros(parts - 1)
    order = np.argsort(values, kind="stable")
    running = np.maximum.accumulate(np.cumsum(weights[order]))
    return np.asarray(np.interp(np.arange(1, parts) / parts * running[-1], running, values[order]))
