from small_oven import SMALL

import fem_oven


def test_the_reduced_oven_and_its_soft_sensor_meet_their_targets(tmp_path):
    summary = fem_oven.run_study("oven-realtime", tmp_path, changes=SMALL)
    assert 0 < summary["largest_error_K"] < 1
    assert summary["speedup"] == min(c["full_s"] / c["reduced_s"] for c in summary["cycles"])
    assert summary["soft_sensor_error_K"] < 3
    for row in summary["soft_sensor"]:
        assert row["error_without_readings_K"] > 30
        assert row["within_two_std_percent"] > 85
        assert abs(row["estimated_main_factor"] - row["true_main_factor"]) < 0.02
