"""A warning for a fit that leaves out a PDF error larger than its statistical one.

Without a set's members, the hint is the shift with the factorisation scale doubled, which reshapes
the PDFs much as their errors do. It is taken to first order, from the scores of a
few simulated events, and so needs neither a refit nor new tables.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from memstat.errors import DataError, UnphysicalError
from memstat.events.table import Events
from memstat.infer import FitResult
from memstat.infer.engine.derivatives import Alone
from memstat.infer.engine.optimum import Optimum
from memstat.infer.results.fit import STATISTICAL
from memstat.likelihood import Term
from memstat.likelihood.wrapped import unwrapped
from memstat.mem.term import UnbinnedTerm
from memstat.model import Model
from memstat.physics.generator import Generator
from memstat.physics.pdf.member import GROUP
from memstat.samples.process_origin import ProcessOrigin
from memstat.support.types import Floats, Values

_FACTOR = 2.0
#: In statistical errors. A set's own error tends to be 1.4 to 2 times this shift.
_TELLING = 0.75
#: With fewer events, the PDFs are not what limits a shape, or a yield from `luminosity`.
_FEWEST_EVENTS = 1500, 30
_FEWEST_POINTS, _MOST_POINTS = 256, 4096


def missing_pdf_error(model: Model, result: FitResult, optimum: Optimum) -> list[str]:
    names = result.poi or [name for name in result.parameters if name not in result.pulls]
    parts = {n: own for n in names if (own := result.parameters[n].breakdown) and own[STATISTICAL]}
    refits = {key: own for key, own in result.theory.items() if not key.startswith("scale:")}
    if refits or not parts or any(GROUP in own for own in parts.values()):
        return []
    larger, linear = [], optimum.gradients(tuple(parts)) @ _shift(model, optimum)
    for (name, own), size in zip(parts.items(), np.abs(linear).tolist(), strict=True):
        shift = max([size, *(refit.size(name) or 0.0 for refit in result.theory.values())])
        if shift > _TELLING * own[STATISTICAL]:
            larger.append(f"{name} by {shift:.2g} (statistical error {own[STATISTICAL]:.2g})")
    return [
        "the PDF error is missing, and may well exceed the statistical one: the factorisation "
        f"scale alone moves {' and '.join(larger)}. Point `collider.pdf` at a set with error "
        'members, and write "pdf_members": "profile" in `theory`'
    ] * bool(larger)


def _shift(model: Model, optimum: Optimum) -> Floats:
    """Of the free parameters, if the data had been made at the other scale."""
    objective = optimum.objective
    values, push = objective.likelihood.apparent(optimum.values), np.zeros(len(optimum.x))
    for term in objective.likelihood.in_full().channels:
        if (source := model.channels.get(term.name)) is None or not source.processes:
            continue
        for sample, size in zip(source.channel.samples, _sizes(term, values), strict=False):
            origin = source.origins.get(sample.name)
            absolute = bool(source.channel.luminosity and not sample.yield_)
            if (
                isinstance(origin, ProcessOrigin)
                and size > _FEWEST_EVENTS[absolute] * objective.unit
            ):
                # A hint that cannot be had, as beyond a bound, is no reason to lose a fit.
                with suppress(UnphysicalError, DataError):
                    events, changes = _reweighted(origin, values, size, absolute=absolute)
                    push += _push(optimum, term, events, changes)
    return np.asarray(optimum.covariance.inverse @ push / objective.unit)


def _sizes(term: Term, values: Values) -> list[float]:
    """The fitted events of each sample."""
    inner = unwrapped(term)
    with suppress(UnphysicalError):
        if not isinstance(inner, UnbinnedTerm):
            return [float(row.sum()) for row in inner.rates(values)]  # type: ignore[attr-defined]
        total = 1.0 if inner.mixture.extended else inner.observed.weights_or_ones.sum()
        return [float(size) for size in total * inner.mixture.yields(values)]
    return []


def _reweighted(
    origin: ProcessOrigin, values: Values, size: float, *, absolute: bool
) -> tuple[Events, Floats]:
    """Events whose weights sum to `size`, and the relative change of each at the other scale."""
    generator = Generator(
        origin.reactions, origin.point(values).unscaled, origin.detector_at(values), origin.spectrum
    )
    count = 1 << int(np.log2(np.clip(size / 4, _FEWEST_POINTS, _MOST_POINTS)))
    if not len(collisions := generator.weighted(count)):
        raise UnphysicalError("no point passes the cuts")
    ratios, collider = np.zeros(len(collisions)), origin.reaction.luminosity.collider
    other = replace(collider, scale_factor=_FACTOR * collider.scale_factor)
    for group, part in enumerate(origin.reaction.luminosity.parts):
        for way, forward in enumerate((True, False)):
            before, after = (
                own.by_partons(*collisions.fractions.T, forward=forward).sum(axis=0)
                for own in (part, replace(part, collider=other))
            )
            change = np.divide(after, before, out=np.ones(len(before)), where=before > 0)
            ratios += collisions.shares[:, group, way] * change.clip(0, _FACTOR)
    shares = collisions.weights / collisions.weights.sum()
    events = Events.from_collisions(collisions, origin.reaction.final_state, weighted=False)
    return events.as_measured(size * shares), ratios / (1 if absolute else shares @ ratios) - 1


def _push(optimum: Optimum, term: Term, events: Events, changes: Floats) -> Floats:
    """Σ change of weight × score."""
    objective, weights = optimum.objective, events.weights_or_ones
    # No parameter can move by more than the root of this, in σ.
    if weights @ changes**2 >= _TELLING**2 * objective.unit:
        probe = Alone(objective, term.with_data(events), optimum.x, optimum.guide.steps)
        if probe.is_finite:
            return np.asarray((weights * changes) @ probe.by_event())
    return np.zeros(len(optimum.x))
