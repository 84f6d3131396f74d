import subprocess
import sys

import equinox as eqx
import numpy as np
import pytest
import QuantLib as ql

import wishart_jax as wj
from tests import runge_kutta
from tests.model.examples import random_model

CIR = {"r0": 0.03, "kappa": 0.4, "theta": 0.05, "sigma": 0.12}
TIMES = np.array([0.5, 1, 7, 30])


def test_discounts_match_the_reference(known):
    model, values = known
    for row in values["discounts"]:
        found = wj.discount(model, row["currency"], row["maturities"])
        np.testing.assert_allclose(found, row["values"], rtol=0, atol=1e-10)


def test_transforms_match_the_reference(known):
    model, values = known
    for row in values["log_transforms"][:2]:
        omega = row["omega_real"] + 1j * np.array(row["omega_imag"])
        expected = np.array(row["real"]) + 1j * np.array(row["imag"])
        found = wj.log_transform(model, row["pair"], omega, row["expiry"])
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


def test_characteristic_function_of_a_cross_with_a_five_by_five_factor():
    model, u = random_model(3, (5, 1)), np.array([0, 1.5, -4, 2 - 1.3j])
    expected = [np.exp(runge_kutta.log_transform(model, "EURJPY", 1j * x, 6.0)) for x in u]
    np.testing.assert_allclose(wj.characteristic_function(model, "EURJPY", u, 6.0), expected, 1e-10)


def test_transform_is_nan_past_the_moment_explosion():
    model = wj.heston(spot=1, v0=0.04, kappa=0, theta=0, sigma=1, rho=0)
    # With no drift or correlation, the moment of order 2 explodes at π/√2.
    found = wj.log_transform(model, "EURUSD", 2 + 1j, np.array([2.2, 2.25, 9.0]))
    assert np.isnan(found).tolist() == [False, True, True]


def test_bonds_today_and_later_match_quantlib_cir():
    model, theirs = wj.cir(**CIR), ql.CoxIngersollRoss(0.03, 0.05, 0.4, 0.12)
    today = [theirs.discountBond(0, time, 0.03) for time in TIMES]
    np.testing.assert_allclose(wj.discount(model, "USD", TIMES), today, rtol=1e-12)
    rates = np.array([0.0, 0.02, 0.1])
    later = [[theirs.discountBond(0.5, time, rate) for time in TIMES] for rate in rates]
    found = wj.bond_price(model, "USD", 0.5, TIMES, [rates.reshape(3, 1, 1, 1)])
    np.testing.assert_allclose(found, later, rtol=1e-12)


def test_rates_agree_with_discounts():
    model = wj.cir(**CIR)
    near, here, far = (np.asarray(wj.discount(model, "USD", TIMES + h)) for h in (-1e-4, 0, 1e-4))
    np.testing.assert_allclose(wj.zero_rate(model, "USD", TIMES), -np.log(here) / TIMES)
    np.testing.assert_allclose(wj.forward_rate(model, "USD", TIMES), np.log(near / far) / 2e-4)
    simple = wj.forward_rate(model, "USD", TIMES - 1e-4, TIMES + 1e-4)
    np.testing.assert_allclose(simple, (near / far - 1) / 2e-4)
    np.testing.assert_allclose(wj.zero_rate(model, "USD", 0 * TIMES), 0.03)


def test_exact_curves_are_repriced_whatever_h_is():
    discounts = {"USD": np.exp(-0.04 * TIMES), "EUR": np.exp(0.005 * TIMES)}
    model = random_model(0, curves={c: wj.Curve(TIMES, values) for c, values in discounts.items()})
    np.testing.assert_allclose(wj.discount(model, "EUR", TIMES), discounts["EUR"], rtol=1e-14)
    forward = model.spot("EURUSD") * np.exp(0.045 * TIMES)
    np.testing.assert_allclose(wj.fx_forward(model, "EURUSD", TIMES), forward, rtol=1e-14)
    from_state = wj.bond_price(model, "USD", 0.0, TIMES, model.state)
    np.testing.assert_allclose(from_state, discounts["USD"], rtol=1e-12)


def test_invalid_input_gives_nan():
    model = wj.cir(**CIR)
    assert np.isnan(wj.discount(model, "USD", np.array([-1, np.nan, np.inf, -1e-9]))).all()
    broken = eqx.tree_at(lambda m: m.factors[0].beta, model, -model.factors[0].beta)
    assert np.isnan(wj.discount(broken, "USD", TIMES)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: wj.discount(m, "GBP", 1.0), "no currency 'GBP'"),
        (lambda m: wj.discount(m, "USD", "1Y"), "maturity must be a number"),
        (lambda m: wj.discount("model.json", "USD", 1.0), "Pass a Model"),
        (lambda m: wj.fx_option(m, "EURUSD", np.ones(3), np.ones(2)), "do not broadcast"),
        (lambda m: wj.fx_option(m, "EURUSD", 1.0, 1.0, kind="straddle"), "call"),
        (lambda m: wj.cap(m, "USD", [1.0], 0.02), "two period boundaries"),
        (lambda m: wj.bond_price(m, "USD", 1.0, 2.0, [np.eye(3)]), "one matrix for each factor"),
        (lambda m: wj.Quadrature(nodes=2), "from 8 to"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(wj.InputError, match=message):
        call(wj.paper_model())


def test_importing_changes_no_setting_and_single_precision_is_refused():
    program = (
        "import jax, wishart_jax as wj; wj.discount; assert not jax.config.jax_enable_x64\n"
        "try: wj.paper_model()\nexcept wj.WishartError as error: print(error)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert 'jax.config.update("jax_enable_x64", True)' in done.stdout, done.stderr
