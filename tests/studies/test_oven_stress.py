from dataclasses import replace

import numpy as np
import pytest

import fem_oven
from fem_oven.analysis.studies import study_module
from fem_oven.fem.mesh import nodes_of
from fem_oven.fem.region import Region
from fem_oven.render.reporting import reporting


def test_the_substrate_in_ramp_and_cool_down(oven, tmp_path):
    study = study_module("oven.study_stress")
    case, assumed = study.with_elasticity(oven.case.replace({"materials.alumina.expansion": 7e-6}))
    assert set(assumed) == {"youngs_modulus", "poissons_ratio"}
    with reporting("stress", tmp_path) as report:
        study.analyse(report, replace(oven, case=case))
    summary = report.summary
    assert 0 < summary["ramp_time_s"] <= 1300
    assert summary["cool_down_time_s"] > 4800
    for phase in ("ramp", "cool_down"):  # full restraint bounds a free plate's stress
        bound = 370e3 * 7e-6 * summary[f"{phase}_range_K"] / (1 - 0.22)
        assert 0.05 * bound < summary[f"{phase}_tension_MPa"] < bound


def test_the_free_substrate_swells_by_its_mean_temperature(oven):
    """Betti's theorem: a free body gains the volume ∫ 3α ΔT dV, whatever the stress."""
    case, _ = study_module("oven.study_stress").with_elasticity(oven.case)
    stress = fem_oven.thermal_stress(replace(oven, case=case), time=1200)
    mesh = stress.mesh
    assert len(mesh.points) == len(nodes_of(oven.mesh.cells(oven.mesh.body("substrate"))))
    skin, solid = Region(mesh, mesh.faces(mesh.boundary)), Region(mesh, list(mesh.blocks))
    gained = skin.weights @ np.vecdot(skin.values @ stress.displacement, skin.normals)
    rise = solid.mean(stress.temperature) - 295.15
    assert gained == pytest.approx(3 * 8e-6 * rise * solid.measure, rel=1e-6)
