import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import sqrtm

import wishart_jax as wj
from tests.model.examples import random_model, random_parameters


def shocks(model, state):
    """Each quantity's response to each independent Brownian motion, straight from the SDEs."""
    rows = []
    for factor, Sigma in zip(jax.tree.map(np.asarray, model.factors), state, strict=True):
        d, root = len(Sigma), np.real(sqrtm(Sigma))
        rest = np.real(sqrtm(np.eye(d) - factor.R @ factor.R.T))
        usd, eur, jpy = factor.A
        for dZ, dB in np.eye(2 * d * d).reshape(-1, 2, d, d):
            half = root @ (dZ @ factor.R.T + dB @ rest) @ factor.Q
            dSigma = half + half.T
            rows.append(
                {
                    "EURUSD": np.trace((usd - eur) @ root @ dZ),
                    "USDJPY": np.trace((jpy - usd) @ root @ dZ),
                    "variance": np.trace((usd - eur) @ dSigma @ (usd - eur)),
                    "USD": np.trace(factor.H[0] @ dSigma),
                    "JPY": np.trace(factor.H[2] @ dSigma),
                }
            )
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def everything(model, state=None):
    return [
        wj.fx_covariance(model, "EURUSD", "USDJPY", state),
        wj.rate_vol(model, "USD", state),
        wj.fx_correlation(model, "EURUSD", "USDJPY", state),
        wj.fx_skew(model, "EURUSD", state),
        wj.rate_correlation(model, "USD", "JPY", state),
        wj.rate_fx_correlation(model, "JPY", "EURUSD", state),
        wj.rate_variance_correlation(model, "USD", "EURUSD", state),
    ]


@pytest.mark.parametrize("seed", range(4))
def test_all_follow_from_the_equations_of_motion_at_any_state(seed):
    model, state = random_model(seed), random_model(seed + 100).state
    moves = shocks(model, [np.asarray(Sigma) for Sigma in state])
    pairs = [
        ("EURUSD", "USDJPY"),
        ("EURUSD", "variance"),
        ("USD", "JPY"),
        ("JPY", "EURUSD"),
        ("USD", "variance"),
    ]
    norm = {name: np.linalg.norm(move) for name, move in moves.items()}
    expected = [moves["EURUSD"] @ moves["USDJPY"], norm["USD"]]
    expected += [moves[a] @ moves[b] / (norm[a] * norm[b]) for a, b in pairs]
    assert_allclose(everything(model, state), expected, rtol=1e-10)


def test_inverting_a_pair_changes_signs_only():
    model = random_model(0)
    assert wj.fx_correlation(model, "EURUSD", "USDEUR") == pytest.approx(-1)
    assert_allclose(wj.fx_skew(model, "USDEUR"), -wj.fx_skew(model, "EURUSD"))
    for function, sign in [(wj.rate_fx_correlation, -1), (wj.rate_variance_correlation, 1)]:
        assert_allclose(function(model, "USD", "USDEUR"), sign * function(model, "USD", "EURUSD"))


def test_the_variance_of_a_cross_is_that_of_its_legs():
    model, legs = random_model(1), ("EURUSD", "USDJPY")
    summed = sum(wj.fx_covariance(model, first, second) for first in legs for second in legs)
    assert_allclose(wj.fx_covariance(model, "EURJPY", "EURJPY"), summed)


def test_the_stated_measure_does_not_matter():
    model = random_model(2)
    restated = wj.change_measure(model, "JPY")
    assert not np.allclose(restated.factors[0].M, model.factors[0].M)
    assert_allclose(everything(restated), everything(model), rtol=1e-14)


def test_the_four_dimensional_example_of_the_paper():
    """Rates are Σ11 and Σ22 and the FX variance is Σ33, and d⟨Σii, Σjj⟩ = 4 Σij (Q'Q)ij dt."""
    values = random_parameters(np.random.default_rng(3), 4, currencies=2)
    unit = [np.diag(row) for row in np.eye(4)]
    factor = wj.Factor(**values | {"A": [unit[2], 0 * unit[2]], "H": unit[:2]})
    model = wj.Model(currencies=("USD", "EUR"), spots=[1, 1.3], factors=[factor])
    covariance = 4 * values["Sigma0"] * (values["Q"].T @ values["Q"])
    vols = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(vols, vols)
    assert_allclose(wj.rate_vol(model, "USD"), vols[0])
    assert_allclose(wj.rate_correlation(model, "USD", "EUR"), correlation[0, 1])
    assert_allclose(wj.rate_variance_correlation(model, "USD", "EURUSD"), correlation[0, 2])


def test_a_diagonal_factor_is_multi_heston():
    v0, sigma, rho = np.array([0.01, 0.03]), np.array([0.2, 0.5]), np.array([-0.7, 0.3])
    separate = wj.multi_heston(spot=1.1, v0=v0, kappa=1, theta=sigma**2 / 2, sigma=sigma, rho=rho)
    factor = wj.Factor(
        beta=2,
        Sigma0=np.diag(v0),
        M=-np.eye(2) / 2,
        Q=np.diag(sigma / 2),
        R=np.diag(rho),
        A=[np.eye(2), np.zeros((2, 2))],
        H=np.zeros((2, 2, 2)),
    )
    diagonal = wj.Model(currencies=("USD", "EUR"), spots=[1, 1.1], factors=[factor])
    skew = np.sum(rho * sigma * v0) / np.sqrt(v0.sum() * np.sum(sigma**2 * v0))
    for model in (separate, diagonal):
        assert_allclose(wj.fx_skew(model, "EURUSD"), skew)
        assert_allclose(wj.fx_covariance(model, "EURUSD", "EURUSD"), v0.sum())


def test_rate_vols_of_cir_and_of_the_paper():
    assert_allclose(wj.rate_vol(wj.cir(r0=0.04, kappa=1, theta=0.03, sigma=0.05), "USD"), 0.01)
    assert wj.rate_vol(wj.paper_model(), "USD") == pytest.approx(0.306, abs=5e-4)


def test_states_broadcast_and_a_bad_one_is_nan():
    model = random_model(0)
    matrix, scalar = model.state
    stacked = np.stack([matrix, 2 * matrix, [[1, 2], [2, 1]]])
    skews = wj.fx_skew(model, "EURUSD", [stacked, scalar])
    singly = [wj.fx_skew(model, "EURUSD", [Sigma, scalar]) for Sigma in stacked[:2]]
    assert_allclose(skews, [*singly, np.nan], equal_nan=True)
    with pytest.raises(wj.InputError, match=r"one matrix for each factor, of dimensions \[2, 1\]"):
        wj.fx_skew(model, "EURUSD", matrix)


def test_an_inadmissible_model_is_nan():
    model = eqx.tree_at(lambda m: m.factors[0].R, random_model(0), replace_fn=lambda R: 2 * R)
    assert np.isnan(everything(model)).all()


def test_a_constant_rate_has_no_vol_no_correlation_and_finite_derivatives():
    model = random_model(0, rate_scale=0)
    vol, gradient = jax.value_and_grad(wj.rate_vol)(model, "USD")
    assert vol == 0
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gradient))
    assert np.isnan(wj.rate_correlation(model, "USD", "JPY"))
