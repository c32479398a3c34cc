"""Showered events of a process: the generator, then Pythia, then the channel's detector.

Work is cut into jobs of a fixed size with seeds of their own, so where they run changes nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from memstat.detector import Detector
from memstat.detector.lepton import Response
from memstat.events.table import Events
from memstat.physics.final_state import FinalState
from memstat.physics.kinematics import transverse
from memstat.physics.visible import Visible
from memstat.samples.process_origin import ProcessOrigin
from memstat.samples.shower import pythia
from memstat.samples.shower.particles import Showered
from memstat.support.types import Floats, Mask, Values

JOB_EVENTS = 2500
#: Columns of a jet, after its momentum.
_TAG, _PARTON, _LOSS = 3, 4, slice(5, 7)


@dataclass(frozen=True)
class ShowerSource:
    origin: ProcessOrigin
    values: Values
    #: That of the leptons where the detector has no `qed_radiation`; they are then bare.
    flavour: str
    #: What follows the shower.
    detector: Detector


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


def shower_jobs(source: int, events: int, seed: Sequence[int]) -> list[ShowerJob]:
    sizes = [min(JOB_EVENTS, events - start) for start in range(0, events, JOB_EVENTS)]
    return [ShowerJob(source, size, (*seed, k)) for k, size in enumerate(sizes)]


def run_job(sources: Sequence[ShowerSource], job: ShowerJob) -> ShowerOutput:
    source, rng = sources[job.source], np.random.default_rng(job.seed)
    # The shower makes the recoil and the photons, and may carry any collision across the cuts.
    born = replace(
        source.origin, detector=Detector(), detector_settings={}, spectrum=None, outliers=None
    )
    radiator, final_state = source.detector.radiator, born.reaction.final_state
    flavour, cone = (radiator.flavour, radiator.cone) if radiator else (source.flavour, 0.0)
    plain = born.is_leptonic
    record = born.record(source.values, job.events, rng, flavour if plain else None)
    showered = pythia.shower(record, final_state, cone, rng, plain=plain)
    kept = _measured(showered, final_state, source.detector, rng)
    return ShowerOutput(kept, job.events, job.events - len(showered.met))


def _measured(
    showered: Showered, final_state: FinalState, detector: Detector, rng: np.random.Generator
) -> Events:
    """Those that pass the cuts."""
    jets, lacks = _picked_jets(showered.jets, final_state, detector, rng)
    momenta = np.concatenate([showered.leptons, jets[..., :3], showered.photons], axis=1)
    seen = Visible(momenta[~lacks], final_state.counts)
    # What a jet was mismeasured by is missing, as for a lepton.
    met = (showered.met + jets[..., _LOSS].sum(axis=1))[~lacks]
    detector = replace(detector, radiator=None, b_jet=Response(), jet=Response())
    unit = rng.random((len(met), detector.dimensions(seen.kinds)))
    ratios, met_shift, efficiency = detector.measure(seen, met, unit)
    truth: Floats = np.zeros(momenta.shape)
    truth[:, : (count := len(final_state.leptons))] = showered.true_leptons
    truth[:, count : count + jets.shape[1], 0] = jets[..., _PARTON]
    seen = Visible(ratios[..., None] * seen.momenta, seen.counts)
    order = seen.hardest_first(final_state)[..., None]
    momenta, truth = (np.take_along_axis(own, order, 1) for own in (seen.momenta, truth[~lacks]))
    measured = Events.of(
        Visible(momenta, seen.counts),
        met + met_shift,
        true_leptons=truth[:, :count],
        true_met=showered.true_met[~lacks],
        true_jet_pt=truth[:, count : count + jets.shape[1], 0] if jets.shape[1] else None,
    )
    best = max(float(detector.cells()[2].max()) ** count, 1e-300)
    return measured.take(rng.random(len(met)) * best < efficiency)


def _picked_jets(
    jets: Floats, final_state: FinalState, detector: Detector, rng: np.random.Generator
) -> tuple[Floats, Mask]:
    """Measured, with two more columns for what each lost; and the events that lack some. Of those
    inside the cuts, the b quarks take the hardest tagged ones, and the others the hardest left."""
    pt, tagged = transverse(jets[..., :3]) + 1e-9, jets[..., _TAG] > 0
    eta, unit = np.arcsinh(jets[..., 2] / pt), rng.random(pt.shape)
    smearings = (own.at(np.abs(eta)) for own in (detector.b_jet, detector.jet))
    measured = np.where(tagged, *(own.measured(pt, own.pulls(unit)) for own in smearings))
    ratios = (measured / pt)[..., None]
    jets = np.concatenate([jets[..., :3] * ratios, jets[..., 3:], jets[..., :2] * (1 - ratios)], -1)
    free = jets[..., :3].any(axis=-1) & detector.cuts.passes(measured, eta, "jet")
    rows, picks, lacks = np.arange(len(jets)), [], np.zeros(len(jets), dtype=bool)
    for eligible in [tagged] * final_state.b_jets + [True] * final_state.jets:
        picks.append(place := np.argmax(np.where(free & eligible, measured, 0), axis=1))
        lacks |= ~(free & eligible)[rows, place]
        free[rows, place] = False
    return jets[rows[:, None], np.reshape(picks, (-1, len(jets))).T.astype(int)], lacks


def joined(outputs: Sequence[ShowerOutput]) -> ShowerOutput:
    events, generated, failed = zip(*outputs, strict=True)
    return ShowerOutput(Events.concatenate(events), sum(generated), sum(failed))
