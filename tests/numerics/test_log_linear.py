import jax
import jax.numpy as jnp
import numpy as np
import pytest

from wishart_jax.numerics.log_linear import log_discount


@pytest.mark.parametrize(
    ("times", "logs", "expected"),
    [
        ([1.0, 3.0], [-0.02, -0.1], [0, -0.01, -0.02, -0.06, -0.18]),
        ([0.0, 1.0], [0, -0.02], [0, -0.01, -0.02, -0.04, -0.1]),
        ([2.0], [-0.04], [0, -0.01, -0.02, -0.04, -0.1]),
    ],
)
def test_numpy_and_jax_interpolate_and_extrapolate_alike(times, logs, expected):
    arguments = np.array(times), np.exp(logs), np.array([0, 0.5, 1, 2, 5])
    assert log_discount(*arguments, np) == pytest.approx(expected)
    traced = jax.jit(lambda *arrays: log_discount(*arrays, jnp))(*arguments)
    assert np.asarray(traced) == pytest.approx(expected)
