"""Which subprocess and which flow of colour an LHE file gives a collision of a UFO process."""

from functools import lru_cache

from memstat.physics.record import Outcome
from memstat.physics.ufo.amplitude import UfoAmplitude
from memstat.physics.ufo.colour import leading_flows
from memstat.physics.ufo.subprocesses import Subprocess


def weighted_outcomes(
    amplitude: UfoAmplitude, member: int, *, forward: bool
) -> dict[Outcome, float]:
    """Of one entry in the luminosity's partons. A subprocess's leading flows are equally likely."""
    subprocesses = [own for group in amplitude.members for own in group.values()][member]
    found = ((_outcomes(sub, forward), weight) for sub, weight in subprocesses.items())
    return {outcome: weight / len(own) for own, weight in found for outcome in own}


@lru_cache(maxsize=512)
def _outcomes(sub: Subprocess, forward: bool) -> list[Outcome]:
    common = sorted(set.intersection(*map(set, sub.lines)), key=lambda line: (-len(line[0]), line))
    resonances = tuple(
        (p.pdg, frozenset(places)) for places, p in common if p.width.upper() != "ZERO"
    )
    order = (0, 1) if forward else (1, 0)
    ids = (*(sub.partons[k].pdg for k in order), *(particle.pdg for particle in sub.outgoing))
    return [
        Outcome(ids, (*((flow[k][1], flow[k][0]) for k in order), *flow[2:]), resonances)
        for flow in leading_flows(sub.diagrams)
    ]
