import re
from pathlib import Path

import numpy as np
import pytest

import fem_oven
from fem_oven.fem.region import Region

pytest.importorskip("gmsh")


def test_the_tutorial_runs_and_meets_its_check_by_hand(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "own-model.md").read_text("utf-8")
    for suffix, text in re.findall(r"```(geo|toml)\n(.*?)```", page, re.DOTALL)[:2]:
        (tmp_path / f"sink.{suffix}").write_text(text, "utf-8")
    result = fem_oven.solve(fem_oven.load_case(tmp_path / "sink.toml"))
    mesh = result.mesh
    underside = Region(mesh, mesh.faces(mesh.surface("underside")))
    assert underside.mean(result.temperature()) == pytest.approx(293.15 + 6.25)
    assert np.all(result.probes["junction"] > 293.15 + 16.25)
