"""Several devices and several hosts give what one device gives."""

import functools

import pytest
from numpy.testing import assert_allclose

from tests.devices import jobs
from tests.devices.cluster import run_on_cluster

pytestmark = [
    pytest.mark.slow,
    pytest.mark.parametrize(("processes", "devices"), [(1, 3), (2, 2)], ids=["devices", "hosts"]),
]


@functools.cache
def on_one_device(job):
    return job()


def compared(job, folder, processes, devices, **tolerances):
    results = run_on_cluster(job, folder, processes=processes, devices=devices)
    for result in results:
        assert result["devices"] == processes * devices
        for name, expected in on_one_device(job).items():
            if name != "places":
                assert_allclose(result[name], expected, equal_nan=False, err_msg=name, **tolerances)
    return results


def test_a_map_and_its_gradient_use_every_device(tmp_path, processes, devices):
    for result in compared(jobs.mapping, tmp_path, processes, devices, atol=1e-14):
        assert set(result["places"]) == set(range(processes * devices))


def test_scenarios_are_priced_alike(tmp_path, processes, devices):
    compared(jobs.pricing, tmp_path, processes, devices, rtol=0, atol=1e-13)
