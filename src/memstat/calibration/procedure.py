"""A calibration from start to end."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from memstat import infer
from memstat.calibration import simulated
from memstat.calibration.bias_map import Biases, BiasLine, fit_line, joint_covariance
from memstat.calibration.calibrated import CalibratedSpec, CalibrationPoint, Shift
from memstat.calibration.completing import with_learned_detectors, with_pilot_detectors
from memstat.calibration.measuring import Part, Trial, TrialFit, measure
from memstat.calibration.points import Roles, listed, listed_points, points_around, varied_names
from memstat.calibration.simulated import Simulations
from memstat.calibration.variations import Batches, read_varied, shifts_of
from memstat.errors import DataError, SpecError, UsageError
from memstat.infer.parallel import Workers
from memstat.likelihood import Correction
from memstat.model import Model
from memstat.model.corrections import edition_of
from memstat.model.diagnostics import shows_recoil
from memstat.model.loading import with_document
from memstat.numerics.differences import derivative
from memstat.samples.shower.pythia import require_pythia
from memstat.spec import types
from memstat.spec.calibrations import digests
from memstat.spec.relocating import relocated
from memstat.spec.schema import VERSIONS
from memstat.support.types import Floats, Values

#: A yield's slope is taken to hold this far from the simulated yield, relative to it.
_YIELD_REACH = 0.5


def calibrate(model: Model, pool: Workers, seed: int) -> CalibratedSpec:
    kinds = {type(source.channel.simulation) for source in model.channels.values()}
    if not kinds & {tuple, types.Shower}:
        raise UsageError(
            "no channel has a `simulation` to calibrate against: list simulated samples there, or "
            'write "simulation": {"shower": "pythia"}'
        )
    if types.Shower in kinds:
        require_pythia()
    if not model.parameters.free:
        raise UsageError("a calibration needs a free parameter")
    model = with_document(model, _stated_document(model))
    roles, points, first = Roles.of(model), listed_points(model), None
    entries = [entry for source in model.channels.values() for entry in listed(source)]
    if entries and all(entry.variation for entry in entries):
        raise SpecError("`simulation` has varied files only; add the nominal ones")
    if tuple not in kinds:
        first = _first_fit(with_pilot_detectors(model, pool, seed))
        points = points_around(first, model, roles)
    along = varied_names(points, model, roles)

    stated_values = {parameter.name: parameter.init for parameter in model.spec.parameters}
    truths = [model.parameters.resolve(stated_values | point) for point in points]
    simulations = Simulations([{} for _ in points])
    simulated.read_listed(model, points, simulations)
    simulated.shower_all(model, truths, simulations, pool, seed)
    simulated.require_events(simulations, points)
    varied = read_varied(model, points, simulations)
    result, reading = CalibratedSpec(), model
    model = with_learned_detectors(model, simulations, truths, result)
    simulated.fill_from_model(model, truths, simulations, seed)

    yields = [name for name in roles.yields if name not in along]
    if unnamed := [name for name in yields if name not in points[0]]:
        if first is None and _has_data(model):
            first = _first_fit(model)
        found = {name: first.values[name] for name in unnamed} if first else {}
        truths = [model.parameters.resolve(truth | found) for truth in truths]
    trials = [
        _trial(model, *each) for each in zip(points, truths, simulations.batches, strict=True)
    ]
    others = [
        _trial(
            model, points[v.point], truths[v.point], {**simulations.batches[v.point], **v.batches}
        )
        for v in varied
    ]
    fits = pool.map("calibrating", measure, model.uncalibrated_likelihood, [*trials, *others])
    measurements = fits[: len(trials)]
    biases = _biases(_free(model), along, trials, measurements, simulations)
    line = fit_line(biases)
    result.variations, remarks = shifts_of(
        biases.names,
        [*zip(simulations.batches, measurements, strict=True)],
        [*zip(varied, fits[len(trials) :], strict=True)],
        _watched(model, biases),
    )
    notes = (*line.warnings, *remarks, *simulations.notes, *_rate_notes(model))
    correction = _correction(model, along, yields, line, trials, measurements, notes)

    result.update(relocated(model.spec.document, model.spec.folder, None))
    result["calibration"] = _as_json(correction, model, result.variations)
    if "edition" in result["calibration"]:
        result["version"] = max(result["version"], "1.2.0", key=VERSIONS.index)
    result.points = _points(model, correction, trials, measurements)
    result.linearity = line.chi_squared, line.dof
    result.units = {name: model.parameters[name].unit for name in correction.names}
    inputs = [note for source in reading.channels.values() for note in source.notes]
    result.warnings = tuple(dict.fromkeys([*inputs, *model.notes, *notes]))
    return result


def _stated_document(model: Model) -> dict[str, Any]:
    """Without an earlier calibration, and with the parameters that the caller fixed."""
    document = {key: item for key, item in model.spec.document.items() if key != "calibration"}
    entries = {entry["name"]: entry for entry in document.get("parameters", ())}
    for name, value in model.fixed.items():
        entries[name] = entries.get(name, {"name": name}) | {"init": value, "fixed": True}
    channels = []
    for entry in document["channels"]:
        source = model.channels.get(entry["name"])
        # A shower always recoils, and the first fit should know of it as much as the last.
        showered = source and isinstance(source.channel.simulation, types.Shower)
        if source and showered and source.events is not None and shows_recoil(source.events):
            entry = entry | {"detector": {"recoil": True} | entry.get("detector", {})}
        channels.append(entry)
    version = max(document["version"], "1.1.0", key=VERSIONS.index)
    return document | {"version": version, "parameters": [*entries.values()], "channels": channels}


def _has_data(model: Model) -> bool:
    return all(s.channel.data is not None or s.events is not None for s in model.channels.values())


def _first_fit(model: Model) -> infer.FitResult:
    if not _has_data(model):
        raise UsageError("a shower is placed around a first fit, so every channel needs `data`")
    first = infer.fit(model.uncalibrated_likelihood, intervals="hesse")
    if not first.valid:
        raise DataError(f"the calibration starts from a fit of the data, but {first.warnings[0]}")
    return first


def _sizes(model: Model, channel: str, truth: Values, usual: float) -> dict[str, float]:
    """What each sample is weighted to: its yield, or the number of events in the data."""
    source = model.channels[channel]
    if source.mixture.extended:
        return {sample.name: sample.expected(truth) for sample in source.mixture.samples}
    size = usual
    if (data := source.events) is not None and len(data):
        size = float(data.weights_or_ones.sum())
    return {source.mixture.samples[0].name: size}


def _trial(model: Model, point: Values, truth: Values, batches: Batches) -> Trial:
    parts: dict[str, list[Part]] = {}
    for (channel, sample), batch in batches.items():
        size = _sizes(model, channel, truth, len(batch.events))[sample]
        measured = batch.events.as_measured(batch.events.weights)
        parts.setdefault(channel, []).append(Part(sample, measured, size))
    return Trial(point, truth, parts)


def _free(model: Model) -> tuple[str, ...]:
    return tuple(parameter.name for parameter in model.parameters.free)


def _biases(
    names: tuple[str, ...],
    along: tuple[str, ...],
    trials: Sequence[Trial],
    measurements: Sequence[TrialFit],
    simulations: Simulations,
) -> Biases:
    truths = np.array([[trial.truth[name] for name in names] for trial in trials])
    influences: list[Mapping[object, Floats]] = [
        {batches[key]: pulls for key, pulls in measurement.influences.items()}
        for measurement, batches in zip(measurements, simulations.batches, strict=True)
    ]
    return Biases(
        names,
        along,
        [trial.point for trial in trials],
        np.array([measurement.fitted for measurement in measurements]) - truths,
        joint_covariance(influences),
        np.mean([measurement.sandwich for measurement in measurements], axis=0),
    )


def _watched(model: Model, biases: Biases) -> dict[str, float]:
    """The data's errors of what the parameters of interest stand on, or of the unconstrained."""
    likelihood = model.uncalibrated_likelihood
    names = model.parameters.roots(likelihood.poi) or {*biases.names} - likelihood.priors().keys()
    errors = zip(biases.names, biases.data_errors.tolist(), strict=True)
    return {name: error for name, error in errors if name in names}


def _yield_slopes(model: Model, name: str, trial: Trial, measurement: TrialFit) -> Floats:
    """∂ fitted / ∂ true for a parameter that scales samples, from how their events pull the fit."""

    def pulled(value: float) -> Floats:
        moved = model.parameters.resolve({**trial.truth, name: value})
        pulls = np.zeros(len(measurement.fitted))
        for channel, parts in trial.parts.items():
            for part in parts:
                if model.channels[channel].mixture.extended and part.size:
                    growth = _sizes(model, channel, moved, 0.0)[part.sample] / part.size
                    pulls += measurement.responses[channel, part.sample] * growth
        return pulls

    return np.asarray(derivative(pulled, trial.truth[name], 1e-4 * abs(trial.truth[name])))


def _correction(
    model: Model,
    along: tuple[str, ...],
    yields: Sequence[str],
    line: BiasLine,
    trials: Sequence[Trial],
    measurements: Sequence[TrialFit],
    notes: tuple[str, ...],
) -> Correction:
    free, truth = _free(model), trials[0].truth
    # A term without simulated events would not follow a yield, so its yields keep the slope 1.
    others = [t.names for t in model.uncalibrated_likelihood.terms if t.name not in trials[0].parts]
    elsewhere = model.parameters.roots(name for names in others for name in names)
    yields = [name for name in yields if truth[name] and name not in elsewhere]
    names, columns = (*free, *(name for name in along if name not in free)), (*along, *yields)
    coefficients = np.zeros((len(names), 1 + len(columns)))
    fitted = np.zeros(coefficients.shape, dtype=bool)
    fitted[: len(free), : 1 + len(along)] = True
    coefficients[fitted] = line.coefficients.ravel()
    covariance = np.zeros((fitted.size, fitted.size))
    covariance[np.ix_(fitted.ravel(), fitted.ravel())] = line.covariance
    centre = np.array([*line.centre, *(truth[name] for name in yields)])
    points = [[trial.truth[name] for name in columns] for trial in trials]
    for column, name in enumerate(yields, start=len(along)):
        slopes = [
            _yield_slopes(model, name, *pair) for pair in zip(trials, measurements, strict=True)
        ]
        coefficients[: len(free), 1 + column] = np.mean(slopes, axis=0) - np.equal(free, name)
        reach = _YIELD_REACH * centre * (np.arange(len(centre)) == column)
        points += [(centre - reach).tolist(), (centre + reach).tolist()]
    factors = np.mean([m.sandwich / m.hesse for m in measurements], axis=0)
    misfit = {
        channel: max(float(np.mean([m.misfit.get(channel, 0.0) for m in measurements])), 0.0)
        for channel in trials[0].parts
    }
    factors = np.pad(factors, (0, len(names) - len(free)), constant_values=1)
    return Correction(
        names, columns, centre, coefficients, covariance, np.array(points), factors, misfit, notes
    )


def _rate_notes(model: Model) -> list[str]:
    return [
        f"channel {name!r}: the calibration corrects shapes, but not the cross section and "
        "acceptance from which `luminosity` gives a yield"
        for name, source in model.channels.items()
        if source.channel.simulation and source.channel.luminosity
        if any(sample.process and not sample.yield_ for sample in source.channel.samples)
    ]


def _as_json(
    correction: Correction, model: Model, variations: Mapping[str, Shift]
) -> dict[str, Any]:
    def rounded(numbers: Floats) -> Any:
        return np.vectorize(lambda x: float(f"{x:.10g}"))(numbers).tolist()

    def column(numbers: Values) -> Any:
        return rounded(np.array([numbers.get(name, 0.0) for name in correction.names]))

    varied = [
        {"name": name, "shifts": column(own.shifts), "noise": column(own.noise)}
        for name, own in variations.items()
    ]
    return {
        "parameters": [*correction.names],
        "along": [*correction.along],
        "centre": rounded(correction.centre),
        "coefficients": rounded(correction.coefficients),
        "covariance": rounded(correction.covariance),
        "points": rounded(correction.points),
        "error_factors": rounded(correction.error_factors.round(4)),
        **({"variations": varied} if varied else {}),
        "misfit": {name: round(excess, 6) for name, excess in correction.misfit.items()},
        "made_for": digests(
            model.spec.document, correction.names, model.spec.shaping, model.spec.processes
        ),
        **({"edition": edition} if (edition := edition_of(model.spec)) > 1 else {}),
        "warnings": [*correction.warnings],
    }


def _points(
    model: Model, correction: Correction, trials: Sequence[Trial], measurements: Sequence[TrialFit]
) -> tuple[CalibrationPoint, ...]:
    names, points = _free(model), []
    for trial, measurement in zip(trials, measurements, strict=True):
        fitted = dict(zip(names, measurement.fitted.tolist(), strict=True))
        corrected = correction.true({**trial.truth, **fitted})
        variances = sum(np.sum(pulls**2, axis=0) for pulls in measurement.influences.values())
        errors = dict(zip(names, np.sqrt(variances).tolist(), strict=True))
        true, corrected = ({name: x[name] for name in names} for x in (trial.truth, corrected))
        points.append(CalibrationPoint(true, fitted, corrected, errors))
    return tuple(points)
