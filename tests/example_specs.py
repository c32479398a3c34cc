"""The bundled examples as documents that a test can change."""

import json
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SPECS = ROOT / "specs"
TRUTH = {"m_nu": 500, "two_mu": 750, "gamma": 62.5}
HARD_AND_CENTRAL = {"lepton_pt": [150, None], "lepton_abs_eta": [0, 1.5]}


def example(name="single_production", *, process=None, collider=None, **channel):
    """An example with absolute paths, and with keys of its first process and channel replaced."""
    text = (SPECS / f"{name}.json").read_text().replace('"data/', f'"{SPECS.as_posix()}/data/')
    text = text.replace('"models/', f'"{SPECS.as_posix()}/models/')
    spec = json.loads(text) | {"version": "1.1.0"}
    spec["collider"] |= collider or {}
    spec["processes"][0] |= process or {}
    spec["channels"][0] |= channel
    return spec


def fixed_point(process=None, *, collider=None, **channel):
    """One process at given numbers, without parameters or data."""
    usual = {"type": "single_vector", "charge": 1, "g_q": 0.3, "g_l": 0.3}
    masses = {"parent_mass": 1000, "invisible_mass": 500, "width": 50}
    samples = [{"name": "signal", "process": "w"}]
    return {
        "version": "1.1.0",
        "collider": {"sqrt_s": 13000} | (collider or {}),
        "processes": [{"name": "w"} | usual | masses | (process or {})],
        "channels": [{"name": "plus", "method": "mem", "samples": samples} | channel],
    }


def pulls(result, truth):
    return {
        n: (result.parameters[n].value - x) / result.parameters[n].error for n, x in truth.items()
    }


def assert_recovers(result, truth, sigmas=3):
    assert result.valid
    found = pulls(result, truth)
    assert all(abs(pull) < sigmas for pull in found.values()), found
