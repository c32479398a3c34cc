"""The `cuts` and the `detector` of a channel."""

import math
from dataclasses import fields

from memstat.registry import Topology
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
    QedRadiation,
    Range,
    RecoilSpectrumSpec,
)

#: The cuts that suit only one topology.
TOPOLOGY_OF_CUT: dict[str, Topology] = {"m_t": "single", "m_ll": "pair", "m_t2": "pair"}


def read_cuts(entry: Entry, collider: ColliderSpec | None) -> CutsSpec:
    cuts = CutsSpec(*(_range(entry[field.name]) for field in fields(CutsSpec)))
    for name in ("met", "recoil_pt", "m_t", "m_ll", "m_t2"):
        if collider and (low := getattr(cuts, name)[0]) >= collider.sqrt_s:
            entry[name].complain(
                f"no event reaches {low:.10g} GeV at sqrt_s = {collider.sqrt_s:.10g} GeV"
            )
    if collider and cuts.lepton_pt[0] >= collider.sqrt_s / 2:
        entry["lepton_pt"].complain(
            f"no lepton reaches {cuts.lepton_pt[0]:.10g} GeV at sqrt_s = {collider.sqrt_s:.10g} GeV"
        )
    return cuts


def _range(entry: Entry) -> Range:
    if not entry.sound:
        return OPEN
    low, high = entry.raw
    ends = float(low or 0), math.inf if high is None else float(high)
    check_increasing(entry, ends)
    return ends


def read_detector(entry: Entry, scope: Scope) -> DetectorSpec:
    resolution, noise = entry["lepton_pt_resolution"], entry["recoil_resolution"]
    has_terms = resolution.is_a(dict) and "values" not in resolution
    if "tail_fraction" in resolution and not (
        "tail_factor" in resolution or "tail_shift" in resolution
    ):
        resolution.complain("'tail_fraction' has no effect without 'tail_factor'")
    for key in ("tail_factor", "tail_shift"):
        if key in resolution and "tail_fraction" not in resolution:
            resolution.complain(f"{key!r} has no effect without 'tail_fraction'")
    constant = resolution["constant"] if has_terms else resolution
    return DetectorSpec(
        constant=_by_eta(constant, scope, NOT_NEGATIVE) or ZERO,
        stochastic=_by_eta(resolution["stochastic"], scope, NOT_NEGATIVE) or ZERO,
        linear=_by_eta(resolution["linear"], scope, NOT_NEGATIVE) or ZERO,
        tail_fraction=_by_eta(resolution["tail_fraction"], scope, FRACTION) or ZERO,
        tail_factor=_by_eta(resolution["tail_factor"], scope, POSITIVE) or ONE,
        tail_shift=_by_eta(resolution["tail_shift"], scope, ANY) or ZERO,
        scale=_by_eta(entry["lepton_pt_scale"], scope, POSITIVE) or ONE,
        efficiency=_efficiency(entry["efficiency"], scope),
        recoil=entry.get("recoil", False),
        recoil_model=entry.get("recoil_model", "radiation"),
        recoil_spectrum=_recoil_spectrum(entry["recoil_spectrum"]),
        recoil_scale=scope.value(entry["recoil_scale"], POSITIVE) or ONE,
        recoil_constant=scope.value(noise["constant"] if noise.is_a(dict) else noise, NOT_NEGATIVE)
        or ZERO,
        recoil_stochastic=scope.value(noise["stochastic"], NOT_NEGATIVE) or ZERO,
        qed_radiation=_qed_radiation(entry["qed_radiation"], scope),
    )


def _qed_radiation(entry: Entry, scope: Scope) -> QedRadiation | None:
    cone = scope.value(entry["cone"], NOT_NEGATIVE) or ZERO
    return QedRadiation(flavour, cone) if (flavour := entry.get("flavour")) else None


def _by_eta(entry: Entry, scope: Scope, rule: Rule) -> Expression | ByEtaSpec | None:
    if not entry.is_a(dict):
        return scope.value(entry, rule)
    if not (entry["values"].sound and entry["lepton_abs_eta"].sound):
        return None
    steps = _steps(entry["lepton_abs_eta"])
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
