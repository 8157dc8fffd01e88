"""Against a real scheduler and two workers, each a process of its own on the loopback address."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from support import bricks, write_case, write_msh

import fem_oven
from fem_oven.cli import main
from fem_oven.runs import cluster

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """The scheduler's address, and the processes of its workers by name."""
    home, processes = tmp_path_factory.mktemp("cluster"), {}
    settings = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s"}  # to a dead worker

    def start(name, program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *arguments]
        local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        processes[name] = subprocess.Popen(
            [*command, *local], cwd=home, env=settings, stderr=subprocess.DEVNULL
        )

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


def solves(client):
    """How many runs the scheduler has handed to its workers so far."""
    events = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.transition_log))
    return len({event[0] for event in events if "solve" in event[0] and event[2] == "memory"})


def test_converge_runs_on_the_cluster(dask, tmp_path):
    """A cooled fin of 1 cm² and 10 cm, whose tip is at θ₀ / cosh(mL)."""
    address, client, _ = dask
    air = {"surface": "bar_y0", "coefficient": 35, "ambient": "0 degC"}
    root = {"surface": "bar_x0", "value": "100 degC"}
    steel = {"conductivity": [35, 1e7, 1e7]}  # so that the cross-section is isothermal
    loads = {"heat": None, "convection": {"air": air}, "temperature": {"root": root}}
    tables = {"time": None, "materials": {"steel": steel}, "probes": {"tip": [0.1, 0.005, 0.005]}}
    path, meshes = write_case(tmp_path, **loads, **tables), []
    for cells in (2, 4, 8):
        meshes.append(str(tmp_path / f"{cells}.msh"))
        raw = bricks(("bar", "hexahedron", (cells, 1, 1), (0, 0, 0), (100, 10, 10)))
        write_msh(tmp_path / f"{cells}.msh", raw)
    out, before = tmp_path / "out", solves(client)
    options = ["--meshes", *meshes, "--scheduler", address, "--out", str(out)]
    assert main(["converge", str(path), *options]) == 0
    assert solves(client) - before == 3
    tip = json.loads((out / "summary.json").read_text())["quantities"]["tip_degC"]
    assert tip["final"] == pytest.approx(100 / np.cosh(1), abs=0.005)


def test_calibrate_runs_on_the_cluster(dask, tmp_path):
    """10 W leave through 1 cm², so a rise of 50 K there means 2000 W/(m² K)."""
    address, client, _ = dask
    path = write_case(tmp_path, time=None, probes={"end": [0.1, 0.005, 0.005]})
    (tmp_path / "plan.toml").write_text(
        'parameters."convection.air.coefficient".range = "500..5000 log"\n'
        'runs.one.figures = [{ of = "end", value = "70 degC", uncertainty = "0.1 K" }]'
    )
    out, before = tmp_path / "out", solves(client)
    options = [str(tmp_path / "plan.toml"), "--scheduler", address, "--out", str(out)]
    assert main(["calibrate", str(path), *options]) == 0
    summary = json.loads((out / "summary.json").read_text())
    assert solves(client) - before == summary["solves"] > 3
    fitted = summary["parameters"]["convection.air.coefficient"]["value"]
    assert fitted == pytest.approx(2000, rel=1e-3)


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


@pytest.mark.parametrize("analysis", ["sweep", "converge", "calibrate"])
def test_an_absent_scheduler_is_bad_input_and_leaves_nothing(analysis, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    case, out = fem_oven.load_case("verification/nafems_t4"), tmp_path / "out"
    key, figure = (
        f"materials.{next(iter(case.materials))}.conductivity",
        {"of": "E", "value": "18 degC"},
    )
    plan = {"parameters": {key: {"range": "1..100"}}, "runs": {"one": {"figures": [figure]}}}
    second = {"sweep": [{key: [1]}], "converge": [], "calibrate": [plan]}[analysis]
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(fem_oven.InputError, match="cannot reach"):
            getattr(fem_oven, analysis)(case, *second, out, scheduler=address)
        with pytest.raises(fem_oven.InputError, match="leave it out with a scheduler"):
            getattr(fem_oven, analysis)(case, *second, out, scheduler=address, workers=2)
    assert not out.exists()
