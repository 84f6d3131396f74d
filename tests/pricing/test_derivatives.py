"""Derivatives in the model and in every argument, along a few random directions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import wishart_jax as wj
from tests.model.examples import random_model

pytestmark = pytest.mark.slow
MODEL = random_model(2, (2, 1), rate_scale=0.2)
PLANAR = random_model(2, (2,), rate_scale=0.2)
EUR_RATE = float(MODEL.h[1]) + 0.008


def directions(model):
    """Two random moves of the model that keep its symmetric matrices so."""
    rng = np.random.default_rng(0)

    def move(path, leaf):
        step = 0.1 * np.abs(leaf).max() * rng.normal(size=(2, *leaf.shape))
        return step + step.swapaxes(-1, -2) if path[-1].name in ("Sigma0", "A", "H") else step

    return jax.tree.map_with_path(move, jax.device_get(model))


def along(price):
    """`price(model, a, b)` as a function of two model moves and its two arguments."""

    def function(x, model, moves):
        moved = jax.tree.map(lambda leaf, step: leaf + jnp.tensordot(x[:2], step, 1), model, moves)
        return price(moved, x[2], x[3])

    return function


def differences(function, x, *rest, step=1e-5):
    shifts = step * np.eye(len(x))
    return np.array(
        [(function(x + h, *rest) - function(x - h, *rest)) / (2 * step) for h in shifts]
    )


def degenerate(model):
    """Diagonal and singular matrices, no drift and H = 0."""

    def flatten(path, leaf):
        name = path[-1].name
        if name in ("H", "M", "R"):
            return 0 * leaf
        if name in ("Sigma0", "Q", "A"):
            return leaf * np.broadcast_to(np.diag(np.arange(leaf.shape[-1]) == 0), leaf.shape)
        return leaf

    return jax.tree.map_with_path(flatten, model)


@pytest.mark.parametrize(
    ("model", "price", "arguments"),
    [
        (MODEL, lambda m, strike, expiry: wj.implied_vol(m, "EURUSD", strike, expiry), (1.1, 3.0)),
        (
            PLANAR,
            lambda m, strike, start: wj.caplet(m, "EUR", start, start + 0.5, strike),
            (EUR_RATE, 3.0),
        ),
    ],
    ids=["vol", "caplet"],
)
def test_first_and_second_derivatives(model, price, arguments):
    function, x = along(price), np.array([0, 0, *arguments])
    given = model, directions(model)

    @jax.jit
    def derivatives(x, *rest):
        def gradient(x):
            value, slope = jax.value_and_grad(function)(x, *rest)
            return slope, (value, slope)

        hessian, (value, slope) = jax.jacfwd(gradient, has_aux=True)(x)
        return value, slope, hessian

    _, gradient, hessian = derivatives(x, *given)
    assert (np.abs(gradient) > 1e-6).all()
    by_values = differences(lambda *a: derivatives(*a)[0], x, *given, step=1e-6)
    np.testing.assert_allclose(gradient, by_values, rtol=1e-5, atol=1e-8)
    by_gradients = differences(lambda *a: derivatives(*a)[1], x, *given, step=1e-6)
    np.testing.assert_allclose(hessian, by_gradients, rtol=1e-4, atol=1e-6)
    for part in derivatives(x, degenerate(model), given[1]):
        assert np.isfinite(part).all()


def test_forward_mode_under_vmap_and_at_the_money():
    model = wj.heston(spot=1.0, v0=0.02, kappa=1.0, theta=0.03, sigma=0.4, rho=-0.3)
    function = along(lambda m, strike, expiry: wj.fx_option(m, "EURUSD", strike, expiry, "put"))
    points, given = np.array([[0, 0, 1.0, 1.0], [0, 0, 1.1, 0.1]]), (model, directions(model))
    slopes = jax.jit(jax.vmap(jax.jacfwd(function), (0, None, None)))(points, *given)
    expected = [differences(jax.jit(function), x, *given) for x in points]
    np.testing.assert_allclose(slopes, expected, rtol=1e-6, atol=1e-9)


def test_reverse_mode_twice_through_a_matrix_flow():
    model = wj.paper_model()
    curvature = jax.jit(jax.grad(jax.grad(lambda time: wj.discount(model, "USD", time))))(7.0)
    near, here, far = wj.discount(model, "USD", np.array([6.99, 7.0, 7.01]))
    np.testing.assert_allclose(curvature, (near - 2 * here + far) / 1e-4, rtol=1e-5)
