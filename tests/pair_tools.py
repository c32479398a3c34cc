"""What the tests of pair production share."""

from functools import cache
from pathlib import Path

import numpy as np

from memstat.io.reading import read_events
from memstat.io.request import ReadRequest
from memstat.mem.chain import ChainReadings
from memstat.mem.integrator import Seen
from memstat.physics.chain.integrand import Frame
from memstat.physics.four_vectors import Vector
from memstat.physics.generator import Generator
from memstat.physics.pdf.luminosity import Collider, Luminosity
from memstat.physics.pdf.sets import load_pdf
from memstat.physics.point import Point
from memstat.physics.processes.custom import custom_type
from memstat.physics.processes.pair_scalar import PROCESS as PAIR_SCALAR
from memstat.physics.processes.pair_vector import PROCESS as PAIR_VECTOR
from memstat.physics.recoil import RecoilClasses
from memstat.physics.visible import Visible

DATA = Path(__file__).parent / "data"
KINDS = {"vector": PAIR_VECTOR, "scalar": PAIR_SCALAR}
#: The points of the MadGraph samples.
LEFT = (("chirality", 1.0),)
VECTOR, SCALAR = Point(1000, 500, 50, 0.3**4, LEFT), Point(400, 250, 8, 0.3**4)


@cache
def reaction_of(spin, sqrt_s=13000.0, beams=(2212, 2212)):
    kind = KINDS[spin]
    partons = tuple((quark, -quark, kind.flavour_weight(quark)) for quark in (1, 2, 3, 4))
    return kind.reaction(Luminosity(Collider(sqrt_s, load_pdf(), beams), partons), (1, -1))


def squared(spin, leptons, invisibles, point):
    """The built-in |M|² in numpy, for partons along the z axis. Momenta are (n, 2, 4)."""
    amplitude = reaction_of(spin).amplitude
    outgoing = [Vector(*p.T) for p in np.hstack([leptons, invisibles]).swapaxes(0, 1)]
    plus, minus, first, second = Frame.of(outgoing, (0.0, 0.0)).momenta
    number = amplitude.numbers(point).get
    return point.factor * amplitude.formula(plus, plus + first, minus, minus + second, number)


def as_a_user_writes_it(spin, reaction, factor=lambda p: 1):
    """The same reaction from a Python function, which the engine cannot record."""

    def function(p, values):
        masses = [values.pop(key) for key in ("parent_mass", "invisible_mass", "width")]
        leptons = np.stack([p.lepton_plus, p.lepton_minus], axis=1)
        invisibles = np.stack([p.invisible_plus, p.invisible_minus], axis=1)
        return factor(p) * squared(
            spin, leptons, invisibles, Point(*masses, own=(*values.items(),))
        )

    return custom_type("mine", function, "pair", {}, None).reaction(reaction.luminosity, (1, -1))


def generate(reaction, point, detector, count, spectrum=None):
    linear = "chirality" if point.own else None
    generator = Generator(
        RecoilClasses(reaction, radiative=False), point, detector, spectrum, linear
    )
    return generator.unweighted(count, np.random.default_rng(0))


def pair_integrator(reaction, leptons, recoil, precision, point, detector):
    readings = ChainReadings(Seen(Visible.of(leptons), recoil), precision, point, detector)
    return readings.integrator(reaction, readings.owners)


def reference(name):
    return np.loadtxt(DATA / f"pair_{name}.csv", delimiter=",", skiprows=1)


def point_of(row):
    keys = ("parent_mass", "invisible_mass", "width", "phi_l")
    return PAIR_VECTOR.point(dict(zip(keys, row, strict=False)) | {"g_l": 0.3})


def madgraph(shared, sample, count=None):
    request = ReadRequest(charges=(1, -1), max_events=count)
    return read_events([shared / f"data/madgraph/{sample}.lhe.gz"], request).events
