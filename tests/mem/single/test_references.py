"""Single production against MadGraph, MadWeight and closed forms."""

import numpy as np
import pytest
from example_specs import HARD_AND_CENTRAL, ROOT, fixed_point
from scipy import integrate, stats

import memstat
from memstat.io.reading import read_events
from memstat.io.request import ReadRequest
from memstat.physics.constants import PICOBARN
from memstat.physics.kinematics import dot
from memstat.physics.pdf.sets import load_pdf

PDF = load_pdf()
STANDARD_W = {"parent_mass": 80.4, "invisible_mass": 0, "width": 2.085}
#: The process, the cuts and MadGraph's cross section in pb.
SAMPLES = {
    "single_plus_left": ({}, {}, 0.1224),
    "single_minus_left": ({"charge": -1}, {}, 0.05317),
    "single_plus_opposite": ({"phi_q": 90}, {}, 0.1220),
    "single_plus_cuts": ({}, HARD_AND_CENTRAL, 0.0951),
    "single_plus_background": (STANDARD_W, HARD_AND_CENTRAL, 0.0477),
    "single_plus_standard_model": (
        STANDARD_W,
        {"lepton_pt": [25, None], "lepton_abs_eta": [0, 2.5]},
        606,
    ),
    "single_plus_scalar": ({"type": "single_scalar"}, {}, 0.08121),
}


def table(name):
    return np.genfromtxt(ROOT / "tests/data" / name, delimiter=",", names=True)


def origin_of(spec):
    return memstat.load(spec).channels["plus"].origins["signal"]


def cross_section(spec):
    return memstat.inspect(spec)["channels"]["plus"]["samples"]["signal"]["cross_section"]


def densities(spec, pt, eta):
    data = {"lepton_pt": pt, "lepton_eta": eta, "lepton_phi": np.zeros(len(pt))}
    return memstat.weights(memstat.load(spec, data=data)).samples[0]


def test_matrix_element_equals_madgraph():
    for row in table("single_plus_matrix_element.csv"):
        keys = {"parent_mass": row["m_parent"], "invisible_mass": row["m_invisible"]}
        keys |= {"width": row["width"], "phi_q": row["phi_q_deg"], "phi_l": row["phi_l_deg"]}
        origin = origin_of(fixed_point(keys))
        quark, antiquark, lepton = (
            np.array([row[f"{name}_{part}"] for part in ("e", "px", "py", "pz")])
            for name in ("u", "dbar", "lepton")
        )
        s, t = 2 * dot(quark, antiquark), 2 * dot(quark, lepton)
        assert origin.reaction.amplitude(origin.point({}), s, t) == pytest.approx(
            row["me2"], 1e-8, 0
        )


def test_densities_match_madweight():
    reference = table("single_plus_density.csv")
    data = {name: reference[name] for name in ("lepton_px", "lepton_py", "lepton_pz")}
    model = memstat.load(fixed_point(collider={"scale": 1000}), data=data)
    differences = np.abs(memstat.weights(model).samples[0].density / reference["density"] - 1)
    assert np.median(differences) < 0.005
    assert differences.max() < 0.025


@pytest.mark.parametrize("name", SAMPLES)
def test_cross_sections_match_madgraph(name):
    process, cuts, expected = SAMPLES[name]
    assert cross_section(fixed_point(process, cuts=cuts)) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("name", SAMPLES)
def test_generated_events_match_madgraph(shared, name):
    process, cuts, _ = SAMPLES[name]
    ours = memstat.simulate(fixed_point(process, cuts=cuts), events=200_000).leptons[:, 0]
    theirs = read_events([shared / f"data/madgraph/{name}.lhe.gz"], ReadRequest()).events.leptons[
        :, 0
    ]
    for variable in (
        lambda p: np.hypot(p[:, 0], p[:, 1]),
        lambda p: p[:, 2],
        lambda p: np.arcsinh(p[:, 2] / np.hypot(p[:, 0], p[:, 1])),
    ):
        assert stats.ks_2samp(variable(ours), variable(theirs)).pvalue > 1e-3


POINTS = [
    (1000, 500, 50, 13000, "p"),
    (1000, 500, 1, 13000, "p"),
    (1000, 500, 300, 13000, "p"),
    (1000, 0, 50, 13000, "p"),
    (300, 280, 3, 13000, "p"),
    (4000, 1000, 120, 13000, "p"),
    (400, 100, 12, 1960, "pbar"),
    (80.4, 0, 2.085, 13000, "p"),
    (5000, 2000, 100, 100000, "p"),
]


def spec_at(mass, invisible, width, sqrt_s, beam):
    process = {"parent_mass": mass, "invisible_mass": invisible, "width": width}
    return fixed_point(process, collider={"sqrt_s": sqrt_s, "beams": ["p", beam]})


def luminosities(x1, x2, sqrt_s, beam):
    pdf, q, sign = PDF, sqrt_s * np.sqrt(x1 * x2), 1 if beam == "p" else -1
    return (
        pdf.xf(2, x1, q) * pdf.xf(-sign, x2, q),
        pdf.xf(-1, x1, q) * pdf.xf(2 * sign, x2, q),
    )


@pytest.mark.parametrize("point", POINTS)
def test_the_density_integrates_to_the_closed_form_cross_section(point):
    """σ = ∫ dŝ dY L g⁴ (1 − r)² (1 + r/2) / (144π [(ŝ − M²)² + M²Γ²]), straight from the PDFs."""
    mass, invisible, width, sqrt_s, beam = point
    ends = np.arcsinh(np.log(np.array([max(invisible, 0.01), sqrt_s]) / mass) * 2 * mass / width)
    w = np.linspace(*ends, 1500)
    s = mass**2 * np.exp(width / mass * np.sinh(w))
    share = (np.arange(200) + 0.5) / 200
    log_tau = np.log(s / sqrt_s**2)[:, None]
    both = luminosities(np.exp(log_tau * share), np.exp(log_tau * (1 - share)), sqrt_s, beam)
    luminosity = np.mean(sum(both).clip(0) * -log_tau, axis=1)
    r = invisible**2 / s
    partonic = 0.3**4 * (1 - r) ** 2 * (1 + r / 2) / (144 * np.pi)
    terms = luminosity * partonic / ((s - mass**2) ** 2 + (mass * width) ** 2)
    expected = PICOBARN * integrate.trapezoid(terms * s * width / mass * np.cosh(w), w)
    assert cross_section(spec_at(*point)) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("point", POINTS)
def test_densities_equal_a_brute_force_integral_within_their_errors(point):
    mass, invisible, width, sqrt_s, beam = point
    leptons = memstat.simulate(spec_at(*point), events=25).leptons[:, 0]
    pt = np.hypot(leptons[:, 0], leptons[:, 1])
    eta = np.arcsinh(leptons[:, 2] / pt)
    found = densities(spec_at(*point), pt, eta)

    step = min(width / mass / 6, 0.004)
    pt, eta, y = pt[:, None], eta[:, None], np.arange(-9, 9, step)
    mt = np.hypot(pt, invisible)
    x1, x2 = ((pt * np.exp(k * eta) + mt * np.exp(k * y)) / sqrt_s for k in (1, -1))
    s, terms = x1 * x2 * sqrt_s**2, 0
    for x, other, k, luminosity in zip(
        (x1, x2), (x2, x1), (1, -1), luminosities(x1, x2, sqrt_s, beam), strict=True
    ):
        quark_lepton = x * sqrt_s / 2 * pt * np.exp(-k * eta)
        antiquark_invisible = other * sqrt_s / 2 * mt * np.exp(k * y)
        terms += luminosity.clip(0) * 4 / 3 * 0.3**4 * quark_lepton * antiquark_invisible
    terms /= ((s - mass**2) ** 2 + (mass * width) ** 2) * s**2
    expected = PICOBARN / (16 * np.pi**2) * np.sum(pt * terms, axis=1) * step

    differences = np.abs(found.density / expected - 1)
    assert np.median(differences) < 5e-5
    # The stated error is that of the sum; the spline of the PDFs adds its own.
    assert (differences < 2 * found.error / found.density + 1e-4).all()


@pytest.mark.parametrize("masses", [(1000, 500), (800, 200), (1000, 0)])
def test_the_narrow_width_spectrum_equals_the_papers_closed_form(masses):
    mass, invisible = masses
    mu, rho = (mass**2 - invisible**2) / (2 * mass), 2 * invisible**2 / (mass**2 - invisible**2)

    def spectrum(pt):
        return 3 / (4 + 3 * rho) * pt / (mu * np.sqrt(mu**2 - pt**2)) * (2 - pt**2 / mu**2 + rho)

    keys = {"parent_mass": mass, "invisible_mass": invisible, "width": 0}
    origin = origin_of(fixed_point(keys))
    events = origin.weighted(origin.coordinates({}), 1 << 18)
    edges = np.linspace(0, mu, 11)
    found = np.histogram(events.pt[:, 0], edges, weights=events.weights / events.weights.sum())[0]
    expected = [integrate.quad(spectrum, *edges[i : i + 2])[0] for i in range(10)]
    np.testing.assert_allclose(found, expected, rtol=3e-3)

    above_half = fixed_point(keys, cuts={"lepton_pt": [mu / 2, None]})
    kept = origin_of(above_half).cross_section({}) / origin.cross_section({})
    assert kept == pytest.approx(sum(expected[5:]), rel=1e-4)


def test_parton_pairs_add_with_their_mixing():
    parts = [[["u", "dbar"]], [["c", "sbar"]], [["u", "dbar", 0.9], ["sbar", "c", 0.5]]]
    light, heavy, both = (cross_section(fixed_point({"partons": partons})) for partons in parts)
    assert both == pytest.approx(0.81 * light + 0.25 * heavy, rel=1e-4)


def test_antiprotons_mirror_the_charges():
    beams, pt, eta = (
        {"sqrt_s": 4000, "beams": ["p", "pbar"]},
        np.full(3, 300.0),
        np.array([-1, 0.3, 1.2]),
    )
    plus = densities(fixed_point(collider=beams), pt, eta).density
    massless = {"invisible_mass": 0}
    assert abs(plus[0] / plus[2] - 1) > 0.3
    np.testing.assert_allclose(
        densities(fixed_point(massless | {"charge": -1}, collider=beams), pt, -eta).density,
        densities(fixed_point(massless, collider=beams), pt, eta).density,
        rtol=1e-5,
    )
