import jax
import numpy as np
import QuantLib as ql
from jax.test_util import check_grads
from scipy.special import erf

from wishart_jax.numerics import bachelier, black

DEVIATIONS, DISTANCES = (
    grid.ravel()
    for grid in np.meshgrid([1e-5, 1e-3, 0.039, 0.041, 0.3, 1, 4], [-8, -3, -0.5, 0, 1e-3, 2, 8])
)
MONEYNESS = DISTANCES * DEVIATIONS


def test_time_value_matches_quantlib():
    expected = [
        ql.blackFormula(
            ql.Option.Call if k >= 0 else ql.Option.Put, np.exp(k / 2), np.exp(-k / 2), s
        )
        for k, s in zip(MONEYNESS, DEVIATIONS, strict=True)
    ]
    values = jax.jit(black.time_value)(MONEYNESS, DEVIATIONS)
    np.testing.assert_allclose(values, expected, rtol=1e-9, atol=1e-15)


def test_time_value_keeps_its_digits_at_tiny_deviations():
    values = jax.jit(black.time_value)(0 * DEVIATIONS, DEVIATIONS)
    np.testing.assert_allclose(values, erf(DEVIATIONS / np.sqrt(8)), rtol=1e-14)


def test_implied_deviation_inverts_to_near_machine_precision():
    values = jax.jit(black.time_value)(MONEYNESS, DEVIATIONS)
    found = jax.jit(black.implied_deviation)(values, MONEYNESS)
    np.testing.assert_allclose(found, DEVIATIONS, rtol=2e-13)


def test_prices_outside_the_bounds_have_no_vol():
    values = np.array([0, -1e-3, 1, 1.5, np.nan, np.exp(-0.25)])
    assert np.isnan(black.implied_deviation(values, np.array([0, 0, 0, 0, 0, 0.5]))).all()


def test_implicit_derivatives_match_differences():
    given = np.array([0.02, 0.05]), np.array([-0.1, 0.3])
    check_grads(jax.jit(black.implied_deviation), given, order=2, modes=["fwd"], eps=1e-6)


def test_bachelier_matches_quantlib():
    distance, deviation = np.array([-0.02, 0.0, 0.005]), np.full(3, 0.01)
    expected = [
        ql.bachelierBlackFormula(ql.Option.Call if x >= 0 else ql.Option.Put, x, 0, 0.01)
        for x in distance
    ]
    np.testing.assert_allclose(bachelier.time_value(distance, deviation), expected, rtol=1e-12)
