"""Theory uncertainty: the same data, refitted with other PDFs and scales."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from memstat import infer
from memstat.errors import DataError, UnphysicalError, UsageError
from memstat.infer.results import Variation
from memstat.model import Model
from memstat.physics.pdf.sets import DEFAULT_SET, PdfSet, find_set
from memstat.spec import types
from memstat.support.progress import progress
from memstat.support.types import Floats


@dataclass(frozen=True)
class RefitPlan:
    """Made before the fit, so that a missing set is found at once."""

    singles: Mapping[str, types.ColliderSpec]
    pdf_set: PdfSet | None = None
    #: From the central member on.
    members: tuple[types.ColliderSpec, ...] = ()


def plan_variations(
    model: Model, pdf_members: bool, pdf_sets: Sequence[str], scale_factors: Sequence[float]
) -> RefitPlan:
    asked, collider = model.spec.theory or types.Theory(), model.spec.collider
    if pdf_members and (asked.profiled or isinstance(pdf_members, str)):
        raise UsageError(
            'the members of a PDF set are either refitted or, with "pdf_members": "profile" in '
            "the spec's `theory`, profiled; the option only asks for refits"
        )
    pdf_members = pdf_members or asked.pdf_members
    pdf_sets, scale_factors = (*asked.pdf_sets, *pdf_sets), (*asked.scale_factors, *scale_factors)
    if not (pdf_members or pdf_sets or scale_factors):
        return RefitPlan({})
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
        return RefitPlan(singles)
    pdf_set, _ = find_set(collider.pdf or DEFAULT_SET)
    members = (replace(collider, pdf=str(file)) for file in pdf_set.error_files())
    return RefitPlan(singles, pdf_set, tuple(members))


def with_variations(model: Model, nominal: infer.FitResult, plan: RefitPlan) -> infer.FitResult:
    """With `theory`, and the total errors that include it."""
    colliders = [*plan.singles.values(), *plan.members]
    if not colliders:
        return nominal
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
    notes = [
        f"theory variation {name}: {variation.failed} of {variation.fits} refits failed"
        for name, variation in variations.items()
        if variation.failed
    ]
    estimates = dict(nominal.parameters)
    for name in names:
        sizes = [estimates[name].error, *(own.size(name) for own in variations.values())]
        known = [size for size in sizes if size is not None]
        total = math.hypot(*known) if known == sizes else None
        estimates[name] = replace(estimates[name], total_error=total)
    warnings = (*nominal.warnings, *notes)
    return replace(nominal, parameters=estimates, theory=variations, warnings=warnings)


def _refit(varied: Model, nominal: infer.FitResult) -> infer.FitResult | None:
    try:
        result = infer.fit(varied.likelihood.starting_at(nominal.values), intervals="hesse")
    except (DataError, UnphysicalError):  # such as an event that this PDF rules out
        return None
    return result if result.valid else None


def _combined(pdf_set: PdfSet, shifts: Floats, names: list[str]) -> Variation:
    """LHAPDF's rules, scaled to 68.27%. The first row is the central member."""
    kind, offsets = pdf_set.error_kind, shifts[1:] - shifts[0]
    failed = int(np.isnan(shifts).any(axis=1).sum())
    variation = Variation(method=kind, fits=len(shifts), failed=failed)
    if len(shifts) - failed < 2 + (kind == "replicas") or np.isnan(offsets).all():
        return variation
    if kind == "replicas":
        down = up = offsets[~np.isnan(offsets).any(axis=1)].std(axis=0, ddof=1)
    elif kind == "symmhessian":
        down = up = np.linalg.norm(np.nan_to_num(offsets), axis=0)
    else:
        pairs = np.nan_to_num(offsets).reshape(-1, 2, len(names))
        down, up = (np.linalg.norm((sign * pairs).max(axis=1).clip(0), axis=0) for sign in (-1, 1))
    ends = zip((down / pdf_set.sigmas).tolist(), (up / pdf_set.sigmas).tolist(), strict=True)
    return replace(variation, uncertainty=dict(zip(names, ends, strict=True)))
