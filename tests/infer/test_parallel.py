import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import partial

import pytest
from example_specs import example
from infer.analytic_terms import Counts, model, peak_model, shaped
from threadpoolctl import threadpool_info, threadpool_limits

import memstat
from memstat.errors import UsageError
from memstat.infer import limit, parallel, ranking, scan, toys
from memstat.likelihood import GaussianConstraint
from memstat.support.progress import show_progress
from memstat.support.threads import limit_threads, thread_count

PEAK = peak_model(300)
COUNTING = model(
    [Counts([51, 48], {"mu": [12.0, 1.0], "b": [50.0, 52.0]}), GaussianConstraint("b", 1.0, 0.1)],
    poi=["mu"],
    mu=(1.0, 0.0, 10.0),
    b=(1.0, 0.3, 2.0),
)
TASKS = {
    "toys": lambda **where: toys(PEAK, toys=24, events=200, **where),
    "scan": lambda **where: scan(PEAK, parameters=["mean", "density"], points=5, **where),
    "limit": lambda **where: limit(COUNTING, test_poi=1.0, toys=10, **where),
    "ranking": lambda **where: ranking(COUNTING, **where),
}


def threads_in_use(shared, item):
    return max(thread_count(), *(pool["num_threads"] for pool in threadpool_info()))


def blas_threads(shared, item):
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


def die(shared, item):
    os._exit(1)


@pytest.fixture(autouse=True)
def importable(request, monkeypatch):
    """Workers unpickle the terms and tasks of these tests."""
    monkeypatch.setenv("PYTHONPATH", str(request.path.parents[1]), prepend=os.pathsep)


@pytest.mark.parametrize("task", TASKS)
def test_processes_give_the_serial_result(task):
    assert TASKS[task](jobs=2) == TASKS[task]()


def test_processes_share_the_threads_out(monkeypatch):
    from infer.test_parallel import threads_in_use

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with limit_threads(2), parallel.workers(2, None) as pool:
        assert pool.map("", threads_in_use, PEAK, [0, 1]) == [1, 1]


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from infer.analytic_terms import peak_model\nfrom memstat.infer import toys\n"
        "print('once', toys(peak_model(), toys=3, events=100, jobs=2).toys)"
    )
    run = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("once 3\n", "")


def test_a_dead_process_gives_a_message():
    from infer.test_parallel import die

    with pytest.raises(UsageError, match="process died"), parallel.workers(2, None) as pool:
        pool.map("", die, None, [0, 1])


def test_a_likelihood_that_cannot_be_pickled_gives_a_message():
    with pytest.raises(UsageError, match="cannot be sent"):
        scan(model(shaped(lambda a: a**2), a=(1.0, -9.0, 9.0)), parameters="a", jobs=2)


@contextmanager
def running(arguments, folder):
    process = subprocess.Popen(
        [sys.executable, "-m", *arguments], cwd=folder, stderr=subprocess.DEVNULL
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def mem_and_templates():
    spec = example(observables=["pt"])
    spec["channels"].append(spec["channels"][0] | {"name": "binned", "method": "template"})
    return memstat.load(spec, fix={"cos_sq_phi_rel": 0.5, "m_nu": 500}).likelihood


def test_work_in_threads_of_this_process_leaves_its_limits_alone():
    """As a Dask cluster without processes runs it."""
    from infer.test_parallel import blas_threads

    run = partial(parallel._run, "key", parallel._packed(blas_threads, None), 1)
    with threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        assert set(pool.map(run, range(9))) == {2}
        assert blas_threads(None, None) == 2


def test_a_full_temporary_folder_does_not_stop_the_processes(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    assert TASKS["ranking"](jobs=2) == TASKS["ranking"]()


def test_a_cluster_gives_the_serial_result_though_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    real = mem_and_templates()
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options, protocol="tcp://") as cluster:
        address = cluster.scheduler_address
        worker = ["distributed.cli.dask_worker", address, "--host=127.0.0.1", "--no-nanny"]
        worker += ["--nthreads=1", "--no-dashboard"]
        with (
            running(worker, tmp_path) as victim,
            running(worker, tmp_path),
            distributed.Client(address, set_as_default=False) as client,
        ):
            client.wait_for_workers(2, timeout=120)
            finished = []

            def kill_midway(steps):
                finished.append(steps)
                if len(finished) == 6:
                    victim.kill()

            with show_progress(lambda *_: nullcontext(kill_midway)):
                distributed_toys = toys(real, toys=16, events=300, scheduler=address)
            assert distributed_toys == toys(real, toys=16, events=300)
            assert victim.wait(timeout=10) != 0
            for task in ("scan", "limit", "ranking"):
                assert TASKS[task](scheduler=client) == TASKS[task]()


def test_an_unreachable_scheduler_gives_a_message(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(UsageError, match="cannot reach"):
            toys(PEAK, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_without_dask_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(UsageError, match=r"memstat\[dask\]"):
        toys(PEAK, scheduler="never contacted")
