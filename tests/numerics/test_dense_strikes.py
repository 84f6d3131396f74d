"""Interpolation across strikes, on Black's formula, whose values and slopes are known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import norm

from wishart_jax.numerics import black, dense_strikes

DEVIATION = np.array([0.004, 0.1, 0.6])


@jax.jit
def interpolated(k):
    """The values, the error that is owned up to, and the slopes in k."""

    def exact(k):
        return black.time_value(k, jnp.broadcast_to(DEVIATION[:, None], k.shape))

    def values(k):
        return dense_strikes.time_values(exact, k, jnp.asarray(DEVIATION))

    found, slopes, error = jax.jvp(values, (k,), (jnp.ones_like(k),), has_aux=True)
    return found, error, slopes


@pytest.mark.parametrize(
    ("deviations", "by_series"), [(0, True), (2, True), (9, True), (40, False)]
)
def test_values_and_slopes_are_blacks_however_wide_the_strikes(deviations, by_series):
    s = DEVIATION[:, None]
    k = s * deviations * np.linspace(-1, 1, 401)
    sign = np.where(k >= 0, 1, -1)
    up = np.exp(-k / 2) * norm.cdf(sign * (s / 2 - k / s))
    down = np.exp(k / 2) * norm.cdf(sign * (-s / 2 - k / s))
    found, error, slopes = interpolated(k)
    np.testing.assert_allclose(found, sign * (up - down), rtol=0, atol=5e-13)
    np.testing.assert_allclose(slopes, -sign * (up + down) / 2, rtol=0, atol=1e-9)
    assert not by_series or (np.abs(found - sign * (up - down)).max(1) < error + 1e-15).all()
    assert bool((error > 0).any()) == by_series


def test_a_strike_that_is_not_a_number_spoils_no_other():
    k = DEVIATION[:, None] * np.linspace(-1, 1, 401)
    expected = np.array(interpolated(k)[0])
    k[1, 7] = expected[1, 7] = np.nan
    np.testing.assert_allclose(interpolated(k)[0], expected, rtol=0, atol=1e-14, equal_nan=True)
