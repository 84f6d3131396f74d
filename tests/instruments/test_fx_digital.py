import numpy as np
import pytest
from scipy import stats

import wishart_jax as wj
from tests.trades.examples import OPTION, edge_model, lognormal_model, numbered

DIGITAL = OPTION | {"type": "fx_digital"}


@pytest.mark.parametrize("expiry", [1 / 365, 0.25, 30.0])
def test_digitals_match_black(expiry):
    lower, deviation = np.linspace(-3, 3, 13), 0.1 * np.sqrt(expiry)
    strikes = 150 * np.exp(-0.03 * expiry - deviation * lower - deviation**2 / 2)
    cases = [
        ({}, np.exp(-0.01 * expiry) * stats.norm.cdf(lower)),
        ({"kind": "put"}, np.exp(-0.01 * expiry) * stats.norm.sf(lower)),
        (
            {"notional_currency": "USD", "kind": "put", "notional": 1 / 150},
            np.exp(-0.04 * expiry) * stats.norm.sf(lower + deviation),
        ),
    ]
    for terms, expected in cases:
        book = numbered(DIGITAL | terms | {"strike": k, "expiry": expiry} for k in strikes)
        found = wj.price(lognormal_model(), book)
        np.testing.assert_allclose(found.price, expected, atol=2e-8)
        assert not found.std_error.any()


def test_digitals_on_the_edge_add_up_to_a_call_spread():
    strikes = np.linspace(120, 160, 401)
    calls = [OPTION | {"strike": strike} for strike in (120, 160)]
    low, high, *digitals = wj.price(
        edge_model(), numbered(calls + [DIGITAL | {"strike": strike} for strike in strikes])
    ).price
    assert np.all(np.diff(digitals) < 0)
    assert np.trapezoid(digitals, strikes) == pytest.approx(low - high, rel=1e-5)
