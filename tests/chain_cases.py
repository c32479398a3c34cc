"""Decay chains at given numbers, and MadGraph's references for five of them."""

import atexit
import math
import shutil
import tempfile
from functools import cache, cached_property, partial
from itertools import permutations, product
from pathlib import Path

import numpy as np
from ufo_models import make_reference_model

import memstat
from memstat.events.table import Events
from memstat.mem.integrator import Precision
from memstat.mem.process_shape import ProcessShape, Settings
from memstat.numerics.graph import Graph
from memstat.numerics.program import Program, in_lanes
from memstat.numerics.sobol import sobol_points
from memstat.physics.four_vectors import Vector, total
from memstat.physics.visible import Visible

TABLES = Path(__file__).parent / "data" / "chains"
_TOPS = "p p > t t~, (t > b w+, w+ > {}), (t~ > b~ w-, w- > {})"
#: By name: the model, the process, and MadGraph's σ in pb with its error.
RUNS = {
    "top_dilepton": ("ufo_sm", _TOPS.format("e+ ve", "mu- vm~"), 4.109, 0.013),
    "top_lepton_jets": ("ufo_sm", _TOPS.format("mu+ vm", "d u~"), 12.37, 0.05),
    "sbottom_pair": ("ufo_mssm", "p p > b1 b1~ QED=0, b1 > b n1, b1~ > b~ n1", 1.156e-5, 3e-8),
    "higgs_ww": ("higgs", "g g > h > e+ ve mu- vm~ / e+ mu+ NP=1 QED=3", 0.02977, 1.2e-4),
    "dipole_photons": ("dipole", "q q > z > n2 n2~, n2 > a n1, n2~ > a n1~", 5.265e-4, 2e-6),
}

LEPTONS = {"lepton_pt": [15, None], "lepton_abs_eta": [0, 2.5]}
JETS = {"jet_pt": [40, None], "jet_abs_eta": [0, 2.5]}
PHOTONS = {"photon_pt": [20, None], "photon_abs_eta": [0, 2.5]}
_CASCADE = "(n2 > e+ er-, er- > e- n1)"
_SPECTRUM = {"Mneu2": 300, "Msl4": 200, "Mneu1": 100}
_THREE_BODIES = "u u~ > z > n2 n1, n2 > e+ e- n1 / z el- h1 h2 h3"
#: Those of `TOPOLOGIES` whose objects are few enough for `integral_of_densities`.
FEW_OBJECTS = ["mono-jet", "mono-photon", "W and a jet", "equal squarks"]
#: Topologies without a reference: the arguments of `chain_spec`, and further keys. Peaks are wide,
#: so that `twin` finds them.
TOPOLOGIES = {
    "mono-jet": ("u u~ > z g, z > ve ve~", "ufo_sm", {"MZ": 91}, {"WZ": 12}, {"cuts": JETS}),
    "mono-photon": (
        *("u u~ > z > n1 n1 a / ul ur", "ufo_mssm", {"Mneu1": 60}, {}),
        {"cuts": PHOTONS},
    ),
    "mono-Z": (
        *("u u~ > z z, z > mu+ mu-, z > ve ve~", "ufo_sm", {"MZ": 91, "WZ": 12}, {}),
        {"cuts": LEPTONS},
    ),
    "W and a jet": (
        *("p p > w+ j, w+ > e+ ve", "ufo_sm", {"WW": 8}, {}),
        {"cuts": LEPTONS | JETS},
    ),
    "W and a photon": (
        *("u d~ > e+ ve a", "ufo_sm", {"WW": 8}, {}),
        {"cuts": LEPTONS | PHOTONS | {"delta_r": [0.4, None]}},
    ),
    "one lepton in a window": (
        *("p p > w+, w+ > e+ ve", "ufo_sm", {"MZ": 91, "WW": 4}, {}),
        {"cuts": LEPTONS, "keys": {"bwcutoff": 10}},
    ),
    "three bodies": (
        *(_THREE_BODIES, "ufo_mssm", {"Mneu2": 160, "Mneu1": 100, "Wneu2": 1}, {"Msl4": 250}),
        {"cuts": LEPTONS, "keys": {"bwcutoff": 15}},
    ),
    "a parent of two parents": (
        "g g > h NP=1, (h > w+ w-, w+ > e+ ve, w- > mu- vm~)",
        *("higgs", {"MH": 300, "WH": 40}, {"WW": 12}, {"cuts": LEPTONS}),
    ),
    "equal squarks": (
        *("u u > ul ul QED=0, ul > u n1", "ufo_mssm", {"Msu1": 560, "Mneu1": 200, "Mgo": 700}),
        *({"Wsu1": 60}, {"cuts": JETS}),
    ),
    "a cascade": (
        f"u g > ul n1, (ul > u n2, {_CASCADE})",
        *("ufo_mssm", _SPECTRUM | {"Msu1": 560}, {"Wsu1": 60, "Wneu2": 30, "Wsl4": 20}),
        {"cuts": LEPTONS | JETS},
    ),
    "WZ": (
        *("u d~ > w+ z, w+ > mu+ vm, z > mu+ mu-", "ufo_sm", {"MZ": 91, "WW": 8}, {"WZ": 8}),
        {"cuts": LEPTONS},
    ),
    "chargino and neutralino": (
        f"u d~ > w+ > x1+ n2, x1+ > mu+ svm, {_CASCADE}",
        *("ufo_mssm", _SPECTRUM | {"Mch1": 300}),
        *({"Msn2": 150, "Wch1": 30, "Wneu2": 30, "Wsl4": 20}, {"cuts": LEPTONS}),
    ),
    "single top, smeared": (
        *("u b > d t, (t > b w+, w+ > e+ ve)", "ufo_sm", {"MT": 173, "WT": 10}, {"WW": 8}),
        {"cuts": LEPTONS | JETS, "detector": {"jet_pt_resolution": 0.1}},
    ),
    "ZH, smeared": (
        *("u u~ > z h, z > ve ve~, h > b b~", "ufo_sm", {"MH": 125}, {"WH": 8, "WZ": 12}),
        {"cuts": JETS, "detector": {"jet_pt_resolution": 0.1}},
    ),
    "a top that no chain names": (
        *("u d~ > w+ > e+ ve b b~ / h z a g u d QED=4", "ufo_sm", {"MT": 173}, {"WT": 8}),
        {"cuts": LEPTONS | JETS},
    ),
}


def chain_spec(process, model="ufo_sm", free=None, fixed=None, *, keys=None, **channel):
    """`free` and `fixed` give values to the model's parameters. `keys` are the process's."""
    free = free or {}
    parameters = [{"name": n, "init": x, "bounds": [x / 4, 4 * x]} for n, x in free.items()]
    entry = {"name": "signal", "type": "ufo", "model": model_named(model), "process": process}
    entry |= {"set": (fixed or {}) | {name: name for name in free}}
    entry |= ({"define": {"q": "u d s c u~ d~ s~ c~"}} if "q q" in process else {}) | (keys or {})
    samples = [{"name": "signal", "process": "signal"}]
    return {
        "version": "1.2.0",
        "collider": {"sqrt_s": 13000},
        "parameters": parameters,
        "processes": [entry],
        "channels": [{"name": "region", "method": "mem", "samples": samples} | channel],
    }


def at_the_card(name, **more):
    model, process, *_ = RUNS[name]
    keys = {"param_card": str(TABLES / f"{name}.param_card.dat"), "bwcutoff": 15}
    return chain_spec(process, model, keys=keys, **more)


@cache
def model_named(name):
    """A model with additions is made once, in a folder that goes at the end."""
    if not (additions := TABLES / f"{name}.additions").exists():
        return name
    atexit.register(shutil.rmtree, folder := Path(tempfile.mkdtemp()))
    return str(Path(make_reference_model(folder, additions), name))


class Case:
    """The one process of a spec, at its start values."""

    def __init__(self, spec):
        self.spec, self.model = spec, memstat.load(spec)
        (self.origin,) = self.model.channel(None).processes
        self.values, self.reaction = self.model.parameters.resolve(), self.origin.reaction
        self.point, self.amplitude = self.origin.point(self.values), self.reaction.amplitude
        self.detector = self.origin.detector_at(self.values)

    def events(self, count):
        return self.origin.generate(self.values, count, np.random.default_rng(0))

    def collisions(self, count):
        """(n, places, 4), from the bulk of phase space."""
        unit = np.random.default_rng(0).uniform(0.2, 0.8, (count, self.reaction.dimensions))
        found = self.reaction.sample(self.point, self.detector, unit)
        return np.concatenate([found.visible, found.invisibles], axis=1)

    def shape(self, events, points=None):
        """Their densities, as a fit has them."""
        settings = Settings(Precision(points=points), self.origin.spectrum is not None)
        return ProcessShape(self.origin, events, settings)

    def scores(self, shape, *, exact=True):
        """By parameter: d ln p / d ln θ of each event, from derivatives or from differences."""
        found, base, step = {}, self.values if exact else None, 1e-6
        for name, value in self.values.items():
            ends = (self.values | {name: value * (1 + way * step)} for way in (1, -1))
            found[name] = (
                np.log(np.divide(*(shape.probabilities(x, base) for x in ends))) / step / 2
            )
        return found

    def squares(self, momenta, alpha_s):
        """⟨|M|²⟩ of shape (groups, directions, n), from (n, places, 4) without a recoil."""
        vectors = [Vector(*p.T) for p in momenta.swapaxes(0, 1)]
        root_s = np.sqrt((whole := total(vectors)).square)
        parts = (x for p in vectors for x in p.along_beam(whole.e / root_s, -whole.z / root_s))
        rows = np.array([root_s, np.sqrt(alpha_s + 0 * root_s), *parts])
        found = self._program(self.reaction.inputs(self.point, 0.0).numbers, in_lanes(rows.T))
        return self.point.factor * found[:, : len(momenta)].reshape(-1, 2, len(momenta))

    def square(self, first, second, momenta, alpha_s=0.118):
        """For partons of these PDG ids along +z and −z."""
        squares, partons = self.squares(momenta, alpha_s), (max(first, second), min(first, second))
        groups = zip(squares[:, int(first < second)], self.amplitude.groups, strict=True)
        return sum(own * x[2] for own, group in groups for x in group if x[:2] == partons)

    @cached_property
    def _program(self):
        graph, count = Graph(), 4 * len(self.amplitude.masses)
        root_s, strong, *parts = (graph.input("row", k) for k in range(2 + count))
        momenta = [Vector(*parts[k : k + 4]) for k in range(0, count, 4)]
        return Program(self.amplitude.recorded(root_s, momenta, strong))


@cache
def reference(name):
    return Case(at_the_card(name))


@cache
def topology(name):
    *arguments, more = TOPOLOGIES[name]
    return Case(chain_spec(*arguments, **more))


@cache
def generated(name, count=1000):
    """The case, its own events, and their densities."""
    events = (case := topology(name)).events(count)
    return case, events, case.shape(events)


def against_the_twin(name, count=8):
    """The twin's densities over the engine's, and their errors."""
    case, events, _ = generated(name)
    events, kinds = events.take(slice(count)), case.reaction.final_state.kinds
    jets = case.spec["channels"][0].get("detector", {}).get("jet_pt_resolution", 0.0)
    widths = [jets * kind.endswith("jet") for kind in kinds]
    found, errors = np.array([twin(case, x, widths) for x in events.visible.momenta]).T
    densities, own_errors = case.shape(events).differential(case.values)
    return found / densities, np.hypot(errors, own_errors) / densities


def against_differences(name):
    """The largest gap between a score's two values, over the spread of the scores."""
    case, _, shape = generated(name)
    exact, rough = case.scores(shape), case.scores(shape, exact=False)
    return max(np.abs(rough[n] - exact[n]).max() / exact[n].std() for n in exact)


def integral_of_densities(case, count=8192):
    """Over σ, with its error. Objects are drawn evenly in η and φ, and with a power tail in pT."""
    state, cuts = case.reaction.final_state, case.detector.cuts
    least = np.array([cuts.on(kind)[0][0] for kind in state.kinds])
    scale = np.hypot(*case.events(500).visible.momenta.T[:2]).mean(axis=1) - least
    scale = scale.mean() if state.alike[0][1:] else scale
    unit = sobol_points(count, 3 * len(state)).reshape(count, 3, -1).swapaxes(0, 1)
    pt, eta, phi = least + scale * unit[0] / (1 - unit[0]), 5 * unit[1] - 2.5, 2 * np.pi * unit[2]
    volumes = (scale / (1 - unit[0]) ** 2 * 5 * 2 * np.pi).prod(axis=1)
    volumes /= math.prod(math.factorial(len(alike)) for alike in state.alike)
    momenta = np.stack([pt * np.cos(phi), pt * np.sin(phi), pt * np.sinh(eta)], axis=-1)
    # Objects that take most of a beam have no density to speak of, and a slow integral.
    rows, weights = (pt * np.exp(np.abs(eta))).sum(axis=1) < 6500, np.zeros(count)
    shape = case.shape(Events.of(Visible(momenta[rows], state.counts)), points=256)
    weights[rows] = volumes[rows] * shape.probabilities(case.values)
    return weights.mean(), weights.std() / math.sqrt(count)


def against_the_table(name):
    """|M|² over MadGraph's, at each of its points."""
    case, ratios = reference(name), []
    for row in np.loadtxt(TABLES / f"{name}.matrix_element.csv", delimiter=",", skiprows=1):
        particles = row[:-1].reshape(-1, 5)
        ids, momenta = particles[:, 0].astype(int).tolist(), particles[2:, 1:]
        sub = next(s for s in case.amplitude.process.subprocesses if _ids(s.partons) == ids[:2])
        ratios.append(case.square(*ids[:2], momenta[None, _order(sub, ids[2:])], 0.13)[0] / row[-1])
    return np.array(ratios)


def _ids(particles):
    return [particle.pdg for particle in particles]


def _order(sub, ids):
    """Where each place is in MadGraph's list. Both list a parent's products together."""
    order = [ids.index(pdg) for pdg in _ids(sub.outgoing)]
    for seen, unseen in sub.named if len(set(order)) < len(order) else ():
        if ids.count(sub.outgoing[seen].pdg) > 1:
            order[seen] = order[unseen] - 1
        else:
            order[unseen] = order[seen] + 1
    return order


def twin(case, event, resolution, points=1 << 14):
    """An event's density and its error, from the invisibles' pT, φ and y. It knows no resonance.

    `resolution` gives each object's relative Gaussian one. A small Gaussian mixture does the
    sampling, and the PDFs are read from the luminosity's tables.
    """
    alike, masses = case.reaction.final_state.alike, case.reaction.masses(case.point)
    widths, found = np.array(resolution), []
    for way in product(*map(permutations, alike)):
        integrand = partial(_plain_integrand, case, event[list(sum(way, ()))], masses, widths)
        axes = 3 * (len(masses) - len(event)) - 2 + np.count_nonzero(widths)
        found.append(_sampled(integrand, axes, points))
    return sum(value for value, _ in found), math.hypot(*(error for _, error in found))


def _plain_integrand(case, measured, masses, widths, x):
    """dσ = (2π)⁴ ∏ d³p/((2π)³ 2E) δ²(ΣpT) Σ x₁f x₂f |M|² / ŝ², per unit of each row of x."""
    columns, weight, momenta = iter(x.T), 1.0, []
    for p, mass, width in zip(measured, masses, widths, strict=False):
        ratio = np.exp(width * next(columns)) if width else np.ones(len(x))
        if width:  # the density of the measured pT, times d(true pT)
            weight *= np.exp(-(((1 / ratio - 1) / width) ** 2) / 2) / math.sqrt(2 * math.pi)
        momenta.append(true := Vector.on_shell(*np.outer(p, ratio), mass**2))
        weight *= np.sqrt(true.pt_sq * (true.pt_sq + true.z**2)) / (2 * true.e)
    scale = 40 + np.linalg.norm(measured[:, :2], axis=1).mean()
    for mass in masses[len(measured) :]:
        kx, ky = -total(momenta).x, -total(momenta).y
        if len(momenta) < len(masses) - 1:
            a, b = next(columns), next(columns)
            kx, ky = kx / 2 + scale * np.sinh(a), ky / 2 + scale * np.sinh(b)
            weight *= scale**2 * np.cosh(a) * np.cosh(b)
        momenta.append(Vector.at_rapidity(kx, ky, np.exp(1.5 * next(columns)), mass**2))
        weight *= 1.5 / 2
    whole, luminosity = total(momenta), case.reaction.luminosity
    x1, x2 = ((whole.e + way * whole.z) / 13000 for way in (1, -1))
    rows = np.flatnonzero((x1 < 1) & (x2 < 1))
    x1, x2, found = x1[rows], x2[rows], np.zeros(len(x))
    root_s, momenta = 13000 * np.sqrt(x1 * x2), np.array([[*p] for p in momenta])[..., rows]
    squares = case.squares(momenta.transpose(2, 0, 1), luminosity.collider.pdf.coupling(root_s))
    partons = np.array([part(x1, x2) for part in luminosity.parts])
    found[rows] = (squares * partons).sum(axis=(0, 1)) / root_s**4
    return 0.3893794e9 * (2 * math.pi) ** (4 - 3 * len(masses)) * weight * found


def _sampled(integrand, axes, points):
    """Each round centres Gaussians on points of the last, beside a wide one that stays."""
    rng, centres, sizes = np.random.default_rng(0), np.zeros((1, axes)), np.ones((1, axes))
    for count in (points // 2, points // 4, points // 4, points):
        chosen = np.arange(count) % len(centres)
        x = centres[chosen] + sizes[chosen] * rng.standard_normal((count, axes))
        pulls_sq = x**2 @ sizes.T**-2 - 2 * x @ (centres / sizes**2).T
        pulls_sq += ((centres / sizes) ** 2).sum(axis=1)
        sampled = np.exp(-pulls_sq / 2) @ (1 / sizes.prod(axis=1)) / len(centres)
        weights = integrand(x) * (2 * math.pi) ** (axes / 2) / sampled
        if weights.any():
            heavy = x[rng.choice(count, 28, p=weights / weights.sum())]
            size = np.maximum(0.7 * heavy.std(axis=0), 0.3 * sizes[-1])
            centres = np.vstack([np.zeros((4, axes)), heavy])
            sizes = np.vstack([np.full((4, axes), 1.3), np.tile(size, (28, 1))])
    return weights.mean(), weights.std() / math.sqrt(points)
