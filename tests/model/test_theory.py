"""Refits with other PDFs and scales."""

import lzma

import numpy as np
import pytest
from example_specs import example

import memstat
from memstat.physics.pdf.sets import DEFAULT_SET, find_set

TILTS = [0, 0.3, -0.2, 0.1, 0.15]


@pytest.fixture(scope="module")
def tilted(tmp_path_factory):
    """A set of the bundled member times powers of 1 + x, and each member's shift of M_ν."""
    folder = tmp_path_factory.mktemp("tilted")
    bundled, _ = find_set(DEFAULT_SET)
    head, grid, _ = lzma.decompress(bundled.member_file(0).read_bytes()).decode().split("---")
    x, q, flavours, body = grid.strip().split("\n", 3)
    values = np.array(body.split(), float).reshape(len(x.split()), -1)
    (folder / "t.info").write_text("Format: lhagrid1\n")
    fitted = []
    for member, tilt in enumerate(TILTS):
        scaled = values * (1 + np.array(x.split(), float)[:, None]) ** (10 * tilt)
        text = "\n".join([x, q, flavours, *map(str, scaled.ravel().tolist())])
        (folder / f"t_{member:04d}.dat").write_text(f"{head}---\n{text}\n---\n")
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
    found = memstat.fit(spec, intervals="hesse").theory["pdf_members"]
    assert found.uncertainty["m_nu"] == pytest.approx(rule(shifts), abs=0.5)


def test_sets_and_scales_give_the_shifts_of_separate_fits(tilted):
    folder, shifts = tilted
    spec = example(collider={"scale": 1000})
    found = memstat.fit(spec, intervals="hesse", scale_factors=[2])
    doubled = memstat.fit(example(collider={"scale": 2000}), intervals="hesse")
    shift = doubled.values["m_nu"] - found.values["m_nu"]
    assert found.theory["scale:2"].shift["m_nu"] == pytest.approx(shift, abs=0.5)
    other = memstat.fit(example(), intervals="hesse", pdf_sets=[f"{folder}/1"]).theory["pdf:t/1"]
    assert other.shift["m_nu"] == pytest.approx(shifts[0], abs=0.5)
