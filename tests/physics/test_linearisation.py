import numpy as np
import pytest
from support import SIGMA, bar, case_for

import fem_oven


def test_the_response_of_a_radiating_bar_is_that_of_its_resistances():
    mesh = bar("quad")
    sky = {"surface": "bar_x1", "emissivity": 1, "ambient": "0 K"}
    heater = {"surface": "bar_x0", "value": SIGMA * 500**4}
    case = case_for(mesh, {"conductivity": 40}, flux={"in": heater}, ambient_radiation={"sky": sky})
    model = fem_oven.build_model(case, mesh)
    about, x = model.linearise(fem_oven.solve(model).temperature()), mesh.points[:, 0]
    watt = np.zeros(model.nodes)
    watt[x == 0] = np.where(mesh.points[x == 0, 1] == 0.5, 4, 1) / 6
    rise = about.response(watt)
    assert rise == pytest.approx(1 / (4 * SIGMA * 500**3) + (1 - x) / 40, rel=1e-5)
    assert about(rise) == pytest.approx(watt, abs=1e-5)
