"""The inference tasks. Each takes a model or a spec, and returns a frozen result."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, TypeVar

from memstat import infer
from memstat.api.common import announce, as_model, ignored_calibration
from memstat.api.pdf_hint import missing_pdf_error
from memstat.api.theory import plan_variations, with_variations
from memstat.errors import DataError, UsageError
from memstat.infer.fitting import fit_with_optimum
from memstat.infer.options import varying
from memstat.infer.results import Result
from memstat.model import Model
from memstat.model.diagnostics import edge_notes
from memstat.model.provenance import fingerprints, provenance
from memstat.spec.loading import Source

AnyResult = TypeVar("AnyResult", bound=Result)

_FROM_MODEL = (
    "toys are drawn from the model, with the bias and the statistical error of the calibration "
    "put in; they cannot show whether the calibration is right, which takes simulated events"
)
_FROM_DATA = "all samples share one calibration, so its error does not show in their spread"
_ONE_CALIBRATION = (
    "every method is given the calibration that was made for the spec's own; to be fitted, "
    "another method needs a calibration of its own"
)


def fit(
    model: Model | Source,
    *,
    intervals: str = "profile",
    starts: int | None = None,
    minimiser: str = "scoring",
    pdf_members: bool = False,
    pdf_sets: Sequence[str] = (),
    scale_factors: Sequence[float] = (),
) -> infer.FitResult:
    """Fit all free parameters.

    Args:
        intervals: "profile" or "hesse".
        starts: How many starting points; by default several only if the first is in doubt.
        minimiser: "scoring", which falls back on Minuit, or "migrad" for Minuit throughout.
        pdf_members: Refit with every member of the PDF set, and report the spread.
        pdf_sets: Refit with each of these sets, and report the shifts.
        scale_factors: Refit with the scale times each. All three add to the spec's `theory`.
    """
    model = _with_events(model)
    plan = plan_variations(model, pdf_members, pdf_sets, scale_factors)
    result, optimum = fit_with_optimum(model.likelihood, intervals, starts, minimiser)
    channels = dict(result.channels)
    for name, source in model.channels.items():
        if source.dataset:
            channels[name] = replace(channels[name], cut_flow=asdict(source.dataset.cut_flow))
    notes = []
    if result.valid:
        result = with_variations(model, result, plan)
        notes = [*_hidden_edges(model, result), *missing_pdf_error(model, result, optimum)]
    result = replace(result, channels=channels, warnings=(*result.warnings, *notes))
    return _finished(
        result, model, *_unused_simulation(model), intervals=intervals, minimiser=minimiser
    )


def scan(
    model: Model | Source,
    *,
    parameters: str | Sequence[str],
    points: int | Mapping[str, int | Sequence[float]] | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    profile: bool = True,
    moving: Sequence[str] | None = None,
    jobs: int = 1,
    scheduler: Any = None,
) -> infer.ScanResult:
    """The rise of −2 ln L on a grid in one or two parameters, which may be derived ones.

    Args:
        points: A count for every axis or, by name, a count or the values themselves.
        ranges: By name; the default is about three errors either way.
        profile: False holds the other parameters at their best values.
        moving: Without profiling, the free parameters that move to reach a derived one.
        jobs: Worker processes on this machine.
        scheduler: The address of a Dask scheduler, or a client.
    """
    model = _with_events(model)
    result = infer.scan(
        model.likelihood,
        parameters=parameters,
        points=points,
        ranges=ranges,
        profile=profile,
        moving=moving,
        jobs=jobs,
        scheduler=scheduler,
    )
    return _finished(result, model, *_unused_simulation(model))


def toys(
    model: Model | Source,
    *,
    toys: int | None = None,
    events: int | None = None,
    seed: int = 0,
    first: int = 0,
    from_data: bool = False,
    store: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: Any = None,
) -> infer.ToysResult:
    """Fit pseudo-experiments whose truth is the start values.

    Args:
        events: Per channel without yields; by default as many as were observed.
        first: The number of the first toy, so that separate runs do not overlap.
        from_data: Cut the observed events into samples, instead of generating them.
        store: A file to which finished toys are appended, and from which a run resumes.
    """
    model = as_model(model)
    sample: dict[str, Any] = {"toys": toys, "events": events, "seed": seed, "first": first}
    likelihood = model.likelihood
    fingerprint, *earlier = fingerprints(model)
    result = infer.toys(
        likelihood,
        from_data=from_data,
        store=store,
        fingerprint=fingerprint,
        earlier_fingerprints=earlier,
        jobs=jobs,
        scheduler=scheduler,
        **sample,
    )
    notes = []
    if calibration := model.spec.calibration:
        notes += [*calibration.warnings, _FROM_DATA if from_data else _FROM_MODEL]
    return _finished(result, model, *notes, seed=seed)


def compare(
    model: Model | Source,
    *,
    events: int | None = None,
    toys: int = 0,
    seed: int = 0,
    jobs: int = 1,
    scheduler: Any = None,
) -> infer.CompareResult:
    """Expected errors at the start values, for the MEM and for each observable's templates.

    Args:
        events: Per channel without yields; by default as many as were observed.
        toys: Confirm the errors on this many samples, the same for every method.
    """
    from memstat.model.methods import rival_methods

    model = as_model(model)
    methods = rival_methods(model)
    result = infer.compare(
        methods, events=events, toys=toys, seed=seed, jobs=jobs, scheduler=scheduler
    )
    notes = []
    if calibration := model.spec.calibration:
        notes += [*calibration.warnings, _ONE_CALIBRATION]
    return _finished(result, model, *notes, seed=seed)


def limit(
    model: Model | Source,
    *,
    poi: str | None = None,
    test_poi: float | None = None,
    level: float = 0.95,
    test_statistic: str = "qtilde",
    toys: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: Any = None,
) -> infer.LimitResult:
    """The CLs upper limit with its expected band, and the discovery significance.

    Args:
        poi: By default the first parameter of interest.
        test_poi: Give CLs at this one value instead.
        test_statistic: "qtilde" or "q", as in pyhf.
        toys: Use this many pseudo-experiments per hypothesis, instead of asymptotic formulae.
    """
    model = _with_events(model)
    likelihood, poi = model.uncalibrated_likelihood, poi or _first_poi(model)
    test: dict[str, Any] = {"test_poi": test_poi, "level": level, "test_statistic": test_statistic}
    result = infer.limit(
        likelihood, poi=poi, toys=toys, seed=seed, jobs=jobs, scheduler=scheduler, **test
    )
    notes = ignored_calibration(model, "limits and significances take the model to be exact")
    return _finished(result, model, *notes, seed=seed)


def ranking(
    model: Model | Source, *, poi: str | None = None, jobs: int = 1, scheduler: Any = None
) -> infer.RankingResult:
    """The pull of each nuisance parameter, and its impact on a parameter of interest."""
    model = _with_events(model)
    skipped = []
    if poi is None and (first := _first_poi(model)):
        movable = varying(model.likelihood)
        poi = next((name for name in model.spec.poi if name in movable), first)
        skipped += [f"{first} is fixed, so the impacts are those on {poi}"] * (poi != first)
    result = infer.ranking(model.likelihood, poi=poi, jobs=jobs, scheduler=scheduler)
    return _finished(result, model, *skipped)


def _first_poi(model: Model) -> str | None:
    first = next(iter(model.declared_poi), None)
    if first is not None and first not in model.parameters.names:
        raise UsageError(
            f"the parameter of interest, {first!r}, is not in the workspace; patch its signal in, "
            "or name another with --poi"
        )
    return first


def _with_events(model: Model | Source) -> Model:
    """No events are a result where yields are fitted, but leave no shape to fit."""
    model = as_model(model)
    for name, source in model.channels.items():
        if source.dataset and not source.dataset.cut_flow.used and not source.channel.extended:
            raise DataError(f"channel {name!r} has no events to fit: {source.dataset.cut_flow}")
    return model


def _unused_simulation(model: Model) -> list[str]:
    given = [source.channel.simulation for source in model.channels.values()]
    if (calibration := model.spec.calibration) is None:
        note = (
            "this result is uncalibrated: `memstat calibrate` turns `simulation` into a correction"
        )
        return [note] * any(given)
    listed = (entry.variation for own in given if isinstance(own, tuple) for entry in own)
    return [
        f"the errors lack the variation {name!r}, which is newer than the calibration; run "
        "`memstat calibrate` again"
        for name in dict.fromkeys(listed)
        if name and name not in calibration.variations
    ]


def _hidden_edges(model: Model, result: infer.FitResult) -> list[str]:
    """A calibrated channel's simulation has had the same selection as its data."""
    values = model.parameters.resolve(result.values)
    sources = [
        source
        for source in model.channels.values()
        if not (model.spec.calibration and isinstance(source.channel.simulation, tuple))
    ]
    return [note for source in sources for note in edge_notes(source, values)]


def _finished(result: AnyResult, model: Model, *notes: str, **options: Any) -> AnyResult:
    warnings = tuple(dict.fromkeys([*model.notes, *notes, *result.warnings]))
    announce(warnings)
    return replace(result, warnings=warnings, provenance=provenance(model, **options))
