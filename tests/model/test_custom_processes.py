"""Users' own matrix elements."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from example_specs import HARD_AND_CENTRAL, example, fixed_point

import memstat
from memstat.errors import SpecError, UsageError
from memstat.physics.processes.lookup import REGISTERED
from memstat.registry import REGISTERED_KEYS


@pytest.fixture(autouse=True)
def forget_registrations():
    yield
    REGISTERED.clear()
    REGISTERED_KEYS.clear()


def left_handed(p, values):
    s = 2 * memstat.dot(p.quark, p.antiquark)
    mass, width = values["parent_mass"], values["width"]
    products = memstat.dot(p.quark, p.lepton) * memstat.dot(p.antiquark, p.invisible)
    couplings = (values["g_q"] * values["g_l"]) ** 2
    return 4 / 3 * couplings * products / ((s - mass**2) ** 2 + (mass * width) ** 2)


@pytest.mark.parametrize("detector", [{}, {"lepton_pt_resolution": 0.05, "recoil": True}])
def test_a_function_reproduces_the_built_in_process(detector):
    memstat.register_process("mine", left_handed, topology="single")
    data = example("recoil")["channels"][0]["data"] | {"max_events": 40}
    found = []
    for kind in ("mine", "single_vector"):
        spec = fixed_point({"type": kind}, cuts=HARD_AND_CENTRAL, detector=detector, data=data)
        model = memstat.load(spec)
        found.append([*memstat.weights(model).samples[0].density, model.likelihood.twice_nll()])
    np.testing.assert_allclose(*found, rtol=1e-8)


def scalar_pair(p, values):
    mass, width = values["parent_mass"], values["width"]
    s, square = 2 * memstat.dot(p.quark, p.antiquark), 8 / 3 * (4 * np.pi / 132.507) ** 2
    for lepton, invisible in (p[2:4], p[4:]):
        parent = lepton + invisible
        pole = (memstat.dot(parent, parent) - mass**2) ** 2 + (mass * width) ** 2
        square *= values["g_l"] ** 2 * memstat.dot(lepton, parent) / pole
    along = 4 * memstat.dot(parent, p.quark) * memstat.dot(parent, p.antiquark) / s
    return square * np.maximum(along - memstat.dot(parent, parent), 0) / s


def test_a_function_reproduces_the_built_in_pair():
    memstat.register_process(
        "mine", scalar_pair, topology="pair", quark_weight=lambda pdg: (2 - pdg % 2) ** 2 / 9
    )
    found = []
    for kind in ("mine", "pair_scalar"):
        spec = example("pair_scalar", process={"type": kind}, integration={"accuracy": 0.02})
        spec["channels"][0]["data"]["max_events"] = 20
        model = memstat.load(spec)
        found.append([*memstat.weights(model).samples[0].density, model.likelihood.twice_nll()])
    np.testing.assert_allclose(*found, rtol=1e-6)


def test_a_changed_function_does_not_reuse_cached_templates():
    digests = []
    for function in (
        lambda p, v: left_handed(p, v),
        lambda p, v: left_handed(p, v),
        lambda p, v: 2 * left_handed(p, v),
    ):
        memstat.register_process("mine", function, topology="single")
        digests.append(REGISTERED["mine"].identity.for_caches())
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda p, values: values["absent"], "KeyError"),
        (lambda p, values: np.ones(3), "ValueError"),
        (lambda p, values: 1j * left_handed(p, values), "TypeError"),
        (lambda p, values: -left_handed(p, values), "negative"),
    ],
)
def test_a_faulty_function_is_named(function, message):
    memstat.register_process("mine", function, topology="single")
    with pytest.raises(SpecError, match=f"'mine'.*{message}"):
        memstat.inspect(fixed_point({"type": "mine"}))


def test_built_in_types_cannot_be_replaced_and_unknown_ones_run_nothing():
    with pytest.raises(UsageError, match="built-in"):
        memstat.register_process("single_vector", left_handed, topology="single")
    (problem,) = memstat.validate(fixed_point({"type": "os:getcwd"}))
    assert problem.path == "processes[0].type"


def test_an_installed_package_provides_a_type(tmp_path):
    (tmp_path / "flat_model.py").write_text(
        "import memstat\n"
        "memstat.register_process(\n"
        "    'flat', lambda p, v: v['size'], topology='single', keys={'size': 1})"
    )
    (info := tmp_path / "flat_model-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: flat-model\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[memstat.processes]\nflat = flat_model\n")

    def inspect(**keys):
        (tmp_path / "spec.json").write_text(json.dumps(fixed_point({"type": "flat"} | keys)))
        command = [sys.executable, "-m", "memstat", "inspect", tmp_path / "spec.json", "-o", "-"]
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)

    single, triple = (
        json.loads(inspect(size=size).stdout)["channels"]["plus"]["samples"]["signal"]
        for size in (1, 3)
    )
    assert triple["cross_section"] == pytest.approx(3 * single["cross_section"])
    assert "unknown key 'sise'" in inspect(sise=2).stderr
