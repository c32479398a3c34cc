"""From the spec's `calibration` to the correction of a likelihood."""

import numpy as np

from memstat.errors import SpecError, UsageError
from memstat.likelihood import Correction, ParameterSet
from memstat.physics.pdf.member import GROUP
from memstat.spec import types

_OUTDATED = (
    "the calibration was made by an earlier release, which integrated these events differently, so "
    "its correction may be slightly off; run `memstat calibrate` again"
)


def edition_of(spec: types.Spec) -> int:
    """It rises whenever a release moves the fit of such a model, which outdates a calibration."""
    unbinned = (c for c in spec.channels if isinstance(c, types.Channel) and c.method == "mem")
    return 1 + any(len(own.objects) > 1 or _has_noisy_recoil(own.detector) for own in unbinned)


def _has_noisy_recoil(detector: types.DetectorSpec) -> bool:
    terms = detector.recoil_constant, detector.recoil_stochastic
    return detector.recoil and any(term.constant != 0 for term in terms)


def build_correction(spec: types.Spec, parameters: ParameterSet) -> Correction:
    """Validation has checked the spec itself. What options can change besides is refused here."""
    given = spec.calibration
    assert given is not None
    again = "run `memstat calibrate` again"
    independent = {parameter.name: parameter for parameter in parameters.independent}
    if unknown := [name for name in given.parameters if name not in independent]:
        raise SpecError(f"the calibration corrects {unknown[0]!r}, which is no parameter; {again}")
    stated = {parameter.name: parameter.init for parameter in spec.parameters}
    for name in sorted((spec.shaping & independent.keys()) - set(given.parameters)):
        parameter = independent[name]
        if not parameter.fixed or parameter.init != stated.get(name, parameter.init):
            raise UsageError(
                f"the calibration was made with {name} fixed at {stated.get(name, 'its start')}, "
                f"and holds for no other value; {again}"
            )
    known = {*given.parameters, *given.variations, *stated, *spec.shaping}
    if any(p.group == GROUP and p.name not in known for p in parameters.independent):
        # They would take up the very misfit that the calibration has corrected.
        raise SpecError(f"the calibration was made without profiling the PDFs; {again}")
    covariance = np.array(given.covariance)
    scale = np.sqrt(np.abs(np.diag(covariance))) + 1e-300
    correction = Correction(
        given.parameters,
        given.along,
        np.array(given.centre),
        np.array(given.coefficients),
        covariance,
        np.array(given.points),
        np.array(given.error_factors),
        given.misfit,
        (*given.warnings, *[_OUTDATED] * (given.edition < edition_of(spec))),
        {name: np.array(shifts) for name, shifts in given.variations.items()},
    )
    spans = np.ptp(correction.points, axis=0)
    sound = (
        np.linalg.eigvalsh(covariance / scale / scale[:, None]).min() > -1e-6
        and np.linalg.det(correction.jacobian) > 0
        and spans.all()
        and np.linalg.matrix_rank((correction.points - correction.points[0]) / spans) == len(spans)
    )
    if not sound:
        raise SpecError(f"the numbers of `calibration` describe no correction; {again}")
    return correction
