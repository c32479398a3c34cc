"""The statistics of a set of toys, from one run or from several."""

import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from memstat.errors import UsageError
from memstat.infer.results import Correlation, Toy, ToysResult, ToyStudy, ToySummary
from memstat.infer.results.base import finite
from memstat.infer.toy_store import read_toys, require_same_study
from memstat.support.types import Floats


def merge_toys(runs: Iterable[ToysResult | str | os.PathLike[str]]) -> ToysResult:
    """One result from results, stores or JSON results of one study.

    A toy is known by its seed and number, and counts once however many runs hold it.
    """
    study, toys = None, []
    listed = [runs] if isinstance(runs, str | os.PathLike) else runs
    for place, run in enumerate(listed, start=1):
        if isinstance(run, ToysResult):
            whose, theirs, more = f"run {place}", run.study, list(run.experiments)
        else:
            whose, (theirs, more) = os.fspath(run), read_toys(Path(run))
        study = study or theirs
        require_same_study(study, theirs, whose)
        toys += more
    if study is None:
        raise UsageError("there are no runs to merge")
    distinct = {(toy.seed or 0, toy.number): toy for toy in toys}
    repeats = len(toys) - len(distinct)
    warnings = [f"{repeats} toys were in more than one run and count once"] if repeats else []
    return summarised(study, [distinct[key] for key in sorted(distinct)], warnings)


def summarised(study: ToyStudy, toys: Sequence[Toy], warnings: Sequence[str]) -> ToysResult:
    good = [toy for toy in toys if toy.failure is None]
    names = study.reported
    rows = [[toy.values.get(name) for name in names] for toy in good]
    values = np.array(rows, dtype=float).reshape(len(good), len(names))
    covariance = np.full((len(names), len(names)), np.nan)
    if len(good) > 1:
        centred = values - values.mean(axis=0)
        covariance = np.einsum("ti,tj->ij", centred, centred)
    return ToysResult(
        toys=len(toys),
        failed=len(toys) - len(good),
        retried=sum(toy.retries > 0 for toy in toys),
        parameters={name: _summary(study, name, good) for name in names},
        correlation=Correlation.from_covariance(names, covariance),
        study=study,
        experiments=tuple(toys),
        warnings=(*warnings, *_remarks(names, toys)),
    )


def _moments(numbers: Floats) -> tuple[float, float, int]:
    """Mean, standard deviation and count of those that exist."""
    known = numbers[np.isfinite(numbers)]
    mean = float(known.mean()) if len(known) else math.nan
    return mean, float(known.std(ddof=1)) if len(known) > 1 else math.nan, max(len(known), 1)


def _summary(study: ToyStudy, name: str, toys: Sequence[Toy]) -> ToySummary:
    truth = study.truth.get(name, math.nan)
    values = np.array([toy.values.get(name) for toy in toys], dtype=float)
    errors = np.array([toy.errors.get(name) or None for toy in toys], dtype=float)
    mean, spread, count = _moments(values)
    pull_mean, pull_spread, _ = _moments((values - truth) / errors)
    coverage, _, tested = _moments(np.array([toy.covered.get(name) for toy in toys], dtype=float))
    return ToySummary(
        truth=truth,
        mean=finite(mean),
        std=finite(spread),
        bias=finite(mean - truth),
        bias_error=finite(spread / math.sqrt(count)),
        mean_error=finite(_moments(errors)[0]),
        pull_mean=finite(pull_mean),
        pull_std=finite(pull_spread),
        coverage=finite(coverage),
        coverage_error=finite(math.sqrt(coverage * (1 - coverage) / tested)),
        at_bound=sum(name in toy.at_bound for toy in toys) / len(toys) if toys else None,
        unit=study.units.get(name, ""),
        label=study.labels.get(name, ""),
    )


def _remarks(names: Sequence[str], toys: Sequence[Toy]) -> Iterator[str]:
    failures = Counter(toy.failure for toy in toys if toy.failure is not None)
    if failures:
        reason = failures.most_common(1)[0][0]
        yield f"{failures.total()} of {len(toys)} toys failed and are left out, mostly as {reason}"
    good = [toy for toy in toys if toy.failure is None]
    for name in names:
        if open_ := sum(toy.errors.get(name) is None for toy in good):
            yield f"{name} is unconstrained, and so has no pull, in {open_} of {len(good)} toys"
        stuck = sum(name in toy.at_bound for toy in good)
        if stuck > 0.02 * len(good):
            yield f"{name} is at a bound in {stuck} of {len(good)} toys: its pulls are not normal"
