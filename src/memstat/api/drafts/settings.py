"""A run's beams, PDF, scale and cuts, as a spec gives them."""

import math
from typing import Any

import numpy as np

from memstat.errors import SpecError, UsageError
from memstat.io.madgraph import MOMENTUM, STATUS, MadGraphRun
from memstat.physics.constants import PROTON
from memstat.physics.pdf.sets import find_set

#: The LHAPDF ids of the sets that MadGraph has built in.
_LABELS = {"nn23lo1": 247000, "nn23lo": 246800, "nn23nlo": 244800, "cteq6l1": 10042}
_BY_SHAT = 4
#: What no cut of a spec stands for: for any process, and for pairs.
_OTHER_CUTS = ("el", "elmax", "mmnl", "mmnlmax", "ptllmin", "ptllmax", "ptheavy")
_OTHER_PAIR_CUTS = ("drll", "drllmax", "ptl1min", "ptl2max")
#: Beyond so many widths, less than 0.1% of a peak is missing.
_WHOLE_PEAK = 300


def collider_of(run: MadGraphRun, notes: list[str]) -> dict[str, Any]:
    beams, energies = run.init[:2].tolist(), run.init[2:4].tolist()
    if {abs(beam) for beam in beams} != {PROTON} or not math.isclose(*energies):
        raise UsageError(
            f"{run.path} has beams of {beams[0]:.0f} and {beams[1]:.0f} at {energies[0]:g} and "
            f"{energies[1]:g} GeV; memstat needs protons or antiprotons of equal energy"
        )
    found = {"sqrt_s": sum(energies), "beams": ["p" if beam > 0 else "pbar" for beam in beams]}
    return found | _pdf(run, notes) | _scale(run, notes)


def _pdf(run: MadGraphRun, notes: list[str]) -> dict[str, str]:
    label = run.settings.get("pdlabel", run.settings.get("pdlabel1", "")).lower()
    number = int(run.number("lhaid", 0) if label == "lhapdf" else _LABELS.get(label, 0))
    # Numbers below 10000 are not LHAPDF's.
    if (number := number or int(run.init[6])) < 10_000:
        notes.append("the file names no LHAPDF set, so the default is taken: set `collider.pdf`")
        return {}
    try:
        pdf_set, member = find_set(str(number))
    except SpecError:
        notes.append(f"the fit needs the LHAPDF set {number}: put it in LHAPDF_DATA_PATH")
        return {"pdf": str(number)}
    return {"pdf": f"{pdf_set.name}/{member}" if member else pdf_set.name}


def _scale(run: MadGraphRun, notes: list[str]) -> dict[str, Any]:
    if run.is_set("fixed_fac_scale") or run.is_set("fixed_fac_scale1"):
        return {"scale": run.number("dsqrt_q2fact1", run.scales[0])}
    factor = run.number("scalefact", 1)
    if run.number("dynamical_scale_choice", -1) != _BY_SHAT:
        if len(set(run.scales)) == 1 and run.scales[0] > 0 and len(run.scales) > 1:
            return {"scale": run.scales[0]}
        sums = np.array([rows[rows[:, STATUS] == 1, MOMENTUM].sum(axis=0) for rows in run.events])
        ratios = np.array(run.scales) / np.sqrt(np.maximum(sums**2 @ (-1, -1, -1, 1), 1e-9))
        factor = float(f"{np.median(ratios):.3g}") if ratios.min() > 0 else 1
        if not np.allclose(ratios, factor, rtol=0.01):
            notes.append(
                f"the run's scale is taken as {factor:g} × √ŝ, which holds on average only. "
                "`theory.scale_factors` shows how much that matters"
            )
    return {"scale": "sqrt_shat"} | ({"scale_factor": factor} if factor != 1 else {})


def cuts_of(run: MadGraphRun, leptons: int, notes: list[str]) -> dict[str, list[float | None]]:
    decay_chain = any("," in text for text in run.processes)
    if decay_chain and (widths := run.number("bwcutoff", math.inf)) < _WHOLE_PEAK:
        notes.append(
            f"the run kept its parents within {widths:g} widths of their mass (bwcutoff). The fit "
            "expects whole peaks, so it will find too small a width: raise bwcutoff to 10000"
        )
    if decay_chain and not run.is_set("cut_decays"):
        return {}

    def ends(lows: str, highs: str) -> list[float | None]:
        least = max(run.number(key, 0) for key in lows.split())
        limits = (run.number(key, -1) for key in highs.split())
        return [max(least, 0), min((x for x in limits if 0 < x < 1e5), default=None)]

    cuts: dict[str, list[float | None]] = {
        "lepton_pt": ends(f"ptl ptl{leptons}min", "ptlmax ptl1max"),
        "lepton_abs_eta": ends("etalmin", "etal"),
        "met": ends("misset", "missetmax"),
        "m_ll": ends("mmll", "mmllmax") if leptons == 2 else [0, None],
    }
    others = (*_OTHER_CUTS, *_OTHER_PAIR_CUTS * (leptons == 2))
    if lost := [key for key in others if 0 < run.number(key, 0) < 1e5]:
        notes.append(
            f"the run cut on {', '.join(lost)}, which a spec cannot. The fit is biased unless that "
            "removed nothing: generate without, or set `cuts` that are tighter"
        )
    return {name: own for name, own in cuts.items() if own != [0, None]}
