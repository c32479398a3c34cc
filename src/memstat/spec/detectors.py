"""The `cuts` and the `detector` of a channel."""

import math

from memstat.spec.entries import Entry, check_increasing
from memstat.spec.scope import FRACTION, NOT_NEGATIVE, POSITIVE, Scope
from memstat.spec.types import (
    ONE,
    OPEN,
    ZERO,
    Collider,
    Cuts,
    Detector,
    Efficiency,
    Range,
    RecoilSpectrum,
)


def read_cuts(entry: Entry, collider: Collider | None) -> Cuts:
    cuts = Cuts(_range(entry["lepton_pt"]), _range(entry["lepton_abs_eta"]))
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


def read_detector(entry: Entry, scope: Scope) -> Detector:
    resolution = entry["lepton_pt_resolution"]
    constant = resolution["constant"] if resolution.is_a(dict) else resolution
    if "tail_fraction" in resolution and "tail_factor" not in resolution:
        resolution.complain("'tail_fraction' has no effect without 'tail_factor'")
    if "tail_factor" in resolution and "tail_fraction" not in resolution:
        resolution.complain("'tail_factor' has no effect without 'tail_fraction'")
    return Detector(
        constant=scope.value(constant, NOT_NEGATIVE) or ZERO,
        stochastic=scope.value(resolution["stochastic"], NOT_NEGATIVE) or ZERO,
        tail_fraction=scope.value(resolution["tail_fraction"], FRACTION) or ZERO,
        tail_factor=scope.value(resolution["tail_factor"], POSITIVE) or ONE,
        scale=scope.value(entry["lepton_pt_scale"], POSITIVE) or ONE,
        efficiency=_efficiency(entry["efficiency"], scope),
        recoil=entry.get("recoil", False),
        recoil_model=entry.get("recoil_model", "radiation"),
        recoil_spectrum=_recoil_spectrum(entry["recoil_spectrum"]),
    )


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


def _recoil_spectrum(entry: Entry) -> RecoilSpectrum | None:
    edges, weights = entry["edges"].floats(), entry["weights"].floats()
    check_increasing(entry["edges"], edges)
    if not (edges and weights):
        return None
    if len(weights) != len(edges) - 1:
        entry["weights"].complain(f"has {len(weights)} numbers for {len(edges) - 1} bins")
    elif not any(weights):
        entry["weights"].complain("needs a weight above 0")
    return RecoilSpectrum(edges, weights)
