"""Several devices and several hosts give what one device gives."""

import functools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.devices import jobs
from tests.devices.cluster import run_on_cluster

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::wishart_jax.WishartWarning")]
on_clusters = pytest.mark.parametrize(
    ("processes", "devices"), [(1, 3), (2, 2)], ids=["devices", "hosts"]
)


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


@on_clusters
def test_a_map_and_its_gradient_use_every_device(tmp_path, processes, devices):
    for result in compared(jobs.mapping, tmp_path, processes, devices, atol=1e-14):
        assert set(result["places"]) == set(range(processes * devices))


def test_scenarios_are_priced_alike_on_several_devices(tmp_path):
    compared(jobs.pricing, tmp_path, 1, 3, rtol=0, atol=1e-13)


def test_dates_and_starts_are_calibrated_alike_on_several_hosts(tmp_path):
    compared(jobs.calibration, tmp_path, 2, 2, rtol=0, atol=1e-8)


def test_markets_of_like_shape_are_calibrated_with_no_new_trace():
    earlier, traces = on_one_device(jobs.calibration)["values"], []

    def listen(event, _, **details):
        if event == "/jax/core/compile/jaxpr_trace_duration":
            traces.append(details)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        later = jobs.calibration(days=[4, 7])["values"]
        assert traces == []
        jax.jit(lambda x: x)(1.0)
        assert len(traces) == 1
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert_allclose(later[0], earlier[4], rtol=0, atol=1e-12)
    assert np.abs(later[1] - earlier[4]).max() > 1e-3
