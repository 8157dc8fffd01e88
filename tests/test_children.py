import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import fem_oven
from fem_oven.children import Child

# Starts a process of its own, says who they are, and then holds Python's lock inside C code.
BUSY = """
import ctypes, os, pathlib, subprocess, sys
below = subprocess.Popen(["sleep", "100"])
pathlib.Path({mark!r}).write_text(f"{{os.getpid()}} {{below.pid}}\\n")
ctypes.PyDLL(None).sleep(100)
"""
CASE = "fem_oven.load_case({'mesh': {'script': 'busy.py', 'unit': 'm'}, 'bodies': {}})"
PARENTS = {
    "any program": "from fem_oven.children import Child; Child([sys.executable, 'busy.py']).wait()",
    "a worker's mesher": f"from fem_oven.runs.pool import Pool; Pool(1).solve([{CASE}])",
}


def within_seconds(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("name", PARENTS)
def test_a_killed_parent_leaves_nothing_running(name, tmp_path):
    mark = tmp_path / "mark"
    (tmp_path / "busy.py").write_text(BUSY.format(mark=str(mark)))
    root = str(Path(fem_oven.__file__).parents[1])
    code = f"import sys; sys.path.insert(0, {root!r}); import fem_oven; {PARENTS[name]}"
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path) as parent:
        try:
            within_seconds(lambda: parent.poll() or (mark.exists() and mark.read_text()))
            family = psutil.Process(parent.pid).children(recursive=True)
        finally:
            parent.kill()
    assert set(map(int, mark.read_text().split())) <= {process.pid for process in family}
    within_seconds(lambda: all(map(has_ended, family)))


def test_a_child_that_ends_takes_its_own_children_along():
    with Child(["sh", "-c", "sleep 100 & echo $!; exit 3"], stdout=subprocess.PIPE) as child:
        below = psutil.Process(int(child.stdout.readline()))
    assert child.returncode == 3
    within_seconds(lambda: has_ended(below))


def test_no_process_is_started_in_another_way():
    root = Path(fem_oven.__file__).parent
    ways = ("subprocess.run(", "Popen(", "multiprocessing", "ProcessPool", "write_frames(")
    found = [p.name for p in root.rglob("*.py") if any(w in p.read_text("utf-8") for w in ways)]
    assert found == ["children.py"]
