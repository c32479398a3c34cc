"""A sample whose shape is estimated from an event file."""

from example_specs import example

import memstat


def test_its_pseudo_data_stay_below_the_beams_energy_and_so_read_back(tmp_path):
    spec = example("background_from_events")
    spec["channels"][0]["samples"][1]["yield"] = "200 * n_background"
    drawn = memstat.simulate(spec)
    drawn.write(path := tmp_path / "events.parquet")
    assert len(drawn.leptons) > 50_000
    assert (drawn.leptons**2).sum(axis=2).max() <= 6500**2
    assert memstat.load(spec, data=path).likelihood.terms[0].events == len(drawn.leptons)
