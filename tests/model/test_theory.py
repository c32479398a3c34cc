"""Refits with other PDFs and scales."""

import numpy as np
import pytest
from example_specs import example
from pdf_sets import tilted_set

import memstat

TILTS = [0, 0.3, -0.2, 0.1, 0.15]


@pytest.fixture(scope="module")
def tilted(tmp_path_factory):
    """A set of the bundled member times powers of 1 + x, and each member's shift of M_ν."""
    folder, fitted = tilted_set(tmp_path_factory.mktemp("tilted"), TILTS), []
    for member in range(len(TILTS)):
        spec = example(collider={"pdf": f"{folder}/{member}"})
        fitted.append(memstat.fit(spec, intervals="hesse").values["m_nu"])
    return folder, np.array(fitted[1:]) - fitted[0]


@pytest.mark.parametrize(
    ("info", "rule"),
    [
        ("ErrorType: replicas", lambda d: [d.std(ddof=1)] * 2),
        ("ErrorType: symmhessian", lambda d: [np.sqrt(d @ d)] * 2),
        ("ErrorType: symmhessian+as", lambda d: [np.hypot(*d[:2])] * 2),
        (
            "ErrorType: hessian\nErrorConfLevel: 90",
            lambda d: [-d[1] / 1.645, np.hypot(d[0], d[3]) / 1.645],
        ),
    ],
)
def test_members_combine_by_the_sets_error_type(tilted, info, rule):
    folder, shifts = tilted
    assert (np.sign(shifts) == np.sign(TILTS[1:])).all()
    (folder / "t.info").write_text(f"NumMembers: 5\n{info}\n")
    spec = example(collider={"pdf": str(folder)}) | {"theory": {"pdf_members": True}}
    found = memstat.fit(spec, intervals="hesse")
    assert found.theory["pdf_members"].uncertainty["m_nu"] == pytest.approx(rule(shifts), abs=0.5)
    mass = found.parameters["m_nu"]
    assert mass.total_error == pytest.approx(np.hypot(mass.error, np.mean(rule(shifts))), abs=0.5)


def test_sets_and_scales_give_the_shifts_of_separate_fits(tilted):
    folder, shifts = tilted
    spec = example(collider={"scale": 1000})
    found = memstat.fit(spec, intervals="hesse", scale_factors=[2])
    doubled = memstat.fit(example(collider={"scale": 2000}), intervals="hesse")
    shift = doubled.values["m_nu"] - found.values["m_nu"]
    assert found.theory["scale:2"].shift["m_nu"] == pytest.approx(shift, abs=0.5)
    mass = found.parameters["m_nu"]
    assert mass.total_error == pytest.approx(
        np.hypot(mass.error, found.theory["scale:2"].shift["m_nu"])
    )
    other = memstat.fit(example(), intervals="hesse", pdf_sets=[f"{folder}/1"]).theory["pdf:t/1"]
    assert other.shift["m_nu"] == pytest.approx(shifts[0], abs=0.5)
