"""The work lowers for CUDA and never calls back to the host. No GPU runs any of it here."""

import re

import jax
import numpy as np
import pytest

import wishart_jax as wj
from tests.devices.jobs import made_up_market
from tests.model.examples import random_model
from wishart_jax.calibration.levenberg_marquardt import LevenbergMarquardt
from wishart_jax.calibration.solver import advance

STRIKE, EXPIRY = np.array([[1.0, 1.2]]), np.array([[1.0], [5.0]])


def host_calls(function, *arguments, platform="cuda"):
    """What in the CUDA module leaves the device: callbacks, transfers and CPU library calls."""
    exported = jax.export.export(jax.jit(function), platforms=[platform])(*arguments)
    assert exported.platforms == (platform,)
    module = exported.mlir_module()
    targets = re.findall(r"stablehlo\.custom_call @([\w.]+)", module)
    transfers = re.findall(r"stablehlo\.(send|recv|infeed|outfeed)\b", module)
    return transfers + [name for name in targets if re.search("callback|lapack|cpu|[Hh]ost", name)]


def test_a_callback_or_a_cpu_library_would_be_noticed():
    def doubled_on_the_host(x):
        return jax.pure_callback(lambda x: 2 * x, x, x)

    with pytest.raises((NotImplementedError, ValueError), match=r"callback|platform"):
        host_calls(doubled_on_the_host, 1.0)
    assert host_calls(jax.numpy.linalg.cholesky, np.eye(3), platform="cpu")


PRICERS = {
    "vols": lambda model: wj.implied_vol(model, "EURUSD", STRIKE, EXPIRY),
    "fft": lambda model: wj.fx_option(model, "EURUSD", STRIKE, EXPIRY, method=wj.CarrMadan()),
    "caplets": lambda model: wj.caplet(model, "USD", EXPIRY, EXPIRY + 0.5, 0.02),
}


@pytest.mark.parametrize("name", PRICERS)
def test_a_batch_of_prices_stays_on_the_device(name):
    stack = wj.stack_models(random_model(seed) for seed in range(3))
    assert (
        host_calls(lambda stack: wj.price_models(PRICERS[name], stack, chunk_size=2), stack) == []
    )


def test_the_loss_and_its_gradient_stay_on_the_device():
    problem, point = wj.calibration_problem(made_up_market(0), factors=(2, 1))
    assert host_calls(jax.value_and_grad(type(problem).loss, 1), problem, point) == []


def test_the_solver_steps_stay_on_the_device():
    problem, point = wj.calibration_problem(made_up_market(0), factors=(2, 1))
    solver = LevenbergMarquardt()
    arguments = solver, problem, solver.start(problem, point), np.array(5), np.array(1e-4)
    assert host_calls(lambda *given: advance(*given), *arguments) == []
