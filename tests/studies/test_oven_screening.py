import numpy as np
import pytest

import fem_oven
from fem_oven.analysis.studies import study_module
from fem_oven.analysis.sweep.experiments import plan_of

screening = study_module("oven.study_screening")


def test_each_of_eight_properties_spans_a_decade_round_the_oven():
    oven = fem_oven.load_case("oven")
    vary = {key: screening.decade(oven, key) for key in screening.PROPERTIES.values()}
    ranges = {f.key: f.numbers for f in plan_of(vary, "factorial", 2, None).factors}
    np.testing.assert_allclose([high / low for low, high in ranges.values()], [10] * 8, rtol=1e-4)
    assert np.prod(ranges["materials.alumina.conductivity"]) == pytest.approx(22**2, rel=1e-4)


def test_the_soak_of_a_steady_climb():
    times = np.arange(0, 4801.0, 100)
    assert screening.soak(times, 500 + times / 360) == pytest.approx((500 + 3000 / 360, 10))
