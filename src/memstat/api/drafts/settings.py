"""A run's beams, PDF and scales, as a spec gives them."""

import math
from typing import Any

import numpy as np

from memstat.api.drafts.draft import Draft
from memstat.api.drafts.measures import mass
from memstat.errors import SpecError, UsageError
from memstat.io.madgraph import MOMENTUM, STATUS, MadGraphRun
from memstat.physics.constants import PROTON
from memstat.physics.pdf.sets import find_set

#: The LHAPDF ids of the sets that MadGraph has built in.
_LABELS = {"nn23lo1": 247000, "nn23lo": 246800, "nn23nlo": 244800, "cteq6l1": 10042}
_BY_SHAT = 4


def collider_of(draft: Draft) -> dict[str, Any]:
    run = draft.run
    beams, energies = run.init[:2].tolist(), run.init[2:4].tolist()
    if {abs(beam) for beam in beams} != {PROTON} or not math.isclose(*energies):
        raise UsageError(
            f"{run.path} has beams of {beams[0]:.0f} and {beams[1]:.0f} at {energies[0]:g} and "
            f"{energies[1]:g} GeV; memstat needs protons or antiprotons of equal energy"
        )
    found = {"sqrt_s": sum(energies), "beams": ["p" if beam > 0 else "pbar" for beam in beams]}
    return found | _pdf(draft) | _scale(run, draft.notes)


def _pdf(draft: Draft) -> dict[str, str]:
    run, notes = draft.run, draft.notes
    label = run.settings.get("pdlabel1", run.settings.get("pdlabel", "")).lower()
    number = int(run.number("lhaid", 0) if label == "lhapdf" else _LABELS.get(label, 0))
    # Numbers below 10000 are not LHAPDF's.
    if (number := number or int(run.init[6])) < 10_000:
        notes.append("the file names no LHAPDF set, so the default is taken: set `collider.pdf`")
        return {}
    try:
        pdf_set, member = find_set(str(number))
    except SpecError:
        draft.steps.append(f"the fit needs the LHAPDF set {number}: put it in LHAPDF_DATA_PATH")
        return {"pdf": str(number)}
    return {"pdf": f"{pdf_set.name}/{member}" if member else pdf_set.name}


def _fixed_scales(run: MadGraphRun) -> list[float | None]:
    """The factorisation scale of each beam, unless it moves. Runs at NLO have their own keys."""

    def first(keys: str, default: float) -> float:
        return next((x for key in keys.split() if (x := run.number(key, 0)) > 0), default)

    found = list[float | None]()
    for k in "12":
        is_fixed = run.is_set(own if (own := f"fixed_fac_scale{k}") in run.settings else own[:-1])
        scale = first(
            f"dsqrt_q2fact{k} muf{k}_ref_fixed muf_ref_fixed dsqrt_q2fact1", run.scales[0]
        )
        found.append(scale * first(f"muf{k}_over_ref muf_over_ref", 1) if is_fixed else None)
    return found


def _scale(run: MadGraphRun, notes: list[str]) -> dict[str, Any]:
    fixed, other = _fixed_scales(run)
    if fixed != other:
        notes.append(
            "the run's beams differ in their factorisation scale (fixed_fac_scale2, dsqrt_q2fact2)."
            " The fit takes one for both"
        )
    if fixed:
        return {"scale": fixed}
    factor = run.number("scalefact", 1)
    if (choice := run.number("dynamical_scale_choice", -1)) != _BY_SHAT:
        finals, scales = [rows[rows[:, STATUS] == 1, MOMENTUM] for rows in run.events], run.scales
        if run.has_loops and "parton_shower" in run.settings:
            # Such events hold the shower's scale. Theirs is half the sum of the transverse masses.
            share = run.number("muf_over_ref", 1) / (1 if choice in (1, 2) else 2)
            scales = [share * float(mass(own * (0, 0, 1, 1)).sum()) for own in finals]
        if len(set(scales)) == 1 and scales[0] > 0 and len(scales) > 1:
            return {"scale": scales[0]}
        ratios = scales / np.maximum(mass(np.array([own.sum(axis=0) for own in finals])), 1e-4)
        factor = float(f"{np.median(ratios):.3g}") if ratios.min() > 0 else 1
        if not np.allclose(ratios, factor, rtol=0.01):
            notes.append(
                f"the run's scale (dynamical_scale_choice) is taken as {factor:g} × √ŝ, which "
                "holds on average only. `theory.scale_factors` shows how much that matters"
            )
    return {"scale": "sqrt_shat"} | ({"scale_factor": factor} if factor != 1 else {})


def note_running_coupling(draft: Draft) -> None:
    """For a process that has α_s, which the fit takes at the factorisation scale."""
    run, factorisation = draft.run, _fixed_scales(draft.run)[0]
    factor = run.number("mur_over_ref", 1)
    if run.is_set("fixed_ren_scale"):
        scale = factor * run.number("scale", run.number("mur_ref_fixed", 0))
        is_same = math.isclose(scale, factorisation or 0, rel_tol=1e-3)
    else:
        is_same = not factorisation and factor == run.number("muf_over_ref", 1)
    if not is_same:
        draft.notes.append(
            "the run took α_s at a scale of its own (fixed_ren_scale, scale), and the fit takes it "
            "at the factorisation scale. That changes the rate, and the shapes a little"
        )
