"""A callable PRDC in the model that desks use for it, against a PDE."""

import numpy as np
import pytest

import wishart_jax as wj
from tests.engines import finite_differences as pde

pytestmark = pytest.mark.slow

TERMS = {"maturity": 15, "foreign_coupon": 0.13, "domestic_coupon": 0.10}
NOTE = {"type": "prdc", "notional": 1, "pair": "USDJPY", "period": 1, "initial_fx": 150} | TERMS
# What the PDE may be off by. It is held to this on the plain note.
GRID_ERROR = 5e-5


@pytest.fixture(scope="module")
def found():
    rows = (pde.VOLS[:, None] * np.linalg.cholesky(pde.CORRELATIONS))[:, None]
    rates = wj.GaussianRates(
        owners=["JPY", "USD"], reversion=pde.REVERSIONS, vol=rows[1:], A=[rows[0], 0 * rows[0]]
    )
    curves = {
        name: wj.Curve([1.0], np.exp([-rate]))
        for name, rate in zip(("JPY", "USD"), pde.RATES, strict=True)
    }
    model = wj.Model(currencies=["JPY", "USD"], spots=[1, 150], gaussian=rates, curves=curves)
    return wj.price(model, [NOTE | {"id": "plain"}, NOTE | {"id": "callable", "first_call": 1}])


def test_the_pde_prices_the_plain_note(found):
    assert pde.prdc(**TERMS, first_call=np.inf)[0] == pytest.approx(found.price[0], abs=GRID_ERROR)


def test_the_price_and_its_dual_bound_enclose_the_pdes(found):
    (exact,), (plain, price) = pde.prdc(**TERMS, first_call=1), found.price
    gap, error = found.details["duality_gap"][1], found.std_error[1]
    assert error < 1.5e-4 and 0 <= gap < 3e-4
    assert price - gap - 4 * error - GRID_ERROR < exact < price + 4 * error + GRID_ERROR
    assert found.details["call_value"][1] == pytest.approx(plain - exact, abs=6e-4)
