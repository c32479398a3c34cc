"""Pseudo-experiments: bias, pulls and coverage."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from memstat.errors import DataError, UnphysicalError, UsageError
from memstat.infer.engine.optimum import Optimum, lowest
from memstat.infer.engine.profile import at_lowest, insist_on_lowest, profiled
from memstat.infer.engine.tolerances import HURRIED
from memstat.infer.estimates import estimate, worth_profiling
from memstat.infer.options import ignored_events, require_count, units_and_labels, varying
from memstat.infer.parallel import Workers, workers
from memstat.infer.results import Toy, ToysResult, ToyStudy
from memstat.infer.results.base import finite
from memstat.infer.shifts import lowest_with_shifts
from memstat.infer.toy_store import ToyStore
from memstat.infer.toy_summary import summarised
from memstat.likelihood import Likelihood

DEFAULT_TOYS = 100
#: What can go wrong with the fit of one toy and leave the others alone.
MISHAPS = (DataError, UnphysicalError, ArithmeticError, np.linalg.LinAlgError)

#: A toy's number, and its data by term unless they are to be drawn.
Order = tuple[int, Mapping[str, Any] | None]


@dataclass(frozen=True)
class Experiment:
    """Data come from `source` at its start values, and are fitted with `likelihood`."""

    likelihood: Likelihood
    source: Likelihood
    events: int | None
    seed: int | None

    def study(self, fingerprint: str = "") -> ToyStudy:
        names = varying(self.likelihood)
        if not names:
            raise UsageError("toys need at least one free parameter")
        truth = self.likelihood.parameters.resolve()
        units, labels = units_and_labels(self.likelihood, names)
        return ToyStudy(
            fingerprint=fingerprint,
            truth={name: value for name, value in truth.items() if finite(value) is not None},
            reported=names,
            events=self.events,
            from_data=self.seed is None,
            units=units,
            labels=labels,
        )

    def run(
        self, pool: Workers, orders: Sequence[Order], store: ToyStore | None = None
    ) -> list[Toy]:
        """The toys in the order given; those that the store holds are not fitted again."""
        done = {toy.number: toy for toy in store.toys if toy.seed == self.seed} if store else {}
        due = [order for order in orders if order[0] not in done]
        for toy in pool.map("toys", _toy, self, due, store.append if store else None):
            done[toy.number] = toy
        return [done[number] for number, _ in orders]


def toys(
    likelihood: Likelihood,
    *,
    toys: int | None = None,
    events: int | None = None,
    seed: int = 0,
    first: int = 0,
    from_data: bool = False,
    store: str | os.PathLike[str] | None = None,
    fingerprint: str = "",
    earlier_fingerprints: Collection[str] = (),
    jobs: int = 1,
    scheduler: Any = None,
) -> ToysResult:
    """Fit `toys` pseudo-experiments, numbered from `first`. The truth is the start values.

    A channel that predicts no total gets `events` events, by default as many as were observed.
    With `from_data` the samples are cut from the observed events, by default as many as there are.
    Finished toys are appended to the file `store`, and taken from it if they are there already;
    `fingerprint` names the model, so that a store of another one is refused. A store that
    has one of the `earlier_fingerprints` keeps it.
    """
    for option, value in (("toys", toys), ("events", events)):
        if value is not None:
            require_count(option, value, 1)
    require_count("seed", seed, 0)
    require_count("first", first, 0)
    events = None if events is None else int(events)
    experiment = Experiment(likelihood, likelihood, events, None if from_data else int(seed))
    study = experiment.study(fingerprint)
    if from_data:
        orders, warnings = _cut_samples(likelihood, events, first, toys)
    else:
        orders = [(number, None) for number in range(first, first + (toys or DEFAULT_TOYS))]
        warnings = ignored_events(likelihood, events)
    with workers(jobs, scheduler) as pool:
        kept = None if store is None else ToyStore(Path(store), study, earlier_fingerprints)
        found = experiment.run(pool, orders, kept)
    return summarised(kept.study if kept else study, found, warnings)


def toy_generator(seed: int, *numbers: int) -> np.random.Generator:
    """Random numbers that depend on nothing but the seed and on which toy this is."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=numbers))


def _cut_samples(
    likelihood: Likelihood, events: int | None, first: int, count: int | None
) -> tuple[list[Order], list[str]]:
    if events is None:
        raise UsageError("say how many events each sample cut from the data is to have")
    samples = {term.name: term.split(events) for term in likelihood.channels}
    available = min(map(len, samples.values()), default=0)
    last = available if count is None else first + count
    if not first < last <= available:
        raise UsageError(
            f"the data hold {available} samples of {events} events, "
            f"but sample number {max(first, last - 1)} is asked for (counting from 0)"
        )
    orders: list[Order] = [
        (number, {name: cut[number] for name, cut in samples.items()})
        for number in range(first, last)
    ]
    warnings = [
        f"channel {term.name!r} has {spare:g} events that fill no whole sample and are not used"
        for term in likelihood.channels
        if last == available and (spare := (term.events or 0) - available * events) > 0
    ]
    return orders, warnings


def _toy(experiment: Experiment, order: Order) -> Toy:
    """A failed fit is tried again by other means, never on other data: that would bias the rest."""
    number, data = order
    if data is None:
        rng, truth = toy_generator(experiment.seed or 0, number), experiment.source.parameters
        data = experiment.source.draw(truth.resolve(), rng, experiment.events)
        own = [term for term in experiment.likelihood.terms if term.name not in data]
        data |= replace(experiment.likelihood, terms=tuple(own)).draw({}, rng, experiment.events)
    toy = Toy(number=number, seed=experiment.seed)
    for again in (False, True):
        try:
            likelihood = experiment.likelihood.with_data(data)
            doubt = (lambda _: 4) if again else None
            search = partial(lowest, doubt=doubt, summarise=not again, migrad=again, pace=HURRIED)
            optimum = lowest_with_shifts(likelihood, search)
            optimum, found = at_lowest(optimum, lambda best: _measured(best, toy))
        except MISHAPS as error:
            failure = str(error) or type(error).__name__
            continue
        if optimum.failure is None:
            return replace(found, retries=optimum.retries + again)
        failure = optimum.failure
    return replace(toy, retries=1, failure=failure)


def _measured(optimum: Optimum, toy: Toy) -> Toy:
    if optimum.failure is not None:
        return toy
    likelihood = optimum.objective.likelihood
    truth, by_profile = likelihood.parameters.resolve(), worth_profiling(likelihood)
    # These errors are checked against the profile anyway.
    intervals = by_profile if optimum.objective.rough or optimum.is_straight else ()
    estimates = {n: estimate(optimum, n, profile=n in intervals)[0] for n in varying(likelihood)}
    covered = {}
    for name, found in estimates.items():
        if found.interval_method == "hesse" and name in by_profile:
            # The profile interval holds the truth exactly if the rise there is below the level.
            level = optimum.covariance.level(optimum.gradients((name,)))
            at_truth = profiled(optimum, {name: truth[name]}, enough=level)
            insist_on_lowest(optimum, at_truth)
            covered[name] = bool(at_truth.rise <= level)
        elif found.interval is not None:
            covered[name] = bool(found.interval[0] <= truth[name] <= found.interval[1])
    return replace(
        toy,
        values={name: finite(found.value) for name, found in estimates.items()},
        errors={name: finite(found.error) for name, found in estimates.items()},
        covered=covered,
        at_bound=tuple(name for name, found in estimates.items() if found.at_bound),
    )
