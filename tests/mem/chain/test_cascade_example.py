"""A chain with a jet, from the generator through an LHE file to a fit beside a background."""

from example_specs import assert_recovers, example

import memstat

TRUTH = {"m_squark": 600, "m_neutralino": 350, "m_slepton": 230, "signal": 150, "other": 50}


def test_a_cascade_is_found_beside_another(tmp_path):
    samples = [
        {"name": name, "process": process, "yield": name}
        for name, process in (("signal", "cascade"), ("other", "heavier"))
    ]
    spec = example("cascade", samples=samples, data={"simulate": {}}) | {"version": "1.2.0"}
    masses = {"MSQ": 800, "MN2": 400, "MSL": 200, "MN1": 50}
    spec["processes"].append(spec["processes"][0] | {"name": "heavier", "set": masses})
    for name in ("signal", "other"):
        spec["parameters"].append({"name": name, "init": TRUTH[name], "bounds": [0, 1000]})
    memstat.simulate(spec).write(path := tmp_path / "events.lhe")
    start = {"m_squark": 615, "m_neutralino": 360, "m_slepton": 225, "signal": 100}
    model = memstat.load(spec, data=path, start=start, fix={"m_nu": 120})
    result = memstat.fit(model, intervals="hesse")
    assert_recovers(result, TRUTH)
    assert result.channels["jet_and_leptons"].goodness_of_fit.p_value > 1e-3
