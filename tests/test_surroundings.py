"""Caches follow what made them, and never stop a run. A call leaves its process as it was."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from example_specs import ROOT, fixed_point

import memstat
from memstat.physics.processes.lookup import REGISTERED
from memstat.physics.processes.recognising import code_digest
from memstat.registry import REGISTERED_KEYS
from memstat.support.digests import digest_of

HELPER = "from memstat.numerics.compiled import inlined\n@inlined\ndef factor():\n    return {}\n"
KERNEL = """from memstat.numerics.compiled import kernel
from memstat.helper import factor
@kernel
def scaled(x):
    return factor() * x
"""
CALL = """from memstat.scaling import scaled as f
print(f(1), f(1.0), sum(f.dispatcher.stats.cache_hits.values()))"""
CACHED = """import numpy as np; from memstat.support.cache import cached_arrays
from memstat.helper import factor
print(cached_arrays("kind", "digest", lambda: {"x": np.array(factor())})["x"])"""


@pytest.fixture
def copy(tmp_path):
    """An installation of its own, with one more kernel, and a function that starts code in it."""
    ignored = shutil.ignore_patterns("__pycache__", "pdfsets")
    package = shutil.copytree(ROOT / "src/memstat", tmp_path / "memstat", ignore=ignored)
    (package / "helper.py").write_text(HELPER.format(2))
    (package / "scaling.py").write_text(KERNEL)
    caches = {name: str(tmp_path / "cache") for name in ("MEMSTAT_CACHE", "NUMBA_CACHE_DIR")}

    def start(code, **variables):
        environment = os.environ | caches | {"PYTHONDONTWRITEBYTECODE": "1"} | variables
        command = [sys.executable, "-c", code]
        return subprocess.Popen(
            command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True
        )

    return start


def output(process):
    return process.communicate()[0].split()


def test_an_upgrade_of_an_inlined_helper_is_noticed(copy, tmp_path):
    both = f"{CALL}\n{CACHED}"
    assert output(copy(both)) == ["2", "2.0", "0", "2"]
    assert output(copy(both)) == ["2", "2.0", "2", "2"]
    (tmp_path / "memstat/helper.py").write_text(HELPER.format(3))
    assert output(copy(both)) == ["3", "3.0", "0", "3"]


def test_kernels_that_are_shared_and_then_damaged(copy, tmp_path):
    jobs = [copy(CALL), copy(CALL.replace("f(1), f(1.0)", "*[f(1.0), f(1)][::-1]")), copy(CALL)]
    assert [output(job)[:2] for job in jobs] == [["2", "2.0"]] * 3
    for pattern, damage in (
        ("*.nbi", lambda _: b""),
        ("*.nbc", lambda b: b[:900] + b"x" + b[901:]),
    ):
        assert output(copy(CALL)) == ["2", "2.0", "2"]
        for file in tmp_path.glob(f"cache/{pattern}"):
            file.write_bytes(damage(file.read_bytes()))
        assert output(copy(CALL)) == ["2", "2.0", "0"]


def test_a_full_disk_and_no_home(copy):
    full = (
        "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))"
    )
    homeless = "import os, pwd; os.environ.pop('HOME', 0); pwd.getpwuid = {}.__getitem__"
    unset = dict.fromkeys(["MEMSTAT_CACHE", "XDG_CACHE_HOME"], "")
    jobs = copy(f"{full}\n{CALL}\n{CACHED}"), copy(f"{homeless}\n{CALL}\n{CACHED}", **unset)
    assert [output(job)[::3] for job in jobs] == [["2", "2"]] * 2


def test_keys_do_not_follow_the_last_bit():
    numbers = np.random.default_rng(0).normal(size=50)
    keys = [digest_of(x, x.tolist(), "0e12ab") for x in (numbers, np.nextafter(numbers, 9))]
    assert keys[0] == keys[1] != digest_of(numbers * 1.000001, numbers.tolist(), "0e12ab")
    assert digest_of("1e123456") != digest_of("1e123457")


def defined(source, **names):
    exec(source, names)
    return names["f"]


@pytest.mark.parametrize(
    "source",
    [
        "def f(p, v): return {0} if v['width'] == 7 else 1",
        "def g(): return {0}\ndef f(p, v): return g()",
        "LIMIT = {0}\nf = lambda p, v: [LIMIT for _ in p]",
        "class C:\n def __init__(s): s.x = {0}\n def __call__(s, p, v): return s.x\nf = C()",
        "import functools, numpy\nf = functools.partial(lambda p, v, a: a, a=numpy.full(9, {0}))",
        "import functools\n@functools.cache\ndef g(): return {0}\ndef f(p, v): return g()",
    ],
)
def test_an_edit_anywhere_in_a_users_code_changes_its_digest(source):
    first, again, edited = (code_digest(defined(source.format(x))) for x in (2.5, 2.5, 3.5))
    assert first == again != edited


def test_a_matrix_element_that_reads_a_file_gets_new_templates_and_toys(tmp_path):
    def above_three_tev(p, values):
        power = float((tmp_path / "power").read_text()) * (values["parent_mass"] > 3000)
        return memstat.dot(p.quark, p.lepton) ** power

    def keys(power):
        (tmp_path / "power").write_text(power)
        memstat.register_process("mine", above_three_tev, topology="single")
        (origin,) = memstat.load(fixed_point({"type": "mine"})).channel(None).processes
        del REGISTERED_KEYS["mine"]
        return origin.digest, REGISTERED.pop("mine").identity.for_toys()[0]

    first, again, edited = map(keys, "112")
    assert first == again
    assert set(first).isdisjoint(edited)


def test_a_store_of_release_1_0_0_resumes_in_whichever_order_it_hashed_the_data(tmp_path):
    stored = Path(__file__).with_name("data") / "stores_in_memory"
    spec = json.loads((stored / "spec.json").read_text())
    tables = json.loads((stored / "tables.json").read_text())
    stores = [Path(shutil.copy(path, tmp_path)) for path in stored.glob("*.jsonl")]
    assert (
        len({json.loads(s.read_text().splitlines()[0])["study"]["fingerprint"] for s in stores})
        == 2
    )
    for store in stores:
        assert memstat.toys(memstat.load(spec, data=tables), toys=2, store=store).toys == 2
    resume = (
        f"import memstat; m = memstat.load({spec}, data={tables})\n"
        f"memstat.toys(m, toys=1, store={str(tmp_path / 'new.jsonl')!r})"
    )
    for seed in "123":
        subprocess.run(
            [sys.executable, "-c", resume], env=os.environ | {"PYTHONHASHSEED": seed}, check=True
        )


def test_a_call_leaves_the_process_as_it_found_it(tmp_path):
    script = f"""
import gc, logging, os, random, signal, sys, warnings
import matplotlib, numpy, pyhf, scipy.linalg, threadpoolctl
import memstat

def state():
    return dict(
        threads=[pool["num_threads"] for pool in threadpoolctl.threadpool_info()][:2],
        environment=dict(os.environ), errors=numpy.geterr(), printing=numpy.get_printoptions(),
        random=(random.getstate(), numpy.random.get_state()[1].tolist()), folder=os.getcwd(),
        style=dict(matplotlib.rcParams), backend=pyhf.tensorlib.name, gc=gc.get_threshold(),
        logging=(logging.root.level, logging.root.handlers[:]), main=sys.modules["__main__"],
        signals=[signal.getsignal(s) for s in (signal.SIGINT, signal.SIGTERM)],
    )

threadpoolctl.threadpool_limits(2)
before = state()
model = memstat.load({str(ROOT / "specs/single_production.json")!r})
memstat.plots.report(memstat.fit(model, intervals="hesse"), model)
memstat.toys(model, toys=2, events=100, jobs=2)
print([name for name, now in state().items() if now != before[name]])
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert ran.stdout == "[]\n"
