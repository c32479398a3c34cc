"""Generated processes beside the built-in ones for the same diagrams. It needs `ufo-mssm`."""

import os
import tempfile
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import pairs
import single
from common import SPECS, Row, example, seconds

import memstat

_MASSES = {"MWp": "m_w", "MN": "m_nu", "WWp": "width"}
_PHOTON_PAIR = "p p > a > wp+ wp-, wp+ > mu+ n, wp- > mu- n~"
_CHARGINOS = "p p > x1+ x1- / h1 h2 h3, x1+ > e+ sve, x1- > mu- svm~"


def _generated(
    name: str, process: str, model: str = str(SPECS / "models/w_prime")
) -> dict[str, Any]:
    spec = example(name)
    keys = {"name": spec["processes"][0]["name"], "type": "ufo", "model": model, "process": process}
    kept = [p for p in spec["parameters"] if p["name"] not in ("cos_sq_phi_rel", "phi_l")]
    return spec | {"processes": [keys | {"set": _MASSES}], "parameters": kept, "measurement": {}}


def _per_event(case: single.Case | pairs.Case) -> float:
    integrator = case.integrator()
    return 1e6 * seconds(lambda: integrator.densities(*case.state), 9) / len(case.leptons)


def beside_built_in() -> Iterator[Row]:
    for name, process, make in (
        ("single_production", "p p > mu+ n", lambda spec: single.Case(spec, 10_000)),
        ("pair_production", _PHOTON_PAIR, lambda spec: pairs.Case(spec, pairs.VECTOR, 300)),
    ):
        ours, theirs = (_per_event(make(s)) for s in (_generated(name, process), example(name)))
        yield {"case": f"{name}, µs per event", "UFO": ours, "built in": theirs}
    spec = _generated("pair_production", _CHARGINOS, "ufo_mssm")
    spec["processes"][0]["set"] = {"Mch1": "m_w", "Msn1": "m_nu", "Msn2": "m_nu", "Wch1": "width"}
    taken = seconds(lambda: memstat.validate(spec))
    yield {"case": "reading the MSSM and finding the diagrams, s", "UFO": taken, "built in": ""}
    spec = _generated(
        "pair_production", _PHOTON_PAIR.replace("> a >", ">", 1).replace(",", " NP=2 QED=2,", 1)
    )
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, MEMSTAT_CACHE=empty):
        taken = seconds(lambda: memstat.inspect(spec))
    yield {"case": "compiling W′ pairs and taking σ, s", "UFO": taken, "built in": ""}
