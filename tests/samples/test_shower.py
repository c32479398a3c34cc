"""Events from the generator, showered by Pythia."""

import importlib.util
from contextlib import nullcontext

import numpy as np
import pyarrow.parquet as pq
import pytest
from example_specs import assert_recovers, example, fixed_point
from real_events import MUON, NOISE, PAIR_POINT, POINT, without_data
from scipy.stats import ks_2samp

import memstat
from memstat.errors import UsageError
from memstat.samples.shower import jobs as showering
from memstat.samples.shower import pythia
from memstat.support.progress import show_progress

needs_pythia = pytest.mark.skipif(
    importlib.util.find_spec("pythia8mc") is None, reason="needs the extra `shower`"
)


def test_without_pythia_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(pythia, "find_spec", lambda name: None)
    for task in (
        lambda: memstat.simulate(fixed_point(), events=10, shower=True),
        lambda: memstat.calibrate(example("showered")),
    ):
        with pytest.raises(UsageError, match=r"pip install 'memstat\[shower\]'"):
            task()


@needs_pythia
def test_the_seed_alone_decides_the_events(monkeypatch):
    from distributed import Client

    monkeypatch.setattr(showering, "JOB_EVENTS", 100)
    spec = fixed_point(detector=MUON | NOISE, cuts={"lepton_pt": [200, None]})
    steps = []
    with show_progress(lambda description, total: nullcontext(steps.append)):
        here = memstat.simulate(spec, events=250, seed=3, shower=True)
    assert len(here) == 250
    assert len(steps) >= 3
    assert np.hypot(*here.leptons[:, 0, :2].T).min() >= 200
    in_processes = memstat.simulate(spec, events=250, seed=3, shower=True, jobs=2)
    with Client(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        on_cluster = memstat.simulate(spec, events=250, seed=3, shower=True, scheduler=client)
    for other in (in_processes, on_cluster):
        np.testing.assert_array_equal(other.leptons, here.leptons)
        np.testing.assert_array_equal(other.met, here.met)
    assert not np.isin(memstat.simulate(spec, events=250, seed=4, shower=True).met, here.met).any()


@needs_pythia
@pytest.mark.parametrize(
    ("name", "file", "point", "stem"),
    [
        ("showered", "particles_plus", POINT, "lepton"),
        ("showered_pairs", "particles_pair", PAIR_POINT, "lepton_minus"),
    ],
)
def test_the_events_match_madgraphs_after_pythia(shared, tmp_path, name, file, point, stem):
    model = memstat.load(without_data(name, cuts={}), start=point)
    memstat.simulate(model, events=4000, shower=True).write(tmp_path / "events.parquet")

    def quantities(path):
        table = pq.read_table(path).to_pandas().astype(float)
        leptons = [
            column[:-3]
            for column in table
            if column.startswith("lepton") and column.endswith("_px")
        ]
        recoil = [table[f"met_p{a}"] + sum(table[f"{s}_p{a}"] for s in leptons) for a in "xy"]
        pt, true_pt = (np.hypot(table[f"{s}_px"], table[f"{s}_py"]) for s in (stem, f"true_{stem}"))
        return pt, table[f"{stem}_pz"].abs(), np.hypot(*recoil), np.minimum(pt / true_pt, 0.999)

    both = (
        quantities(tmp_path / "events.parquet"),
        quantities(shared / f"data/showered/{file}.parquet"),
    )
    assert min(ks_2samp(*pair).pvalue for pair in zip(*both, strict=True)) > 1e-3


@needs_pythia
def test_a_spec_calibrates_itself_with_the_shower():
    spec = example("showered", detector={}, simulation={"shower": "pythia", "events": 8000})
    fixed = {"cos_sq_phi_rel": 0.5, "m_nu": 500}
    calibrated = memstat.calibrate(memstat.load(spec, fix=fixed))
    detector = calibrated["channels"][0]["detector"]
    assert (detector["recoil"], detector["qed_radiation"]["flavour"]) == (True, "muon")
    assert detector["qed_radiation"]["cone"] < 1e-3
    assert any("bare muons" in warning for warning in calibrated.warnings)
    assert_recovers(memstat.fit(calibrated), {"two_mu": 750, "gamma": 62.5})
