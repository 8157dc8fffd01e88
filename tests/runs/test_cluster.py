"""Against a real scheduler and two workers, each a process of its own on the loopback address."""

import json
import shutil
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from support import write_case

import fem_oven
from fem_oven.runs import cluster

distributed = pytest.importorskip("distributed")


@pytest.fixture
def dask(tmp_path, monkeypatch):
    """The scheduler's address, and the processes of its workers by name."""
    home, processes = tmp_path / "cluster", {}
    home.mkdir()
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "3s")  # to the dead worker

    def start(name, program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *arguments]
        local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        processes[name] = subprocess.Popen([*command, *local], cwd=home, stderr=subprocess.DEVNULL)

    try:
        start("scheduler", "dask_scheduler", "--port=0", "--scheduler-file=scheduler.json")
        for name in "ab":
            options = "--no-nanny", "--nthreads=1", f"--name={name}", "--local-directory=."
            start(name, "dask_worker", "--scheduler-file=scheduler.json", *options)
        for _ in range(1200):
            try:
                address = json.loads((home / "scheduler.json").read_text())["address"]
                break
            except (OSError, ValueError):
                time.sleep(0.1)
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield address, client, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def test_a_sweep_outlives_a_worker_and_needs_no_shared_files(dask, tmp_path):
    address, client, processes = dask
    folder = tmp_path / "case"
    heat = {"body": "bar", "power": {"file": "log.csv", "time": "t", "value": "p"}}
    path = write_case(folder, heat={"main": heat}, time={"end": 100, "step": 0.5})
    (folder / "log.csv").write_text("t,p\n0,0\n100,10\n")
    case = fem_oven.load_case(path)
    vary = {"materials.steel.conductivity": "10..80"}
    expected = fem_oven.sweep(case, vary, samples=8, workers=0).table
    killed = []

    def sabotage(phase, share):
        if share and not killed:
            shutil.rmtree(folder)
            workers = client.scheduler_info()["workers"]
            busy = max(client.processing().items(), key=lambda item: len(item[1]))
            assert busy[1]
            killed.append(workers[busy[0]]["name"])
            processes[killed[0]].kill()

    table = fem_oven.sweep(case, vary, samples=8, scheduler=address, progress=sabotage).table
    assert len(client.nthreads()) == len(killed) == 1
    assert set(table["status"]) == {"complete"}
    np.testing.assert_allclose(table["mid_degC"], expected["mid_degC"], rtol=1e-10)


def test_an_absent_scheduler_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    case = fem_oven.load_case(write_case(tmp_path))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(fem_oven.InputError, match="cannot reach"):
            fem_oven.sweep(case, {"heat.main.power": [1]}, scheduler=address)
