import numpy as np
import pytest

from memstat.support.cache import cached_arrays


@pytest.fixture
def lookup(tmp_path, monkeypatch):
    monkeypatch.setenv("MEMSTAT_CACHE", str(tmp_path / "cache"))

    def build():
        lookup.builds += 1
        return {"table": np.arange(50.0)}

    def lookup():
        assert (cached_arrays("kind", "digest", build)["table"] == np.arange(50)).all()

    lookup.builds = 0
    return lookup


def test_any_damaged_byte_is_harmless(tmp_path, lookup):
    lookup()
    lookup()
    assert lookup.builds == 1
    (path,) = tmp_path.glob("cache/kind/*")
    whole = path.read_bytes()
    for place in range(0, len(whole), 3):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        lookup()
    path.write_bytes(whole[:100])
    lookup()
    assert lookup.builds > 100


def test_an_unwritable_cache_only_costs_time(tmp_path, lookup):
    (tmp_path / "cache").write_text("a file, where a folder should be")
    lookup()
    lookup()
    assert lookup.builds == 2
