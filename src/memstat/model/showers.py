"""Showered events of a channel."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from memstat.errors import UnphysicalError
from memstat.events.table import Events
from memstat.model.channel import EventChannel
from memstat.model.origins import build_detector
from memstat.samples.process_origin import ProcessOrigin
from memstat.samples.shower.jobs import (
    JOB_EVENTS,
    ShowerOutput,
    ShowerSource,
    joined,
    run_job,
    shower_jobs,
)
from memstat.samples.shower.pythia import require_pythia
from memstat.spec.types import Shower
from memstat.support.types import Values

#: Runs (description, task, what all share, items), as `Workers.map` does.
Mapper = Callable[[str, Callable[[Any, Any], Any], Any, Sequence[Any]], list[Any]]
#: A source, how many collisions to shower, and its seed.
Order = tuple[ShowerSource, int, tuple[int, ...]]

#: If none of so many collisions passes the cuts, no more are tried.
_FRUITLESS = 20 * JOB_EVENTS


def shower_source(source: EventChannel, origin: ProcessOrigin, values: Values) -> ShowerSource:
    channel = source.channel
    if isinstance(channel.simulation, Shower) and channel.simulation.detector:
        channel = replace(channel, detector=channel.simulation.detector)
    detector, formulas = build_detector(channel)
    numbers = {name: formula(values) for name, formula in formulas.items()}
    return ShowerSource(origin, values, _flavour(source), detector.with_numbers(numbers))


def _flavour(source: EventChannel) -> str:
    return getattr(source.channel.data, "flavour", None) or "muon"


def shower_notes(source: EventChannel) -> list[str]:
    if source.channel.detector.qed_radiation or not source.channel.objects.leptons:
        return []
    what = _flavour(source) if all(own.is_leptonic for own in source.processes) else "lepton"
    return [
        f"channel {source.name!r} has no `qed_radiation` to say what its leptons are, so the "
        f"shower makes bare {what}s"
    ]


def run_showers(mapper: Mapper, orders: Sequence[Order]) -> tuple[list[ShowerOutput], list[str]]:
    """One output for each order, and warnings."""
    if not orders:
        return [], []
    require_pythia()
    jobs = [job for k, (_, count, seed) in enumerate(orders) for job in shower_jobs(k, count, seed)]
    done = mapper("showering", run_job, [source for source, _, _ in orders], jobs)
    outputs = [
        joined([output for job, output in zip(jobs, done, strict=True) if job.source == k])
        for k in range(len(orders))
    ]
    failed, total = (sum(getattr(o, name) for o in outputs) for name in ("failed", "generated"))
    note = f"Pythia gave up on {failed} of {total} events, which are left out"
    return outputs, [note] if failed else []


def shower_channel(
    source: EventChannel, values: Values, events: int | None, mapper: Mapper
) -> tuple[Events, list[str]]:
    """As `Mixture.generate`, with every process showered. A sample from a file stays as it is."""
    mixture, rng, parts, notes = source.mixture, source.rng(), [], shower_notes(source)
    for sample, count in zip(mixture.samples, mixture.counts(values, rng, events), strict=True):
        if not (isinstance(sample.origin, ProcessOrigin) and count):
            parts.append(sample.origin.generate(values, count, rng))
            continue
        what, outputs = shower_source(source, sample.origin, values), []
        kept = tried = 0
        while kept < count:
            if tried >= _FRUITLESS and not kept:
                raise UnphysicalError(f"none of {tried} showered events passes the cuts")
            # The first round finds out what share passes.
            trials = 1.1 * (count - kept + 10) * (tried + 1) / (kept + 1)
            trials = min(math.ceil(trials), max(10 * tried, count + 10))
            (output,), more = run_showers(mapper, [(what, trials, (int(rng.integers(2**63)),))])
            outputs.append(output)
            kept, tried, notes = kept + len(output.events), tried + trials, notes + more
        parts.append(joined(outputs).events.take(slice(count)))
    generated = Events.concatenate(parts)
    order = rng.permutation(len(generated)) if len(parts) > 1 else np.arange(len(generated))
    return replace(generated.take(order), index=None), notes
