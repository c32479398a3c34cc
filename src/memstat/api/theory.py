"""Theory uncertainty: the same data, refitted with other PDFs and scales."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from memstat import infer
from memstat.errors import DataError, UnphysicalError, UsageError
from memstat.infer.results import Variation
from memstat.model import Model
from memstat.physics.pdf.sets import DEFAULT_SET, PdfSet, find_set
from memstat.spec import types
from memstat.support.progress import progress
from memstat.support.types import Floats

_ERROR_TYPES = ("replicas", "hessian", "symmhessian")


@dataclass(frozen=True)
class Plan:
    """Made before the fit, so that a missing set is found at once."""

    singles: Mapping[str, types.ColliderSpec]
    pdf_set: PdfSet | None = None
    #: From the central member on.
    members: tuple[types.ColliderSpec, ...] = ()


def plan_variations(
    model: Model, pdf_members: bool, pdf_sets: Sequence[str], scale_factors: Sequence[float]
) -> Plan:
    asked, collider = model.spec.theory or types.Theory(), model.spec.collider
    pdf_members = pdf_members or asked.pdf_members
    pdf_sets, scale_factors = (*asked.pdf_sets, *pdf_sets), (*asked.scale_factors, *scale_factors)
    if not (pdf_members or pdf_sets or scale_factors):
        return Plan({})
    if collider is None or not any(channel.processes for channel in model.channels.values()):
        raise UsageError("theory variations need a sample that is a process")
    singles = {}
    for reference in pdf_sets:
        pdf_set, member = find_set(reference)
        pdf_set.member_file(member)
        name = f"pdf:{pdf_set.name}/{member}".removesuffix("/0")
        singles[name if name not in singles else f"pdf:{reference}"] = replace(
            collider, pdf=reference
        )
    for factor in scale_factors:
        if not 0 < factor < math.inf:
            raise UsageError(f"a scale factor must be above 0, not {factor:g}")
        singles[f"scale:{factor:g}"] = replace(
            collider, scale_factor=collider.scale_factor * factor
        )
    if not pdf_members:
        return Plan(singles)
    pdf_set, _ = find_set(collider.pdf or DEFAULT_SET)
    members = [replace(collider, pdf=str(pdf_set.member_file(n))) for n in _error_members(pdf_set)]
    return Plan(singles, pdf_set, tuple(members))


def _error_members(pdf_set: PdfSet) -> range:
    kind, count = pdf_set.error_type.split("+")[0].strip(), pdf_set.error_members
    if count < 2 + (kind == "replicas"):
        raise UsageError(
            f"the PDF set {pdf_set.name} has no error members here; point `collider.pdf` at a "
            "full LHAPDF6 set"
        )
    if kind not in _ERROR_TYPES or (kind == "hessian" and count % 2 == 0):
        raise DataError(
            f"{pdf_set.folder}: cannot combine {count - 1} members of ErrorType {kind!r}; known "
            f"are {', '.join(_ERROR_TYPES)}"
        )
    return range(count)


def refit_variations(
    model: Model, nominal: infer.FitResult, plan: Plan
) -> tuple[dict[str, Variation], list[str]]:
    colliders = [*plan.singles.values(), *plan.members]
    if not colliders:
        return {}, []
    names = [name for name, estimate in nominal.parameters.items() if not estimate.fixed]
    shifts = np.full((len(colliders), len(names)), np.nan)
    with progress("theory variations", len(colliders)) as advance:
        for row, collider in zip(shifts, colliders, strict=True):
            if (refit := _refit(model.with_collider(collider), nominal)) is not None:
                row[:] = [refit.parameters[n].value - nominal.parameters[n].value for n in names]
            advance(1)
    variations = {}
    for name, row in zip(plan.singles, shifts, strict=False):
        failed = bool(np.isnan(row).any())
        shift = {} if failed else dict(zip(names, row.tolist(), strict=True))
        variations[name] = Variation(method="refit", fits=1, failed=int(failed), shift=shift)
    if plan.pdf_set:
        variations["pdf_members"] = _combined(plan.pdf_set, shifts[len(plan.singles) :], names)
    return variations, [
        f"theory variation {name}: {variation.failed} of {variation.fits} refits failed"
        for name, variation in variations.items()
        if variation.failed
    ]


def _refit(varied: Model, nominal: infer.FitResult) -> infer.FitResult | None:
    try:
        result = infer.fit(varied.likelihood.starting_at(nominal.values), intervals="hesse")
    except (DataError, UnphysicalError):  # such as an event that this PDF rules out
        return None
    return result if result.valid else None


def _combined(pdf_set: PdfSet, shifts: Floats, names: list[str]) -> Variation:
    """LHAPDF's rules, scaled to 68.27%. The first row is the central member."""
    kind, offsets = pdf_set.error_type.split("+")[0].strip(), shifts[1:] - shifts[0]
    failed = int(np.isnan(shifts).any(axis=1).sum())
    if len(shifts) - failed < 2 + (kind == "replicas") or np.isnan(offsets).all():
        return Variation(method=kind, fits=len(shifts), failed=failed)
    offsets = (
        offsets[~np.isnan(offsets).any(axis=1)] if kind == "replicas" else np.nan_to_num(offsets)
    )
    if kind == "replicas":
        down = up = offsets.std(axis=0, ddof=1)
    elif kind == "symmhessian":
        down = up = np.linalg.norm(offsets, axis=0)
    else:
        pairs = offsets.reshape(-1, 2, len(names))
        down, up = (np.linalg.norm((sign * pairs).max(axis=1).clip(0), axis=0) for sign in (-1, 1))
    level = pdf_set.confidence_level
    sigmas = (
        NormalDist().inv_cdf(0.5 + level / 200) if 0 < level < 100 and kind != "replicas" else 1
    )
    ends = zip((down / sigmas).tolist(), (up / sigmas).tolist(), strict=True)
    return Variation(
        method=kind,
        fits=len(shifts),
        failed=failed,
        uncertainty=dict(zip(names, ends, strict=True)),
    )
