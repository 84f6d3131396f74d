import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.stats import norm

import wishart_jax as wj
from tests.model.examples import random_model

DEVIATIONS = np.array([[-1.2, -0.6, 0.0, 0.5, 1.3]])
EXPIRY = np.array([[0.5], [3.0]])


def scaled(model, alpha):
    """Q times α, with the drift βQ'Q unchanged."""
    factors = tuple(
        eqx.tree_at(lambda f: (f.Q, f.beta), factor, (alpha * factor.Q, factor.beta / alpha**2))
        for factor in model.factors
    )
    return eqx.tree_at(lambda m: m.factors, model, factors)


def strikes(model, expiry):
    vol = np.sqrt(wj.fx_covariance(model, "EURUSD", "EURUSD"))
    return wj.fx_forward(model, "EURUSD", expiry) * np.exp(vol * np.sqrt(expiry) * DEVIATIONS)


def order_of(errors):
    """The observed orders, when a parameter is halved from one error to the next."""
    return -np.diff(np.log2(errors))


@pytest.mark.parametrize("rate_scale", [0, 1], ids=["constant rates", "stochastic rates"])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_price_converges_at_one_order_above_the_last_term(order, rate_scale):
    model, method = random_model(5, rate_scale=rate_scale), wj.VolOfVolExpansion(order=order)
    matrix = model.factors[0]
    assert np.abs(matrix.M @ matrix.Q - matrix.Q @ matrix.M).max() > 1e-3
    errors = []
    for alpha in (1 / 16, 1 / 32, 1 / 64):
        terms = scaled(model, alpha), "EURUSD", strikes(model, EXPIRY), EXPIRY
        errors.append(np.abs(wj.fx_option(*terms, method=method) - wj.fx_option(*terms)).max())
    assert_allclose(order_of(errors), order + 1, atol=0.15)


def test_with_constant_rates_it_is_the_formula_of_the_paper():
    """The paper's four linear equations by Runge-Kutta, and Black's derivatives by autodiff."""
    model, expiry = random_model(6, (3,), rate_scale=0), 2.0
    f = jax.tree.map(np.asarray, model.factors[0])
    D, G = f.A[0] - f.A[1], f.Q.T @ f.Q
    N = f.Q.T @ f.R @ D

    def slopes(_, state):
        B = B0, B1, _, _ = state[:36].reshape(4, 3, 3)
        sources = np.stack([D @ D, B0 @ N + N.T @ B0, 2 * B0 @ G @ B0, B1 @ N + N.T @ B1])
        return [*(B @ f.M + f.M.T @ B + sources).ravel(), *f.beta * np.einsum("ij,nji", G, B)]

    end = solve_ivp(slopes, (0, expiry), np.zeros(40), rtol=1e-12, atol=1e-16).y[:, -1]
    v, c1, c20, c21 = end[36:] + np.einsum("nij,ji", end[:36].reshape(4, 3, 3), f.Sigma0)
    forward = float(model.spots[1] * np.exp((model.h[0] - model.h[1]) * expiry))
    strike, x = 1.1 * forward, np.log(forward)
    d2 = (x - np.log(strike) - v / 2) / np.sqrt(v)
    black = forward * norm.cdf(d2 + np.sqrt(v)) - strike * norm.cdf(d2)

    def by_v(x, v):
        return strike * jax.scipy.stats.norm.pdf(x, np.log(strike) + v / 2, v**0.5) / 2

    by_xv = jax.grad(by_v)
    by_xxv = jax.grad(by_xv)
    parts = [(c1, by_xv), (c20, jax.grad(by_v, 1)), (c21, by_xxv), (c1**2 / 2, jax.grad(by_xxv, 1))]
    correction = jax.jit(lambda x, v: sum(size * slope(x, v) for size, slope in parts))(x, v)
    price = wj.fx_option(model, "EURUSD", strike, expiry, method=wj.VolOfVolExpansion())
    assert_allclose(price, np.exp(-model.h[0] * expiry) * (black + correction), rtol=1e-9)


@pytest.mark.slow
def test_it_does_not_depend_on_the_stated_measure():
    model, method = random_model(5, rate_scale=1), wj.VolOfVolExpansion()
    terms = "EURUSD", strikes(model, EXPIRY), EXPIRY
    restated = wj.fx_option(wj.change_measure(model, "JPY"), *terms, method=method)
    assert_allclose(restated, wj.fx_option(model, *terms, method=method), rtol=1e-9)


def test_its_error_estimate_is_its_distance_from_the_fourier_price():
    model, method = random_model(5), wj.VolOfVolExpansion()
    terms = model, "EURUSD", strikes(model, EXPIRY), EXPIRY
    distance = np.abs(wj.fx_option(*terms, method=method) - wj.fx_option(*terms))
    assert distance.max() > 1e-7
    assert_allclose(wj.fx_option_error(*terms, method=method), distance)


@pytest.mark.slow
def test_its_gradient_matches_a_difference():
    @jax.jit
    @jax.value_and_grad
    def price(sigma):
        model = wj.heston(spot=1, v0=0.01, kappa=1, theta=0.02, sigma=sigma, rho=-0.4)
        return wj.fx_option(model, "EURUSD", 1.05, 1.0, method=wj.VolOfVolExpansion())

    assert_allclose(price(0.1)[1], (price(0.1001)[0] - price(0.0999)[0]) / 2e-4, rtol=1e-5)


@pytest.mark.slow
def test_the_short_expiry_vol_is_the_limit_to_second_order():
    model, errors = random_model(5), []
    for step in (0.002, 0.001, 0.0005):
        expiry = np.array([[1.0], [2.0]]) * 50 * step**2
        strike = wj.fx_forward(model, "EURUSD", expiry) * np.exp(step * DEVIATIONS)
        near, far = wj.implied_vol(model, "EURUSD", strike, expiry)
        # The vol is linear in a short expiry, and this takes it to zero.
        limit = 2 * near - far
        errors.append(np.abs(wj.short_expiry_vol(model, "EURUSD", strike, expiry)[0] - limit).max())
    assert_allclose(order_of(errors), 3, atol=0.3)


def test_the_short_expiry_vol_of_heston_is_the_known_parabola():
    v0, sigma, rho, k = 0.04, 0.5, -0.6, np.array([-0.1, 0.0, 0.05, 3.0])
    model = wj.heston(spot=1, v0=v0, kappa=1, theta=0.09, sigma=sigma, rho=rho)
    variance = v0 + rho * sigma * k / 2 + (1 - 7 * rho**2 / 4) * sigma**2 * k**2 / (12 * v0)
    assert_allclose(wj.short_expiry_vol(model, "EURUSD", np.exp(k), 0.01), np.sqrt(variance))
    assert np.isnan(
        wj.short_expiry_vol(model, "EURUSD", np.array([-1, 0, np.inf, np.nan]), 0.01)
    ).all()


def test_an_unknown_order_is_refused():
    with pytest.raises(wj.InputError, match="Use 0, 1 or 2"):
        wj.VolOfVolExpansion(order=3)
