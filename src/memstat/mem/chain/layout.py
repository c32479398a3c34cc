"""What an event's integral runs over, for a process behind a detector."""

from collections.abc import Collection, Sequence
from itertools import permutations, product

import numpy as np

from memstat.detector import Detector
from memstat.mem.chain.density import DensityLayout, Measuring
from memstat.physics.chain.amplitude import ChainAmplitude
from memstat.physics.chain.integrand import TUNED
from memstat.physics.chain.tree import Line, Tree, as_tree, daughters, narrowness
from memstat.physics.chain.unseen import channels_of, unbalanced_channel
from memstat.physics.final_state import FinalState, Kind
from memstat.physics.kinematics import pseudorapidity, transverse
from memstat.physics.point import Point
from memstat.physics.visible import Visible
from memstat.support.types import Floats, Integers, Values

#: Keeps a resolution that a fit has taken to 0 from dividing by it.
_FINEST = 1e-7
#: A resolution is judged at this pT in GeV, and is coarse from this share on.
_TYPICAL_PT, _COARSE = 80.0, 0.05
#: A parent that is not so much heavier than its daughter gives no edge to follow.
_OPEN = 1.05
#: A recoil with this noise, as a share of the lightest resonance's mass, is not worth balancing.
_LOOSE_BALANCE = 0.08


def layout_of(
    amplitude: ChainAmplitude,
    trees: Sequence[Tree],
    point: Point,
    detector: Detector,
    moving: Collection[str],
    *,
    recoils: bool,
) -> DensityLayout:
    """`moving` names the detector's numbers that parameters set. They count even if they are 0."""

    def moves(kind: Kind | str, *terms: str) -> bool:
        prefix = "" if kind == "lepton" else f"{kind}."
        return any(name.startswith(prefix + term) for name in moving for term in terms)

    kinds, sizes, objects = amplitude.final_state.kinds, amplitude.sizes(point), []
    resolutions = [_resolution(detector, kind) for kind in kinds]
    for kind, resolution in zip(kinds, resolutions, strict=True):
        response = detector.response(kind)
        smears = response.smears or moves(kind, "constant", "stochastic", "linear")
        has_tail = max(response.values("tail_fraction")) > 0 or moves(kind, "tail_fraction")
        objects.append(Measuring(smears, smears and has_tail, bool(resolution > _COARSE)))
    settled, common = set[int](), as_tree(set.intersection(*map(set, trees)))
    for line in common:
        free = [place for place in line.places if place not in settled]
        if line.places[-1] < len(kinds) and free:
            place = max(free, key=lambda own: float(resolutions[own]))
            if resolutions[place] > narrowness(line, sizes):
                objects[place] = objects[place]._replace(line=line)
                settled.update(line.places)
    for line in common:
        match daughters(common, line.places):
            case [int() as first, Line() as sister] if first < len(kinds) <= line.places[-1]:
                is_open = sizes(line.mass) > _OPEN * sizes(sister.mass)
                is_sharp = resolutions[first] > narrowness(line, sizes)
                if is_open and is_sharp and first not in settled:
                    objects[first] = objects[first]._replace(decay=(line.mass, sister.mass))
    invisibles = tuple(range(len(kinds), len(amplitude.masses)))
    channels = channels_of(trees, invisibles, sizes)
    noisy = recoils and (detector.recoil.is_noisy or moves("recoil", "constant", "stochastic"))
    if noisy and (loose := unbalanced_channel(trees, invisibles, sizes)):
        lightest = min(sizes(line.mass) for line in loose.lines)
        noise = np.sqrt(detector.recoil.variance(np.array(lightest / 2))) / detector.recoil.scale
        channels = (loose,) if noise > _LOOSE_BALANCE * lightest else channels
    radiates = detector.radiator is not None and "lepton" in kinds
    return DensityLayout(amplitude, channels, tuple(objects), recoils, radiates, noisy)


def edge_lag(layout: DensityLayout, tuned: Values, now: Values, detector: Detector) -> float:
    """By how many resolutions an edge in an object's pT has moved, from `ChainReaction.tuning`."""
    lags = [0.0]
    for kind, own in zip(layout.amplitude.final_state.kinds, layout.objects, strict=True):
        if own.decay:
            ends = [[sizes[TUNED + name] ** 2 for name in own.decay] for sizes in (tuned, now)]
            before, after = np.diff(ends).ravel()
            lags.append(abs(after / before - 1) / max(_resolution(detector, kind), _FINEST))
    return max(lags)


def _resolution(detector: Detector, kind: Kind) -> float:
    return float(detector.response(kind).at(0.5).sigma(np.array(_TYPICAL_PT)) / _TYPICAL_PT)


def assignments(final_state: FinalState) -> Integers:
    """Every way to give each place an object that could be its particle."""
    ways = product(*map(permutations, final_state.alike))
    return np.array([sum(way, ()) for way in ways])


def object_table(seen: Visible, detector: Detector) -> Floats:
    """(events, objects, columns), as `density` reads them."""
    pt, eta = transverse(seen.momenta), pseudorapidity(seen.momenta)
    terms = np.empty((*pt.shape, 7))
    for place, kind in enumerate(seen.kinds):
        smearing = detector.response(kind).at(np.abs(eta[:, place]))
        smearing = smearing._replace(constant=np.maximum(smearing.constant, _FINEST))
        terms[:, place] = np.stack(np.broadcast_arrays(*smearing), axis=-1)
    others = np.broadcast_arrays(np.cosh(eta), pt, np.arange(pt.shape[1]))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.concatenate([seen.momenta / pt[..., None], np.stack(others, -1), terms], axis=-1)
