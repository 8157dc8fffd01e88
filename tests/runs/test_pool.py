import threading

import numpy as np
import pytest
from support import write_case

import fem_oven
from fem_oven.runs import jobs
from fem_oven.runs.pool import Pool

ENDLESS = {"time": {"end": 1e6, "step": 1, "output_every": 1e5}}


def test_a_pool_survives_a_failure_a_kill_and_an_interruption(tmp_path):
    case = fem_oven.load_case(write_case(tmp_path))
    expected = fem_oven.solve(case).probes["mid"]
    with Pool(1) as pool:
        good, bad = pool.solve([case, case.replace({"heat.main.body": "rod"})])
        np.testing.assert_allclose(good.check().probes["mid"], expected, rtol=1e-12)
        with pytest.raises(fem_oven.InputError, match="no body 'rod'"):
            bad.check()

        first = pool.workers[0].process
        pool.solve([case])
        assert pool.workers[0].process is first

        threading.Timer(0.3, first.kill).start()
        killed, after = pool.solve([case.replace(ENDLESS), case])
        assert "its process" in killed.error
        np.testing.assert_allclose(after.probes["mid"], expected, rtol=1e-12)

        finishing = pool.finishing([case, case.replace(ENDLESS), case.replace(ENDLESS)])
        next(finishing)
        finishing.close()
        assert not pool.solve([case])[0].error
    assert pool.workers[0].process.poll() is not None


def test_a_mesh_is_read_once_until_its_file_changes(tmp_path, monkeypatch):
    case, reads = fem_oven.load_case(write_case(tmp_path)), []
    monkeypatch.setattr(jobs, "load_mesh", lambda c: reads.append(c) or fem_oven.load_mesh(c))
    with Pool(0) as pool:
        pool.solve([case, case.replace({"heat.main.power": 5})])
        assert len(reads) == 1
        write_case(tmp_path)
        pool.solve([case])
        assert len(reads) == 2
