import os
import subprocess
import sys
import zipfile
from pathlib import Path


def test_the_wheel_runs_the_oven_outside_the_checkout_without_gmsh(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(tmp_path)]
    subprocess.run(build, cwd=Path(__file__).parents[1], check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"fem_oven"}
    assert (site / "fem_oven/_data/benchmarks/oven.py").is_file()
    (site / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object file')")

    def run(*words):
        command = [sys.executable, "-m", "fem_oven", "run", "oven", "--no-report", *words]
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    assert run("--set", "time.end=100").returncode == 0
    assert (tmp_path / "oven-results/probes.csv").exists()
    remeshed = run("--set", "mesh.refinement=2")
    assert remeshed.returncode == 2
    assert "libglu1-mesa" in remeshed.stderr
    assert str(site) in remeshed.stderr
