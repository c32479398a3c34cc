"""The `cuts` and the `detector` of a channel."""

import math
from dataclasses import fields
from functools import partial

from memstat.spec.entries import Entry, check_increasing
from memstat.spec.expression import Expression
from memstat.spec.scope import ANY, FRACTION, NOT_NEGATIVE, POSITIVE, Rule, Scope
from memstat.spec.types import (
    ONE,
    OPEN,
    ZERO,
    ByEtaSpec,
    ColliderSpec,
    CutsSpec,
    DetectorSpec,
    Efficiency,
    OutliersSpec,
    QedRadiation,
    Range,
    RecoilSpectrumSpec,
    ResponseSpec,
)

#: Those with cuts of their own. b jets are jets.
_KINDS = ("lepton", "jet", "photon")
_OUTLIER_PT = 50.0


def read_cuts(entry: Entry, collider: ColliderSpec | None) -> CutsSpec:
    cuts = CutsSpec(*(_range(entry[field.name]) for field in fields(CutsSpec)))
    if collider is None:
        return cuts
    sqrt_s = collider.sqrt_s
    reach = [(name, "event", sqrt_s) for name in ("met", "recoil_pt", "m_t", "m_ll", "m_t2")]
    reach += [(f"{kind}_pt", kind, sqrt_s / 2) for kind in _KINDS]
    for name, what, most in reach:
        if (low := getattr(cuts, name)[0]) >= most:
            entry[name].complain(f"no {what} reaches {low:.10g} GeV at sqrt_s = {sqrt_s:.10g} GeV")
    return cuts


def _range(entry: Entry) -> Range:
    if not entry.sound:
        return OPEN
    low, high = entry.raw
    ends = float(low or 0), math.inf if high is None else float(high)
    check_increasing(entry, ends)
    return ends


def read_detector(entry: Entry, scope: Scope) -> DetectorSpec:
    noise = entry["recoil_resolution"]
    return DetectorSpec(
        **vars(_response(entry, scope, "lepton")),
        b_jet=_response(entry, scope, "b_jet"),
        jet=_response(entry, scope, "jet"),
        photon=_response(entry, scope, "photon"),
        efficiency=_efficiency(entry["efficiency"], scope),
        recoil_spectrum=_recoil_spectrum(entry["recoil_spectrum"]),
        recoil_scale=scope.value(entry["recoil_scale"], POSITIVE) or ONE,
        recoil_constant=scope.value(noise["constant"] if noise.is_a(dict) else noise, NOT_NEGATIVE)
        or ZERO,
        recoil_stochastic=scope.value(noise["stochastic"], NOT_NEGATIVE) or ZERO,
        qed_radiation=_qed_radiation(entry["qed_radiation"], scope),
        outliers=_outliers(entry["outliers"], scope),
        **entry.stated("recoil", "recoil_model"),
    )


def _outliers(entry: Entry, scope: Scope) -> OutliersSpec | None:
    fraction = scope.value(entry["fraction"], FRACTION)
    return OutliersSpec(fraction, float(entry.get("pt", _OUTLIER_PT))) if fraction else None


def _response(detector: Entry, scope: Scope, kind: str) -> ResponseSpec:
    family = kind.removeprefix("b_")
    resolution, scale = (
        detector[f"{kind if f'{kind}_pt_{key}' in detector else family}_pt_{key}"]
        for key in ("resolution", "scale")
    )
    has_terms = resolution.is_a(dict) and "values" not in resolution
    tail_keys = [key for key in ("tail_factor", "tail_shift") if key in resolution]
    if "tail_fraction" not in resolution:
        for key in tail_keys:
            resolution.complain(f"{key!r} has no effect without 'tail_fraction'")
    elif not tail_keys:
        resolution.complain("'tail_fraction' has no effect without 'tail_factor'")
    term = partial(_by_eta, scope=scope, key=f"{family}_abs_eta")
    return ResponseSpec(
        constant=term(resolution["constant"] if has_terms else resolution, NOT_NEGATIVE) or ZERO,
        stochastic=term(resolution["stochastic"], NOT_NEGATIVE) or ZERO,
        linear=term(resolution["linear"], NOT_NEGATIVE) or ZERO,
        tail_fraction=term(resolution["tail_fraction"], FRACTION) or ZERO,
        tail_factor=term(resolution["tail_factor"], POSITIVE) or ONE,
        tail_shift=term(resolution["tail_shift"], ANY) or ZERO,
        scale=term(scale, POSITIVE) or ONE,
    )


def _qed_radiation(entry: Entry, scope: Scope) -> QedRadiation | None:
    cone = scope.value(entry["cone"], NOT_NEGATIVE) or ZERO
    return QedRadiation(flavour, cone) if (flavour := entry.get("flavour")) else None


def _by_eta(entry: Entry, rule: Rule, scope: Scope, key: str) -> Expression | ByEtaSpec | None:
    if not entry.is_a(dict):
        return scope.value(entry, rule)
    if wrong := [name for kind in _KINDS if (name := f"{kind}_abs_eta") != key and name in entry]:
        entry[wrong[0]].complain(f"the edges of this table are called {key!r}")
    elif key not in entry:
        entry.complain(f"the key {key!r} is missing")
    if not (entry["values"].sound and entry[key].sound):
        return None
    steps = _steps(entry[key])
    values = tuple(scope.value(cell, rule) or ONE for cell in entry["values"])
    if len(values) != len(steps) + 1:
        entry["values"].complain(f"the edges call for {len(steps) + 1} value(s), not {len(values)}")
        return None
    return ByEtaSpec(steps, values)


def _efficiency(entry: Entry, scope: Scope) -> Efficiency:
    if not entry.is_a(dict):
        return Efficiency(values=((scope.value(entry, FRACTION) or ONE,),))
    if not entry.sound:
        return Efficiency()
    pt_steps, eta_steps = _steps(entry["lepton_pt"]), _steps(entry["lepton_abs_eta"])
    rows, columns = len(pt_steps) + 1, len(eta_steps) + 1
    values = entry["values"]
    if all(row.is_a(list) for row in values):
        table = [list(row) for row in values]
    else:
        table = [[cell] for cell in values] if columns == 1 else [list(values)]
    cells = [cell for row in table for cell in row]
    if [len(row) for row in table] != [columns] * rows or any(cell.is_a(list) for cell in cells):
        wanted = f"{rows} row(s) in lepton_pt of {columns} column(s) in lepton_abs_eta"
        values.complain(f"the edges call for {wanted}")
        return Efficiency()
    parsed = tuple(tuple(scope.value(cell, FRACTION) or ONE for cell in row) for row in table)
    return Efficiency(pt_steps, eta_steps, parsed)


def _steps(entry: Entry) -> tuple[float, ...]:
    """The edges between cells."""
    if not entry.sound:
        return ()
    edges = tuple(math.inf if edge is None else float(edge) for edge in entry.raw)
    if math.inf in edges[:-1]:
        entry.complain("only the last edge may be null")
    else:
        check_increasing(entry, edges)
    return edges[1:-1]


def _recoil_spectrum(entry: Entry) -> RecoilSpectrumSpec | None:
    edges, weights = entry["edges"].floats(), entry["weights"].floats()
    check_increasing(entry["edges"], edges)
    if not (edges and weights):
        return None
    if len(weights) != len(edges) - 1:
        entry["weights"].complain(f"has {len(weights)} numbers for {len(edges) - 1} bins")
    elif not any(weights):
        entry["weights"].complain("needs a weight above 0")
    return RecoilSpectrumSpec(edges, weights)
