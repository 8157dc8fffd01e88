"""Nothing is lost. Each mishap here really happens to a real process."""

import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from support import write_case

import fem_oven
from fem_oven.cli import main

RECIPE = {"start": "20 degC", "recipe": [{"ramp": 0.5, "to": "80 degC"}, {"soak": 200}]}
ZONE = {
    "probe": "mid",
    "heater": "heat.main",
    "setpoint": RECIPE,
    "proportional_band": 10,
    "integral_time": 30,
}


@pytest.fixture(scope="module")
def slow(tmp_path_factory):
    """A controlled case that takes a second or two, and its unbroken result."""
    path = write_case(
        tmp_path_factory.mktemp("slow"),
        heat={"main": {"body": "bar", "power": 40}},
        controller={"zone": ZONE},
        derived={"warm": {"kind": "time_to_reach", "probes": "mid", "temperature": "22 degC"}},
        time={"end": 300, "output_every": 1, "max_step": 0.5, "tolerance": 0.01},
    )
    return path, fem_oven.solve(fem_oven.load_case(path))


def command(case, out):
    return [sys.executable, "-m", "fem_oven", "run", str(case), "--out", str(out), "--no-report"]


def assert_opens_and_resumes(slow, out, status):
    path, whole = slow
    part = fem_oven.load_result(out)
    count = len(part.times)
    assert part.summary["status"] in status
    assert 1 < count < len(whole.times)
    assert part.temperature() == pytest.approx(whole.field(count - 1), abs=1e-9)
    assert main([*command(path, out)[3:], "--resume"]) == 0
    resumed = fem_oven.load_result(out)
    assert resumed.summary["status"] == "complete"
    assert resumed.summary["energy_imbalance"] < 1e-4
    assert resumed.probes["mid"] == pytest.approx(whole.probes["mid"], abs=0.01)
    assert resumed.derived["warm"][-1] == pytest.approx(whole.derived["warm"][-1], abs=0.01)
    assert resumed.history["output/zone"] == pytest.approx(whole.history["output/zone"], abs=0.002)
    table = np.loadtxt(out / "probes.csv", delimiter=",", skiprows=1)
    assert table[:, 0].tolist() == whole.times.tolist()


@pytest.mark.parametrize(
    ("blow", "status"), [(signal.SIGINT, "interrupted"), (signal.SIGKILL, "unfinished")]
)
def test_a_stopped_run(slow, tmp_path, blow, status):
    out = tmp_path / "out"
    with subprocess.Popen(
        command(slow[0], out), preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as run:
        while (
            not (out / "probes.csv").exists() or (out / "probes.csv").read_text().count("\n") < 20
        ):
            assert run.poll() is None
            time.sleep(0.01)
        run.send_signal(signal.SIGSTOP)
        with pytest.raises(fem_oven.InputError, match="another run"):
            fem_oven.solve(slow[1].case, out, overwrite=True)
        run.send_signal(blow)
        run.send_signal(signal.SIGCONT)
    assert run.returncode != 0
    assert_opens_and_resumes(slow, out, [status])


def on_a_small_disk(folder, words, taken=0):
    """Run with `disk`, a file system of 160 kB that only this process sees, and keep its `out`."""
    (folder / "disk").mkdir()
    script = (
        f"mount -t tmpfs -o size=160k none disk || exit 77; head -c {taken} /dev/zero > disk/other;"
        '"$@"; s=$?; test -d disk/out && cp -r disk/out .; exit $s'
    )
    words = ["unshare", "--user", "--map-root-user", "--mount", "sh", "-c", script, "sh", *words]
    done = shutil.which("unshare") and subprocess.run(
        words, cwd=folder, capture_output=True, text=True
    )
    if not done or done.returncode == 77 or "unshare:" in done.stderr:
        pytest.skip("this system lets no process mount a file system of its own")
    return done


def test_fields_beyond_the_free_room_are_refused(slow, tmp_path):
    done = on_a_small_disk(tmp_path, command(slow[0], "disk/out"), taken=100_000)
    assert done.returncode == 2
    assert "time.output_every: 301 fields take" in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_full_disk(slow, tmp_path):
    done = on_a_small_disk(tmp_path, command(slow[0], "disk/out"))
    assert done.returncode == 1
    assert "No space left" in done.stderr
    assert "--resume" in done.stderr
    assert_opens_and_resumes(slow, tmp_path / "out", ["failed", "unfinished"])


def test_a_failed_solve_keeps_what_came_before(tmp_path):
    runaway = {"main": {"body": "bar", "power": {"expression": "exp(T/100)"}}}
    case = write_case(
        tmp_path, heat=runaway, convection=None, time={"end": 1000, "output_every": 10}
    )
    assert main(command(case, tmp_path / "out")[3:]) == 1
    result = fem_oven.load_result(tmp_path / "out")
    assert result.summary["status"] == "failed"
    assert result.times[-1] == 160  # dT/dt = exp(T/100)/31.7 blows up at 169 s
    before = result.probes["mid"]
    assert main([*command(case, tmp_path / "out")[3:], "--resume"]) == 1
    again = fem_oven.load_result(tmp_path / "out")
    assert again.summary["status"] == "failed"
    assert again.probes["mid"].tolist() == before.tolist()


def test_a_step_too_long_to_converge_is_resumed_with_a_shorter(tmp_path):
    runaway = {"main": {"body": "bar", "power": {"expression": "exp(T/100)"}}}
    time = {"end": 160, "output_every": 40, "step": 40}
    case, out = write_case(tmp_path, heat=runaway, convection=None, time=time), tmp_path / "out"
    assert main(command(case, out)[3:]) == 1
    stopped = fem_oven.load_result(out).times[-1]
    again = [*command(out / "case.toml", out)[3:], "--resume", "--set", "time.step=0.5"]
    assert main([*again, "time.output_every=20"]) == 2
    assert main(again) == 0
    result = fem_oven.load_result(out)
    assert result.case.time.step == 0.5
    assert f"up to {stopped:g} s were computed with time.step = 40" in result.summary["warnings"][0]
    # With dT/dt = exp(T/100)/31.7, exp(-T/100) falls linearly in time.
    fall = np.diff(np.exp(-result.probes["mid"] / 100))
    assert fall[-1] == pytest.approx(-40 / 3170, rel=2e-3)
    assert main([*again, "time.step=1"]) == 2


def test_a_solve_that_failed_for_a_passing_reason_resumes(slow, tmp_path):
    def progress(phase, share):
        if phase == "solve" and (share or 0) > 0.8:
            raise MemoryError

    with pytest.raises(MemoryError):
        fem_oven.solve(slow[1].case, tmp_path / "out", progress=progress)
    assert_opens_and_resumes(slow, tmp_path / "out", ["failed"])


def test_results_are_replaced_only_when_asked(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run = ["run", str(write_case(tmp_path)), "--no-report"]
    assert main(run) == main(run) == 0
    assert (tmp_path / "bar-2-results/probes.csv").exists()
    before = (tmp_path / "bar-results/probes.csv").read_text()
    again = [*run, "--out", "bar-results", "--set"]
    assert main([*again, "time.end=20"]) == 2
    assert main([*again, "time.end=20", "--resume"]) == 2
    assert "time differs" in capsys.readouterr().err
    assert main([*again, "probes.x=[1, 1, 1]", "--overwrite"]) == 2
    assert main(["run", "bar-results/case.toml", "--out", "bar-results", "--overwrite"]) == 2
    assert (tmp_path / "bar-results/probes.csv").read_text() == before
    assert main([*again, "time.end=20", "--overwrite"]) == 0
    assert fem_oven.load_result("bar-results").times[-1] == 20
    (tmp_path / "case.toml").write_text("# the user's own")
    assert main([*run, "--out", ".", "--overwrite"]) == 2


def test_a_run_starts_from_an_earlier_result(tmp_path):
    case = fem_oven.load_case(write_case(tmp_path), {"time.tolerance": 0.001})
    whole = fem_oven.solve(case)
    whole.save(tmp_path / "first")
    rest = case.replace({"initial": {"result": "first", "time": 40}, "time.end": 60})
    assert fem_oven.solve(rest).temperature() == pytest.approx(whole.temperature(), abs=0.002)
    finer = fem_oven.solve(rest.replace({"mesh.order": 2}), tmp_path / "second")
    assert finer.probes["mid"][0] == pytest.approx(whole.probes["mid"][4], abs=1e-4)
    shutil.rmtree(tmp_path / "first")
    again = fem_oven.solve(fem_oven.load_case(tmp_path / "second"))
    assert again.probes["mid"] == pytest.approx(finer.probes["mid"])


def test_a_job_too_large_is_refused_with_an_estimate():
    with pytest.raises(fem_oven.InputError, match=r"unknowns need about .* GB.*mesh\.refinement"):
        fem_oven.solve(fem_oven.load_case("oven", {"mesh.refinement": 200}))


def test_busy_memory_is_warned_of(tmp_path, monkeypatch):
    case = fem_oven.load_case(write_case(tmp_path))
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=0))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=8e9, available=1e8))
    (warning,) = fem_oven.solve(case).summary["warnings"]
    assert "about 0.4 GB of memory" in warning


def test_a_folder_of_format_1_opens_whole_and_reruns(tmp_path):
    """The sample is a bar with 10 W in it and no losses: it rises at 10 / 31.716 K/s."""
    folder = shutil.copytree(Path(__file__).parent / "samples/format-1", tmp_path / "sample")
    stored = fem_oven.load_result(folder)
    exact = 293.15 + stored.times * 10 / 31.716
    assert stored.probes["mid"] == pytest.approx(exact)
    assert stored.temperature() == pytest.approx(exact[-1])
    assert stored.stored["bar"] == pytest.approx(stored.energies["heat.main"])
    assert len(stored.mesh.surface("bar_x1")) == 1
    assert fem_oven.solve(stored.case).probes["mid"] == pytest.approx(exact)
    (folder / "summary.json").write_text(json.dumps(stored.summary | {"format": 99}))
    with pytest.raises(fem_oven.InputError, match="later release"):
        fem_oven.load_result(folder)
