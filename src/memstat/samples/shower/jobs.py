"""Showered events of a process: the generator, then Pythia, then the channel's detector.

Work is cut into jobs of a fixed size with seeds of their own, so where they run changes nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from memstat.detector import Detector
from memstat.events.table import Events
from memstat.physics.visible import Visible
from memstat.samples.process_origin import ProcessOrigin
from memstat.samples.shower import pythia
from memstat.support.types import Values

JOB_EVENTS = 2500


@dataclass(frozen=True)
class ShowerSource:
    origin: ProcessOrigin
    values: Values
    #: That of the leptons where the detector has no `qed_radiation`; they are then bare.
    flavour: str


class ShowerJob(NamedTuple):
    #: Its place in the list of sources.
    source: int
    events: int
    seed: tuple[int, ...]


class ShowerOutput(NamedTuple):
    #: Measured, inside the cuts, and with their truth.
    events: Events
    generated: int
    #: The collisions that Pythia gave up on.
    failed: int


def shower_jobs(source: int, events: int, seed: Sequence[int], first: int = 0) -> list[ShowerJob]:
    """`first` counts the jobs that this source has had before."""
    sizes = [min(JOB_EVENTS, events - start) for start in range(0, events, JOB_EVENTS)]
    return [ShowerJob(source, size, (*seed, first + k)) for k, size in enumerate(sizes)]


def run_job(sources: Sequence[ShowerSource], job: ShowerJob) -> ShowerOutput:
    source, rng = sources[job.source], np.random.default_rng(job.seed)
    detector = source.origin.detector_at(source.values)
    # The shower makes the recoil and the photons, and may carry any collision across the cuts.
    born = replace(source.origin, detector=Detector(), detector_settings={}, spectrum=None)
    radiator = detector.radiator
    flavour, cone = (radiator.flavour, radiator.cone) if radiator else (source.flavour, 0.0)
    record = born.record(source.values, job.events, rng, flavour)
    leptons, true_leptons, met = pythia.shower(record, born.reaction.charges, cone, rng)

    detector = replace(detector, radiator=None)
    seen = Visible.of(leptons)
    unit = rng.random((len(met), detector.dimensions(seen.kinds)))
    ratios, met_shift, efficiency = detector.measure(seen, met, unit)
    measured = Events(ratios[..., None] * leptons, met + met_shift, None, None, true_leptons, met)
    best = max(float(detector.cells()[2].max()) ** leptons.shape[1], 1e-300)
    kept = measured.take(rng.random(len(met)) * best < efficiency)
    return ShowerOutput(kept, job.events, job.events - len(met))


def joined(outputs: Sequence[ShowerOutput]) -> ShowerOutput:
    events, generated, failed = zip(*outputs, strict=True)
    return ShowerOutput(Events.concatenate(events), sum(generated), sum(failed))
