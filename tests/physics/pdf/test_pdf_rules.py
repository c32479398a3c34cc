"""Toy sets, whose values between and beyond the knots are known in closed form."""

import gzip

import numpy as np
import pytest
from example_specs import fixed_point

import memstat
from memstat.errors import DataError, SpecError, UnphysicalError
from memstat.physics.pdf.sets import find_set, load_pdf

X, Q = np.geomspace(1e-4, 1, 9), np.geomspace(10, 1e4, 4)


def power_law(x, q):
    return x**-0.3 * q**0.2


def toy_set(folder, name="Toy", info="", shape=power_law, q=Q, head="", separator="---"):
    """u has the shape, d̄ twice that, and c minus that."""
    folder.mkdir(exist_ok=True)
    (folder / f"{name}.info").write_text(f"Format: lhagrid1\n{info}\n")
    rows = [X, q, [2, -1, 4], *(shape(x, scale) * np.array([1, 2, -1]) for x in X for scale in q)]
    body = "\n".join(" ".join(map(str, row)) for row in rows)
    (folder / f"{name}_0000.dat").write_text(f"{head}\n{separator}\n{body}\n{separator}\n")
    return str(folder / f"{name}.info")


def value(reference, x, q, flavour=2):
    return float(load_pdf(reference).xf(flavour, np.array(x), np.array(q)))


def test_the_named_file_is_the_one_that_is_read(tmp_path):
    for name, size in (("Alpha", 1), ("Beta", 2)):
        toy_set(tmp_path / "sets", name, shape=lambda x, q, size=size: size)
    packed = (tmp_path / "sets/Beta_0000.dat").read_bytes()
    (tmp_path / "sets/Alpha_0000.dat.gz").write_bytes(gzip.compress(packed))
    files = {"Alpha.info": 1, "Beta.info": 2, "Beta": 2, "Beta_0000.dat": 2, "Alpha_0000.dat.gz": 2}
    assert {name: value(f"{tmp_path}/sets/{name}", 0.1, 50) for name in files} == pytest.approx(
        files
    )
    (tmp_path / "sets/copy.dat").write_bytes(packed)
    for name, cause in (("", "several sets"), ("copy.dat", "neither")):
        with pytest.raises(SpecError, match=cause):
            load_pdf(f"{tmp_path}/sets/{name}")


@pytest.mark.parametrize(
    ("info", "head", "expected"),
    [
        ("", "", -1),
        ("ForcePositive: 1", "", 0),
        ("ForcePositive: 2 # tiny", "", 1e-10),
        ("ForcePositive: 1", "ForcePositive: 0", -1),
        ("Flavors: [2,\n  -1]", "", 0),
    ],
)
def test_keys_that_remove_a_negative_density(tmp_path, info, head, expected):
    reference = toy_set(tmp_path, info=info, head=head, shape=lambda x, q: 1)
    assert value(reference, 0.02, 70, flavour=4) == pytest.approx(expected, abs=1e-13)


def test_a_changed_key_is_not_served_from_the_cache(tmp_path):
    def sigma(info):
        collider = {"pdf": toy_set(tmp_path, info=info)}
        spec = fixed_point({"partons": [["u", "dbar"], ["c", "dbar", 0.5**0.5]]}, collider=collider)
        return memstat.inspect(spec)["channels"]["plus"]["samples"]["signal"]["cross_section"]

    assert sigma("ForcePositive: 1") == pytest.approx(2 * sigma(""))


@pytest.mark.parametrize(
    ("info", "q", "variable"),
    [
        ("Interpolator: linear", Q, lambda v: v),
        ("Interpolator: Log", Q, np.log),
        ("", Q[:2], np.log),
        ("", Q[:3], np.log),
    ],
    ids=["linear", "log", "two knots", "three knots"],
)
def test_linear_interpolation(tmp_path, info, q, variable):
    along_x = np.interp(variable(0.02), variable(X), X**-0.3)
    along_q = np.interp(variable(70.0**2), variable(q**2), q**0.2)
    assert value(toy_set(tmp_path, info=info, q=q), 0.02, 70) == pytest.approx(along_x * along_q)


def test_cubic_interpolation_is_exact_for_straight_lines_in_its_own_variables(tmp_path):
    reference = toy_set(tmp_path, info="Interpolator: cubic", shape=lambda x, q: (1 + x) * q * q)
    assert value(reference, 0.02, 70) == pytest.approx(1.02 * 4900)


@pytest.mark.parametrize(("x", "q"), [(1e-6, 100), (0.01, 1e6), (1e-7, 1e5)])
def test_extrapolation(tmp_path, x, q):
    assert value(toy_set(tmp_path), x, q) == pytest.approx(power_law(x, q))
    frozen = value(toy_set(tmp_path, info="Extrapolator: nearest"), x, q)
    assert frozen == pytest.approx(power_law(max(x, 1e-4), min(q, 1e4)))


def test_densities_fall_to_zero_below_the_least_scale(tmp_path):
    reference = toy_set(tmp_path, shape=lambda x, q: 3)
    assert value(reference, 0.1, 5) == pytest.approx(3 * 0.25**0.75)


def test_a_set_may_forbid_extrapolation(tmp_path):
    pdf = toy_set(tmp_path, info="Extrapolator: error")
    assert memstat.inspect(fixed_point(collider={"pdf": pdf}))["warnings"] == []
    with pytest.raises(UnphysicalError, match=r"outside the grid.*Extrapolator"):
        memstat.inspect(fixed_point(collider={"pdf": pdf, "scale": 5}))


@pytest.mark.parametrize("info", ["Interpolator: akima", "Extrapolator: x", "ForcePositive: 3"])
def test_unknown_rules_are_refused(tmp_path, info):
    with pytest.raises(DataError, match=info.partition(":")[0]):
        load_pdf(toy_set(tmp_path, info=info))


@pytest.mark.parametrize("separator", [" ---", "\t--- ", "--- # a subgrid"])
def test_separators(tmp_path, separator):
    assert value(toy_set(tmp_path, separator=separator), 0.01, 100) == pytest.approx(10)


def test_a_repeated_knot_is_a_threshold(tmp_path):
    pdf = load_pdf(toy_set(tmp_path, q=np.array([10, 100, 100, 1e3])))
    assert [len(subgrid.log_q2) for subgrid in pdf.subgrids] == [2, 2]


@pytest.mark.parametrize(
    ("suffix", "count"),
    [("", 21), ("+as", 19), ("+as+mc", 17), ("+as*mc", 17), ("+$x", 20), ("+#x*$y*as+mb:4", 13)],
)
def test_members_that_vary_parameters_are_counted_as_lhapdf_does(tmp_path, suffix, count):
    reference = toy_set(tmp_path, info=f"NumMembers: 21\nErrorType: hessian{suffix}")
    assert find_set(reference)[0].error_members == count
