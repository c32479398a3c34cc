"""The wheel works away from the checkout."""

import json
import os
import subprocess
import sys
import zipfile

from example_specs import ROOT


def test_init_and_infer_from_a_wheel(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*-py3-none-any.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    (tmp_path / "work").mkdir()

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        environment.pop("NUMBA_CACHE_DIR", None)  # the first run must find no kernels
        options = {"cwd": tmp_path / "work", "env": environment, "capture_output": True}
        return subprocess.run([sys.executable, *arguments], text=True, check=True, **options)

    assert str(tmp_path) in python("-c", "import memstat; print(memstat.__file__)").stdout
    python("-m", "memstat", "init")
    fit = "-m", "memstat", "infer", "spec.json", "-o", "-"
    assert json.loads(python(*fit).stdout)["valid"]
    # Only a resolution calls for a kernel.
    patch = [{"op": "add", "path": "/channels/0/detector", "value": {"lepton_pt_resolution": 0.02}}]
    (tmp_path / "work/smeared.json").write_text(json.dumps(patch))
    first, second = (python(*fit, "--patch", "smeared.json") for _ in range(2))
    assert json.loads(first.stdout)["valid"]
    assert "compiling" in first.stderr
    assert "compiling" not in second.stderr
