"""The cache, shared by real processes and really damaged."""

import subprocess
import sys

import numpy as np

from fem_oven.cache import cache_path, cached

# Neither starts before the other is there, and the computation lasts while the other asks.
SHARER = """
import sys, time
from pathlib import Path
import filelock, numpy as np
from fem_oven.cache import cached
from fem_oven.cache import cache_path

def compute():
    Path("computed-" + sys.argv[1]).touch()
    time.sleep(0.3)
    return {"values": np.arange(100_001)}

Path("ready-" + sys.argv[1]).touch()
while len(list(Path().glob("ready-*"))) < 2:
    time.sleep(0.005)
print(cached(cache_path("sum", "same"), compute)["values"].sum())
"""
ARRAYS = {"values": np.arange(1500.0), "patch": np.arange(3)}


def test_two_processes_share_an_empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("FEM_OVEN_CACHE", str(tmp_path / "cäche 1"))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    runs = [
        subprocess.Popen([sys.executable, "-c", SHARER, n], cwd=tmp_path, **pipes) for n in "ab"
    ]
    assert [run.communicate()[0] for run in runs] == ["5000050000\n"] * 2
    assert len(list(tmp_path.glob("computed-*"))) == 1
    assert len(list((tmp_path / "cäche 1").glob("*.npz"))) == 1


def test_no_flipped_bit_in_a_header_or_the_index_is_believed(tmp_path):
    cached(tmp_path / "entry", lambda: ARRAYS)
    path = tmp_path / "entry.npz"
    data = path.read_bytes()
    for at in [*range(200), *range(len(data) - 200, len(data))]:
        path.write_bytes(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])
        np.testing.assert_equal(cached(tmp_path / "entry", lambda: ARRAYS), ARRAYS)


def test_an_entry_made_for_other_content_is_rebuilt(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("FEM_OVEN_CACHE", str(tmp_path))
    old, new = cache_path("sum", "old"), cache_path("sum", "new")
    cached(old, lambda: {"values": np.zeros(3)})
    old.with_suffix(".npz").rename(new.with_suffix(".npz"))
    np.testing.assert_equal(cached(new, lambda: ARRAYS), ARRAYS)
    assert "rebuilt" in caplog.text
    np.testing.assert_equal(cached(new, dict), ARRAYS)


def test_a_cache_that_cannot_be_written_only_warns(tmp_path, caplog):
    (tmp_path / "file").touch()
    np.testing.assert_equal(cached(tmp_path / "file/entry", lambda: ARRAYS), ARRAYS)
    assert "FEM_OVEN_CACHE" in caplog.text
