import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

# The tests run in parallel processes; library threads on top would only compete.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MEMSTAT_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of large outside references, which is not part of the repository."""
    folder = Path(os.environ.get("MEMSTAT_SHARED", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("needs the reference data in ../shared (or $MEMSTAT_SHARED)")
    return folder


@pytest.fixture
def reference_models(tmp_path, monkeypatch):
    from ufo_models import make_reference_model

    monkeypatch.setenv("MEMSTAT_UFO_PATH", make_reference_model(tmp_path))
