"""Decay trees without a matrix element, for maps that run on arrays.

Every particle gets a Gaussian weight in its transverse momentum and its rapidity. The integral of
those over ∏ d³p/2E δ²(balance) is known for any masses, in variables that no map has.
"""

import math
from functools import partial
from types import SimpleNamespace

import numpy as np

from memstat.numerics.importance import ImportanceMap
from memstat.numerics.sobol import sobol_points
from memstat.physics.chain.phase_space import PhaseSpace, dimensions, generating_trees
from memstat.physics.chain.tree import Line, as_tree
from memstat.physics.chain.unseen import Unseen, channels_of
from memstat.physics.four_vectors import Vector

PT, RAPIDITY = 60.0, 0.7
#: Stands in for a graph.
ARRAYS = SimpleNamespace(
    symbol=lambda x: x, input=lambda kind, name: {"collider sqrt_s": 13e3}[name]
)

#: By name: the arguments of `Bare`, and how many of the particles are seen.
TREES = {
    "no resonance": (([0, 40], {}), 1),
    "no resonance, two invisibles": (([0, 40, 40], {}), 1),
    "an invisible decay": (([0, 20, 0], {(1, 2): 120}), 1),
    "three bodies": (([0, 0, 40, 40], {(0, 1, 2): 200}), 2),
    "a pair": (([0, 5, 40, 0], {(0, 2): 120, (1, 3): 150}), 2),
    "a parent of two": (([0, 0, 0, 0], {(0, 2): 80, (1, 3): 80, (0, 1, 2, 3): 220}), 2),
    "an invisible daughter": (([0, 0, 0, 0], {(0, 1): 90, (2, 3): 90, (0, 1, 2, 3): 250}), 2),
    "two diagrams": (([0, 0, 0, 0], {(0, 2): 80, (1, 3): 80}, {(0, 1): 90, (2, 3): 90}), 2),
    "single top": (([0, 5, 0, 0], {(0, 3): 80, (0, 1, 3): 170}), 3),
    "a cascade": (([0, 0, 0, 30, 30], {(0, 3): 90, (0, 1, 3): 170, (0, 1, 2, 3): 260}), 3),
    "top pairs": (
        ([0, 0, 5, 5, 0, 0], {(0, 4): 80, (1, 5): 80, (0, 2, 4): 170, (1, 3, 5): 170}),
        4,
    ),
}


class Fixed(float):
    is_constant = True


class Bare:
    """`masses` by place. Each tree gives its resonances' masses by their places; Γ/M is 0.25."""

    soft = collinear = ()

    def __init__(self, masses, *trees):
        self.masses = tuple(map(str, masses))
        self.trees = [
            as_tree(Line(places, str(mass), str(mass / 4)) for places, mass in tree.items())
            for tree in trees
        ]

    def symbol(self, graph, name):
        return Fixed(name)

    def is_narrow(self, graph):
        return False

    def mass(self, graph, place):
        return float(self.masses[place])


class Draws:
    """`Variables`, from columns of uniform numbers. Signs and roots are drawn too."""

    def __init__(self, unit):
        self.share, self.jacobian = iter(unit.T).__next__, 1.0

    def spread(self):
        unit = self.share()
        self.jacobian = self.jacobian / (unit * (1 - unit))
        return np.log(unit / (1 - unit))

    def angle(self):
        angle, self.jacobian = 2 * math.pi * self.share(), self.jacobian * 2 * math.pi
        return np.cos(angle), np.sin(angle)

    def sign(self):
        self.jacobian = self.jacobian * 2
        return np.sign(self.share() - 0.5)

    def root(self, roots):
        self.jacobian = self.jacobian * len(roots)
        return np.choose((len(roots) * self.share()).astype(int), roots)


def gaussian(*momenta):
    """Each is normalised to 1 over d³p / 2E = d²pT dy / 2."""
    norm = math.pi * PT**2 * math.sqrt(2 * math.pi) * RAPIDITY
    exponents = (p.pt_sq / PT**2 + (np.log(p.growth) / RAPIDITY) ** 2 for p in momenta)
    return np.exp(-sum(exponents) / 2) / norm ** len(momenta)


def balance(count, x=0.0, y=0.0):
    """The density of the sum of so many of those transverse momenta."""
    return math.exp(-(x * x + y * y) / (2 * count * PT**2)) / (2 * math.pi * count * PT**2)


def mean_and_error(weights_of, streams=8):
    """Over independent sets of points. Those outside a map's range may hold anything."""
    with np.errstate(all="ignore"):
        means = [np.nan_to_num(weights_of(stream), posinf=0).mean() for stream in range(streams)]
    return np.mean(means), np.std(means, ddof=1) / math.sqrt(streams)


def unseen_volume(bare, seen, count=1 << 13):
    """Over the exact one, summed over all channels; with its error."""
    momenta = [(50, 10, 20), (-30, 45, -35), (15, -60, 5), (-55, -20, 40), (25, 35, -15)]
    visible = [Vector.on_shell(*momenta[k], bare.mass(None, k) ** 2) for k in range(seen)]
    missing, places = (-35.0, 25.0), tuple(range(seen, len(bare.masses)))
    channels = channels_of(bare.trees, places, float)

    def weights(number, unit):
        unseen = Unseen(bare, ARRAYS, visible, missing, draws := Draws(unit))
        found = unseen.momenta(channels, number)[seen:]
        return gaussian(*found) * unseen.measure * draws.jacobian / balance(len(places), *missing)

    return _summed(weights, len(channels), 6, count)


def whole_volume(bare, count=1 << 13):
    """The same for all of phase space."""
    trees = generating_trees(bare, bare.trees)

    def weights(number, unit):
        space = PhaseSpace(bare, ARRAYS, trees, number, iter(unit.T))
        momenta = [p.along_beam(*_boost(space.frame.growth)) for p in space.frame.momenta]
        return gaussian(*momenta) * space.measure / balance(len(momenta))

    return _summed(weights, len(trees), dimensions(bare), count)


def _summed(weights, maps, axes, count):
    """VEGAS finds where the Gaussians lie, for each map."""

    def sound(number, unit):
        with np.errstate(all="ignore"):
            return np.nan_to_num(weights(number, unit), posinf=0)

    adapted = [ImportanceMap.adapted(partial(sound, number), axes) for number in range(maps)]

    def summed(stream):
        points = (own(sobol_points(count, axes, 10 + stream)) for own in adapted)
        return sum(sound(k, unit) * jacobian for k, (unit, jacobian) in enumerate(points))

    return mean_and_error(summed)


def _boost(growth):
    return (growth + 1 / growth) / 2, (growth - 1 / growth) / 2
