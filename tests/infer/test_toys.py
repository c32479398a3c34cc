import json
import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from infer.analytic_terms import Counts, Normal, model, normal_model, normal_sample, product
from scipy import stats

from memstat.errors import DataError, UsageError
from memstat.infer import ToysResult, fit, merge_toys, toys
from memstat.likelihood import GaussianConstraint

LIKELIHOOD = normal_model(normal_sample(100))


def test_spread_pulls_and_coverage_of_a_normal_mean():
    count = 400
    result = toys(LIKELIHOOD.fixing({"sigma": 2.0}), toys=count, events=25)
    mean = result.parameters["mean"]
    assert (result.toys, result.failed, list(result.parameters)) == (count, 0, ["mean"])
    assert mean.bias == pytest.approx(0, abs=4 * 0.4 / math.sqrt(count))
    assert mean.std == pytest.approx(0.4, rel=4 / math.sqrt(2 * count))
    assert (mean.pull_mean, mean.pull_std) == pytest.approx(
        (mean.bias / 0.4, mean.std / 0.4), abs=1e-3
    )
    assert mean.coverage == pytest.approx(0.6827, abs=4 * mean.coverage_error)


def test_samples_cut_from_the_data_agree_with_fits_of_each():
    x = normal_sample(1210)
    derived = [product("ratio", mean=1, sigma=-1)]
    result = toys(normal_model(x, derived), events=30, from_data=True)
    samples = x[:1200].reshape(40, 30)
    assert result.toys == 40
    assert "10 events" in result.warnings[0]
    assert result.parameters["sigma"].mean == pytest.approx(samples.std(axis=1).mean(), abs=1e-3)
    expected = stats.pearsonr(samples.mean(axis=1), samples.std(axis=1)).statistic
    assert result.correlation.between("mean", "sigma") == pytest.approx(expected, abs=2e-3)
    for toy, sample in zip(result.experiments, samples, strict=True):
        for name, found in fit(normal_model(sample, derived)).parameters.items():
            margins = np.array(found.interval) - result.study.truth[name]
            if np.abs(margins).min() > 0.01 * found.error:
                assert toy.covered[name] == (margins.prod() < 0)


def test_constraints_fluctuate_and_totals_are_predicted():
    terms = [Counts([100], {"n": [1.0]}), GaussianConstraint("k", 7.0, 0.5)]
    result = toys(model(terms, n=(400.0, 1.0, 900.0), k=(1.0, -9.0, 9.0)), toys=100, events=5)
    assert result.parameters["k"].mean == pytest.approx(1.0, abs=0.2)
    assert [result.parameters[name].std for name in "nk"] == pytest.approx([20, 0.5], rel=0.28)
    assert "predicts its own total of 400" in result.warnings[0]


def test_on_a_bound_the_interval_overcovers_as_it_must():
    likelihood = model(Normal(np.zeros(25)), [product("mean", m=2)], m=(0.0, 0.0, 9.0), sigma=1.0)
    result = toys(likelihood, toys=150)
    mass = result.parameters["m"]
    assert result.failed == 0
    assert mass.at_bound == pytest.approx(0.5, abs=4 * 0.5 / math.sqrt(150))
    assert mass.coverage == np.mean([toy.values["mean"] <= 0.2 for toy in result.experiments])


@dataclass
class Fragile(Normal):
    def check(self, values):
        if self.x[0] > 11:
            raise DataError("event 1 is impossible")


def test_failed_toys_are_counted_and_end_nothing():
    result = toys(replace(LIKELIHOOD, terms=(Fragile(np.zeros(20)),)), toys=20)
    failed = [toy for toy in result.experiments if toy.failure]
    assert 0 < result.failed == len(failed) < 20
    assert result.parameters["mean"].std > 0
    assert "event 1 is impossible" in result.warnings[0]


def test_a_failed_fit_is_retried_on_the_same_data():
    class Stumbling(Normal):
        stumbled = False

        def check(self, values):
            if not self.stumbled:
                Stumbling.stumbled = True
                raise FloatingPointError

    result = toys(replace(LIKELIHOOD, terms=(Stumbling(np.zeros(100)),)), toys=2)
    assert (result.failed, result.retried) == (0, 1)
    assert result.experiments[0].values == pytest.approx(
        toys(LIKELIHOOD, toys=1).experiments[0].values, abs=2e-3
    )


def test_a_toy_depends_on_its_seed_and_number_alone():
    whole = toys(LIKELIHOOD, toys=5, seed=4).experiments
    assert toys(LIKELIHOOD, toys=2, seed=4, first=3).experiments == whole[3:]
    others = toys(LIKELIHOOD, toys=5, seed=5).experiments
    assert len({toy.values["mean"] for toy in whole + others}) == 10


def test_a_killed_run_resumes_where_it_stopped(tmp_path):
    class Watched(Normal):
        drawn = 0

        def draw(self, values, rng, events):
            Watched.drawn += 1
            if Watched.drawn == 5:
                raise KeyboardInterrupt
            return super().draw(values, rng, events)

    likelihood, store = (
        replace(LIKELIHOOD, terms=(Watched(np.zeros(100)),)),
        tmp_path / "toys.jsonl",
    )
    with pytest.raises(KeyboardInterrupt):
        toys(likelihood, toys=8, store=store)
    store.write_bytes(store.read_bytes()[:-20])
    assert merge_toys([store]).toys == 3
    resumed = toys(likelihood, toys=8, store=store)
    assert Watched.drawn == 5 + 5
    assert resumed == toys(LIKELIHOOD, toys=8) == merge_toys([store])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fingerprint": "other"}, "models"),
        ({"events": 50}, "numbers of events"),
        ({"from_data": True}, "sources"),
        ({"likelihood": LIKELIHOOD.starting_at({"mean": 3.0})}, "true values"),
        ({"likelihood": LIKELIHOOD.fixing({"sigma": 2.0})}, "free parameters"),
    ],
)
def test_a_store_of_another_study_is_refused_and_kept(tmp_path, change, message):
    options = {"likelihood": LIKELIHOOD, "toys": 1, "events": 20, "store": tmp_path / "toys"}
    toys(**options)
    before = options["store"].read_bytes()
    with pytest.raises(UsageError, match=message):
        toys(**options | change)
    assert options["store"].read_bytes() == before


@pytest.mark.parametrize("content", [b"notes", b"[1]\n", b'{"kind": 1}\n', b"\xff\xfe\n"])
def test_a_file_that_is_no_store_is_left_alone(tmp_path, content):
    (path := tmp_path / "file").write_bytes(content)
    with pytest.raises(DataError, match="not a store"):
        toys(LIKELIHOOD, toys=1, store=path)
    assert path.read_bytes() == content


def test_damage_inside_a_store_is_named(tmp_path):
    toys(LIKELIHOOD, toys=2, store=(store := tmp_path / "toys"))
    store.write_text(store.read_text().replace('"number": 0', '"number": "x"'))
    with pytest.raises(DataError, match="line 2"):
        merge_toys([store])


def test_runs_merge_from_any_form_and_no_toy_counts_twice(tmp_path):
    toys(LIKELIHOOD, toys=3, store=tmp_path / "store")
    stored = toys(LIKELIHOOD, toys=3, first=2)
    (tmp_path / "result.json").write_text(json.dumps(stored.to_dict(), indent=1))
    assert ToysResult.from_dict(stored.to_dict()) == stored
    merged = merge_toys(
        [toys(LIKELIHOOD, toys=2, first=4), tmp_path / "store", tmp_path / "result.json"]
    )
    assert replace(merged, warnings=()) == toys(LIKELIHOOD, toys=6)
    assert "2 toys were in more than one run" in merged.warnings[0]
    assert merge_toys([merged, toys(LIKELIHOOD, toys=2, seed=1)]).toys == 8
    with pytest.raises(UsageError, match="another study"):
        merge_toys([merged, toys(LIKELIHOOD, toys=1, events=7)])
    with pytest.raises(DataError, match="cannot read"):
        merge_toys([tmp_path / "missing"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"toys": 0}, "toys must"),
        ({"events": 2.5}, "events must"),
        ({"seed": -1}, "seed must"),
        ({"first": -1}, "first must"),
        ({"jobs": 0}, "jobs must"),
        ({"from_data": True}, "how many events"),
        ({"from_data": True, "events": 101}, "hold 0 samples"),
        ({"from_data": True, "events": 30, "toys": 4}, "hold 3 samples"),
        ({"store": "no/such/folder/toys"}, "cannot write"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(UsageError, match=message):
        toys(LIKELIHOOD, **options)
