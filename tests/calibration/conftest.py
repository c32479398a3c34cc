import json

import pytest
from calibration.toy_detector import POINTS, TRUE, spec_of, write_events

import memstat


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """Data and simulated points behind a detector that measures pT 3% too high, and a spec."""
    folder = tmp_path_factory.mktemp("calibration")
    write_events(folder / "data.csv", TRUE, 3000, seed=0)
    for number, at in enumerate(POINTS):
        write_events(folder / f"point_{number}.csv", at, 4000, seed=1 + number)
    (folder / "spec.json").write_text(json.dumps(spec_of()))
    return folder


@pytest.fixture(scope="session")
def calibrated(folder):
    return memstat.calibrate(folder / "spec.json")
