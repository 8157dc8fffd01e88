from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from small_oven import SMALL

import fem_oven
from fem_oven.analysis.studies import study_module
from fem_oven.fem.mesh import nodes_of
from fem_oven.fem.region import Region


def test_a_substrate_held_at_its_rim_has_the_stress_of_full_restraint(tmp_path):
    """σ = −E α (T − T₀)/(1 − ν) at each depth. The top starts 8 K warmer, and stays so."""
    rise = np.array([-10, 50, -70])  # K in each 100 s
    power = {
        "time": [0, 100, 200],
        "value": rise * 3950 * 930 * 4e-4 / 100,
        "interpolation": "step",
    }
    changes = {key: value for key, value in SMALL.items() if key.startswith("mesh")} | {
        **dict.fromkeys(("enclosure", "convection")),
        "heat": {"plate": {"body": "substrate", "power": power}},
        "initial.bodies.substrate": {"expression": "300 + 800 * y", "unit": "K"},
        "materials.alumina.conductivity": 1e-9,
        "materials.alumina.expansion": 7e-6,
        "time.end": 300,
        "stress.reference_temperature": "300 K",
    }
    for axis, side in product("xz", (-1, 1)):
        name = f"rim_{axis}{side + 1}"
        changes[f"surfaces.{name}"] = {"body": "substrate", axis: side * 0.1}
        changes[f"stress.support.{name}"] = {"surface": name, "fix": [axis]}
    summary = fem_oven.run_study("oven-stress", tmp_path, changes=changes)
    assert set(summary["assumed"]) == {"youngs_modulus", "poissons_ratio"}
    per_kelvin = 370e3 * 7e-6 / (1 - 0.22)
    expected = {
        "ramp_tension_MPa": 10 * per_kelvin,
        "ramp_time_s": 100,
        "ramp_compression_MPa": -48 * per_kelvin,
        "cool_down_tension_MPa": 30 * per_kelvin,
        "cool_down_time_s": 300,
        "cool_down_range_K": 8,
    }
    assert {key: summary[key] for key in expected} == pytest.approx(expected, rel=1e-3)
    assert summary["cool_down_position_m"][1] == pytest.approx(0, abs=1e-9)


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
