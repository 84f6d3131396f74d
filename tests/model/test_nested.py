"""The nested models against their own textbook formulas."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import wishart_jax as wj

HESTON = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.6, "rho": -0.6}
OMEGA, EXPIRY = 0.5 + 1j * np.array([0.0, 1.0, 7.0, 30.0]), 4.0


def heston_exponent(v0, kappa, theta, sigma, rho):
    """log E[(S/F)^ω], in the form that stays on the principal branch."""
    damping = kappa - rho * sigma * OMEGA
    root = np.sqrt(damping**2 - sigma**2 * (OMEGA**2 - OMEGA))
    ratio, decay = (damping - root) / (damping + root), np.exp(-root * EXPIRY)
    level = (damping - root) * EXPIRY - 2 * np.log((1 - ratio * decay) / (1 - ratio))
    return (
        kappa * theta * level + v0 * (damping - root) * (1 - decay) / (1 - ratio * decay)
    ) / sigma**2


def test_heston():
    model = wj.heston("usd/jpy", spot=150, domestic_rate=0.01, foreign_rate=0.04, **HESTON)
    expected = heston_exponent(**HESTON) + EXPIRY * (-0.03 * OMEGA - 0.01)
    assert (model.measure, model.spot("USDJPY")) == ("JPY", 150)
    assert_allclose(wj.log_transform(model, "USDJPY", OMEGA, EXPIRY), expected, rtol=1e-12)


def test_multi_heston_is_a_diagonal_factor_when_beta_is_shared():
    v0, kappa, sigma, rho = np.array([[0.01, 0.03], [0.5, 2.0], [0.2, 0.4], [-0.7, 0.3]])
    theta = 1.5 * sigma**2 / (4 * kappa)
    separate = wj.multi_heston(spot=1, v0=v0, kappa=kappa, theta=theta, sigma=sigma, rho=rho)
    matrices = {"Sigma0": v0, "M": -kappa / 2, "Q": sigma / 2, "R": rho}
    factor = wj.Factor(
        beta=1.5,
        **{name: np.diag(values) for name, values in matrices.items()},
        A=[np.eye(2), np.zeros((2, 2))],
        H=np.zeros((2, 2, 2)),
    )
    diagonal = wj.Model(currencies=("USD", "EUR"), spots=[1, 1], factors=[factor])
    expected = sum(map(heston_exponent, v0, kappa, theta, sigma, rho))
    for model in (separate, diagonal):
        assert_allclose(wj.log_transform(model, "EURUSD", OMEGA, EXPIRY), expected, rtol=1e-11)


def test_cir():
    r0, kappa, theta, sigma, maturity = 0.03, 0.4, 0.05, 0.25, np.array([0.5, 5.0, 30.0])
    root = np.sqrt(kappa**2 + 2 * sigma**2)
    growth = np.expm1(root * maturity)
    denominator = (root + kappa) * growth + 2 * root
    level = 2 * root * np.exp((root + kappa) * maturity / 2) / denominator
    expected = level ** (2 * kappa * theta / sigma**2) * np.exp(-2 * growth * r0 / denominator)
    model = wj.cir("GBP", r0=r0, kappa=kappa, theta=theta, sigma=sigma)
    assert_allclose(wj.discount(model, "GBP", maturity), expected, rtol=1e-12)


def test_a_constructor_can_be_differentiated():
    slope = jax.grad(lambda rho: wj.fx_skew(wj.heston(spot=1, **HESTON | {"rho": rho}), "EURUSD"))
    assert jax.jit(slope)(-0.3) == pytest.approx(1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pair": "EUR"}, "two three-letter codes"),
        ({"pair": "EUREUR"}, "EUR is given twice"),
        ({"v0": -0.01}, "v0 is -0.01"),
        ({"theta": -0.01, "kappa": -1}, "theta is -0.01"),
        ({"kappa": -1}, "kappa is -1"),
        ({"sigma": 0}, "sigma is 0"),
        ({"rho": -60}, "rho is -60"),
        ({"v0": [0.01, 0.02], "rho": [0, 0, 0]}, "differ in length"),
        ({"spot": 0}, "spot of EUR is 0"),
    ],
)
def test_a_bad_parameter_is_named_in_hestons_terms(changes, message):
    with pytest.raises(wj.InputError, match=message):
        wj.heston(**{"spot": 1} | HESTON | changes)
