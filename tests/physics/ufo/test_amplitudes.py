"""Generated processes against the built-in ones, closed forms, and their own generator."""

import math

import numpy as np
import pytest
from example_specs import fixed_point
from ufo_models import PAIR, cross_section, extended, external, particle, ufo_spec, vertex

import memstat
from memstat.physics.pdf.sets import load_pdf
from memstat.physics.ufo.process_type import ufo_type
from memstat.spec import load_spec

NP = '{0} = Coupling("{0}", "{1}*complex(0,1)", {{"NP": {2}}})\n'
PAIR_KEYS = {"type": "pair_vector", "phi_l": 30, "quarks": ["u", "d"]}


def densities(spec, events):
    return memstat.weights(memstat.load(spec, data=events)).samples[0].density


def kind_of(spec):
    (process,) = load_spec(spec).processes.values()
    return ufo_type(process.ufo, 13000)


def squares(spec):
    kind, s = kind_of(spec), np.linspace(600, 2000, 8) ** 2
    ((weight,),) = [[member[2] for member in group] for group in kind.amplitude.groups]
    return weight * kind.amplitude.squares(kind.point({}), s, 0.3 * (s - 500**2))


@pytest.mark.parametrize(("process", "charge"), [("p p > mu+ n", 1), ("p p > wp- > mu- n~", -1)])
def test_single_production_equals_the_built_in_process(process, charge):
    built_in = fixed_point({"charge": charge, "cos_sq_phi_rel": 0.7})
    events, spec = memstat.simulate(built_in, events=200), ufo_spec(process, right=0.3)
    np.testing.assert_allclose(densities(spec, events), densities(built_in, events), rtol=1e-6)
    assert cross_section(spec) == pytest.approx(cross_section(built_in), rel=1e-4)


def test_pairs_through_a_photon_equal_the_built_in_process():
    built_in = fixed_point(PAIR_KEYS)
    del built_in["processes"][0]["charge"], built_in["processes"][0]["g_q"]
    spec = ufo_spec(PAIR.replace("p p >", "p p > a >"), right=0.25)
    events = memstat.simulate(built_in, events=20)
    np.testing.assert_allclose(densities(spec, events), densities(built_in, events), rtol=1e-6)
    assert cross_section(spec) == pytest.approx(cross_section(built_in), rel=0.005)


@pytest.mark.parametrize("order", ["ubar d mubar n", "ubar n mubar d", "mubar n ubar d"])
def test_a_contact_term_cancels_a_heavy_resonance_in_any_fierz_order(tmp_path, order):
    """i g² / (ŝ − M²) + i g² / M² leaves the share ŝ / M² of the amplitude."""
    couplings = NP.format("HEAVY", 0.09 / 1e5**2, 2)
    model = extended(tmp_path, couplings=couplings, vertices=vertex(order, "CONTACT", "HEAVY"))
    left = squares(ufo_spec(model=model, MWp=1e5)) / squares(ufo_spec(MWp=1e5))
    expected = (np.linspace(600, 2000, 8) / 1e5) ** 4 + (50 / 1e5) ** 2
    np.testing.assert_allclose(left, np.broadcast_to(expected, left.shape), rtol=1e-4)


def test_an_automatic_width_is_the_closed_form():
    ratio = 0.5**2
    leptonic = 0.3**2 * 1000 / (24 * math.pi) * (1 - ratio) ** 2 * (1 + ratio / 2)
    hadronic = 3 * 0.3**2 * 1000 / (24 * math.pi)
    width = kind_of(ufo_spec(WWp="auto", right=0.2)).point({}).width
    assert width == pytest.approx(leptonic + hadronic, rel=1e-9)


def heavy_lepton_model(folder):
    """A charged fermion, made through a photon, that decays to a muon and a massive vector."""
    return extended(
        folder,
        parameters=external("ME", 600, 1) + external("WE", 10, 2) + external("MV", 350, 3),
        particles=particle("e", "e+", -17, 2, 1, "ME", "WE") + particle("v", "v", 32, 3, 0, "MV"),
        vertices=vertex("e e_bar a", "VECTOR", "WP_PHOTON")
        + vertex("mubar e_bar v", "LEFT", "LEFT")
        + vertex("e mu v", "LEFT", "LEFT"),
    )


def test_a_narrow_fermion_that_decays_to_a_vector_has_the_drell_yan_cross_section(tmp_path):
    """σ̂ = 4πα²/(9ŝ) Q² β (3 − β²)/2. An automatic width makes the branching ratio 1."""
    process = "p p > e+ e-, e+ > mu+ v, e- > mu- v"
    spec = ufo_spec(process, heavy_lepton_model(tmp_path), WE="auto", gl=0.03)
    ratio = (350 / 600) ** 2
    width = 0.03**2 * 600 / (32 * math.pi) * (1 - ratio) ** 2 * (2 + 1 / ratio)
    assert kind_of(spec).point({}).width == pytest.approx(width, rel=1e-9)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    beta, dy = 0.49 * (nodes[:, None] + 1), weights
    s = 4 * 600**2 / (1 - beta**2)
    reach = np.log(13000**2 / s) / 2
    x1, x2 = (np.exp(reach * (sign * nodes - 1)) for sign in (1, -1))
    pdf, scale = load_pdf(), np.sqrt(s) + 0 * x1

    def xf(flavour, x):
        return pdf.xf(flavour, x.ravel(), scale.ravel()).reshape(x.shape)

    luminosity = sum(2 * q * xf(f, x1) * xf(-f, x2) for f, q in ((2, 4 / 9), (1, 1 / 9))) * reach
    partonic = 4 * math.pi / 132.507**2 / (9 * s) * beta * (3 - beta**2) / 2 * 0.3893793721e9
    expected = 0.49 * weights @ (partonic * 2 * beta / (1 - beta**2) * luminosity) @ dy
    assert cross_section(spec) == pytest.approx(expected, rel=0.005)


def second_resonance(folder):
    model = extended(
        folder,
        parameters=external("M2", 700, 1) + external("W2", 4, 2),
        particles=particle("x", "x+", 35, 3, 1, "M2", "W2"),
        couplings=NP.format("WEAK", 0.12, 1),
        vertices=vertex("ubar d x", "LEFT", "WEAK")
        + vertex("dbar u x_bar", "LEFT", "WEAK")
        + vertex("nbar mu x", "LEFT", "WEAK")
        + vertex("mubar n x_bar", "LEFT", "WEAK"),
    )
    return {"model": model}


def z_prime(folder):
    model = extended(
        folder,
        parameters=external("MZp", 1300, 1) + external("WZp", 13, 2),
        particles=particle("zp", "zp", 32, 3, 0, "MZp", "WZp"),
        vertices=vertex("ubar u zp", "LEFT", "UP_PHOTON")
        + vertex("zp wm wp", "GAUGE", "WP_PHOTON"),
    )
    return {"process": PAIR, "model": model, "MWp": 500, "MN": 250, "WWp": 20}


def unequal_parents(folder):
    model = extended(
        folder,
        parameters=external("M2", 650, 1) + external("W2", 12, 2) + external("MX", 400, 3),
        particles=particle("x", "x+", 35, 3, 1, "M2", "W2") + particle("m", "m", 19, 2, 0, "MX"),
        vertices=vertex("a x_bar wp", "GAUGE", "WP_PHOTON") + vertex("m mu x", "RIGHT", "LEFT"),
    )
    process = "p p > wp+ x-, wp+ > mu+ n, x- > mu- m"
    return {"process": process, "model": model, "MWp": 450, "MN": 150, "WWp": 25}


@pytest.mark.parametrize(
    ("keys", "pt", "events"),
    [
        (second_resonance, (100, 420), 20_000),
        (unequal_parents, (120, 260), 2000),
    ],
)
def test_densities_integrate_to_the_cross_section(tmp_path, keys, pt, events):
    """σ / density, averaged over generated events, is the volume of the box that they lie in."""
    channel = {"cuts": {"lepton_pt": list(pt), "lepton_abs_eta": [0, 1]}}
    spec = ufo_spec(**keys(tmp_path), channel=channel | {"integration": {"accuracy": 0.02}})
    drawn = memstat.simulate(spec, events=events)
    volumes = cross_section(spec) / densities(spec, drawn)
    error = volumes.std() / math.sqrt(events)
    box = ((pt[1] - pt[0]) * 4 * math.pi) ** drawn.leptons.shape[1]
    assert error < 0.04 * box
    assert volumes.mean() == pytest.approx(box, abs=3.5 * error)


def test_the_sheets_of_a_z_prime_give_what_many_plain_points_do(tmp_path, monkeypatch):
    spec = ufo_spec(**z_prime(tmp_path))
    events = memstat.simulate(spec, events=12)
    followed, total = (
        memstat.weights(memstat.load(spec, data=events)).samples[0],
        cross_section(spec),
    )
    monkeypatch.setattr("memstat.physics.chain.tree._BROAD", 0)
    spec["channels"][0]["integration"] = {"accuracy": 0.004}
    plain = memstat.weights(memstat.load(spec, data=events)).samples[0]
    pulls = (followed.density - plain.density) / np.hypot(followed.error, plain.error)
    assert 0 < np.abs(pulls).max() < 4
    assert cross_section(spec) == pytest.approx(total, rel=0.01)


def test_two_peaks_are_integrated_as_a_fine_rule_does_it(tmp_path):
    keys = second_resonance(tmp_path)
    events = memstat.simulate(ufo_spec(**keys), events=300)
    fine = ufo_spec(**keys, channel={"integration": {"accuracy": 1e-12}})
    np.testing.assert_allclose(densities(ufo_spec(**keys), events), densities(fine, events), 2e-4)
