import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import wishart_jax as wj
from tests.support import REFERENCE, reference

KEY = jax.random.key(0)
TIMES = [1 / 365, 1 / 12, 0.5, 1.0, 2.0, 5.0, 10.0, 15.0, 30.0]
HESTON = {"spot": 1.2, "v0": 0.02, "kappa": 2.0, "theta": 0.01, "sigma": 0.4, "rho": -0.6}


def column(time):
    return int(np.argmin(np.abs(np.array(TIMES) - time)))


def assert_mean(samples, expected):
    assert abs(np.mean(samples) - expected) < 4 * stats.sem(samples)


# Under JPY's measure EURUSD is a cross. Under USD's, a payment in JPY has too heavy a tail for a
# standard error to mean much at 30 years.
@pytest.fixture(scope="module", params=[("paper", "USD"), ("triangle", "JPY")], ids=str)
def simulated(request):
    name, measure = request.param
    model = wj.load_model(REFERENCE / f"{name}-model.json")
    paths = wj.simulate(model, TIMES, key=KEY, paths=20_000, measure=measure)
    return jax.device_get(paths), reference(f"{name}-values")


@pytest.mark.slow
class TestAgainstRungeKuttaFiguresWithNoControls:
    def test_bonds(self, simulated):
        paths, values = simulated
        for row in values["discounts"]:
            deflator = np.asarray(paths.deflator(row["currency"]))
            for maturity, expected in zip(row["maturities"], row["values"], strict=True):
                assert_mean(deflator[:, column(maturity)], expected)

    def test_forwards_and_options(self, simulated):
        paths, values = simulated
        for row in values["options"]:
            at, pair = column(row["expiry"]), row["pair"]
            spot, deflator = (
                np.asarray(x)[:, at] for x in (paths.fx(pair), paths.deflator(pair[3:]))
            )
            assert_mean(deflator * (spot - row["forward"]), 0)
            for strike, expected in zip(row["strikes"], row["calls"], strict=True):
                assert_mean(deflator * np.maximum(spot - strike, 0), expected)

    def test_caplets(self, simulated):
        paths, values = simulated
        for row in [row for row in values["caplets"] if row["currency"] == "USD"]:
            at = column(row["start"])
            bond, deflator = (
                np.asarray(x)[:, at] for x in (paths.bond("USD", 0.5), paths.deflator("USD"))
            )
            for strike, expected in zip(row["strikes"], row["values"], strict=True):
                assert_mean(deflator * np.maximum(1 - (1 + 0.5 * strike) * bond, 0), expected)

    def test_instantaneous_correlations(self, simulated):
        model, measure = simulated[0].model, simulated[0].measure
        instant = 1e-5 * np.arange(len(TIMES))
        paths = wj.simulate(model, instant, key=KEY, paths=20_000, measure=measure)
        usd, eur, fx = paths.short_rate("USD"), paths.short_rate("EUR"), paths.fx("EURUSD")
        usd, eur, fx = (np.diff(series).ravel() for series in (usd, eur, fx))
        cases = [
            (usd, fx, wj.rate_fx_correlation(model, "USD", "EURUSD")),
            (usd, eur, wj.rate_correlation(model, "USD", "EUR")),
        ]
        if "JPY" in model.currencies:
            yen = np.diff(paths.fx("USDJPY")).ravel()
            cases.append((fx, yen, wj.fx_correlation(model, "EURUSD", "USDJPY")))
        for first, second, expected in cases:
            assert np.corrcoef(first, second)[0, 1] == pytest.approx(float(expected), abs=0.007)


@pytest.mark.slow
def test_clocks_and_gaussian_rates_match_the_runge_kutta_figures():
    model, values = wj.load_model(REFERENCE / "hybrid-model.json"), reference("hybrid-values")
    times = sorted(
        {row["maturity"] for row in values["discounts"]} | {row["expiry"] for row in values["vols"]}
    )
    paths = jax.device_get(wj.simulate(model, times, key=KEY, paths=16_384, measure="JPY"))
    deflators = {name: np.asarray(paths.deflator(name)) for name in model.currencies}
    for row in values["discounts"]:
        assert_mean(deflators[row["currency"]][:, times.index(row["maturity"])], row["value"])
    for row in values["vols"]:
        at, pair = times.index(row["expiry"]), row["pair"]
        base, quote = (
            wj.discount(model, pair[:3], times[at]),
            wj.discount(model, pair[3:], times[at]),
        )
        forward, spot = float(model.spot(pair) * base / quote), np.asarray(paths.fx(pair))[:, at]
        for strike, vol in zip(row["strikes"], row["vols"], strict=True):
            deviation = vol * np.sqrt(row["expiry"])
            above, below = stats.norm.cdf(
                np.log(strike / forward) / deviation + np.array([0.5, -0.5]) * deviation
            )
            put = float(quote) * (strike * above - forward * below)
            assert_mean(deflators[pair[3:]][:, at] * np.maximum(strike - spot, 0), put)


@pytest.mark.slow
def test_dates_that_differ_only_by_rounding_have_the_same_paths():
    months = np.arange(1, 13) / 12
    times = np.sort(np.append(months, np.nextafter(months, 2)))
    spots = wj.simulate(wj.example_model("eurusd"), times, key=KEY, paths=64).fx("EURUSD")
    assert np.all(np.isfinite(spots))
    np.testing.assert_allclose(spots[:, 1::2], spots[:, ::2], rtol=1e-7)


def test_paths_start_today_and_more_paths_change_none():
    model = wj.heston(**HESTON, domestic_rate=0.03, foreign_rate=0.01)
    few, more = (wj.simulate(model, [0, 1, 2], key=KEY, paths=n) for n in (7, 900))
    np.testing.assert_array_equal(few.fx("EURUSD"), more.fx("EURUSD")[:7])
    np.testing.assert_allclose(few.fx("EURUSD")[:, 0], 1.2)
    np.testing.assert_allclose(few.state[0][:, 0], 0.02)
    np.testing.assert_allclose(few.fx("USDEUR") * few.fx("EURUSD"), 1)
    np.testing.assert_allclose(few.bank_account("EUR")[0], np.exp([0, 0.01, 0.02]))
    np.testing.assert_allclose(few.short_rate("USD"), 0.03)
    other = wj.simulate(model, [0, 1, 2], key=jax.random.key(1), paths=7)
    assert not np.any(other.fx("EURUSD")[:, 1] == few.fx("EURUSD")[:, 1])


def test_with_a_curve_the_short_rate_accrues_to_the_bank_account_and_reprices_it():
    rates = wj.cir(r0=0.02, kappa=0.3, theta=0.04, sigma=0.1)
    curves = {"USD": wj.Curve([1.0, 3.0], [1.005, 0.95])}
    model = wj.Model(currencies=["USD"], spots=[1.0], factors=rates.factors, curves=curves)
    times = np.linspace(0, 3, 121)
    paths = jax.device_get(wj.simulate(model, times, key=KEY, paths=4096))
    assert_mean(paths.deflator("USD")[:, 40], 1.005)
    assert_mean(paths.deflator("USD")[:, -1], 0.95)
    # From here on each time is one step, so the rule sees all of the path.
    accrued = np.trapezoid(paths.short_rate("USD")[:, 60:], times[60:])
    accounts = np.log(paths.bank_account("USD"))
    np.testing.assert_allclose(accrued, accounts[:, -1] - accounts[:, 60], atol=1e-6)


def call(paths):
    return paths.deflator("USD")[:, -1] * jnp.maximum(paths.fx("EURUSD")[:, -1] - 1.2, 0)


def test_standard_errors_match_the_scatter_over_keys_and_controls_cut_it():
    model = wj.heston(**HESTON)
    exact = float(wj.fx_option(model, "EURUSD", 1.2, 1.0))
    runs = [
        wj.monte_carlo(model, call, [1.0], key=jax.random.key(n), paths=900) for n in range(200)
    ]
    values, errors = np.array(runs).T
    assert_mean(values, exact)
    assert np.std((values - exact) / errors) == pytest.approx(1, abs=0.15)
    bare = wj.monte_carlo(model, call, [1.0], key=KEY, paths=900, controls=False)
    assert bare.std_error > 1.3 * errors[0]


def test_a_payoff_may_have_more_axes_and_controls_of_its_own():
    def both(paths):
        return jnp.stack([paths.fx("EURUSD")[:, -1], call(paths)], axis=1)

    def forward(paths):
        return paths.fx("EURUSD")[:, -1] - 1.2

    found = wj.monte_carlo(wj.heston(**HESTON), both, [1.0], key=KEY, paths=900, controls=forward)
    assert found.value[0] == pytest.approx(1.2, abs=1e-10)
    assert found.std_error[0] < 1e-6 < found.std_error[1]


def test_a_payoff_that_reads_a_changing_strike_is_never_stale_and_args_give_the_same():
    model, strikes = wj.black_scholes(spot=1.2, vol=0.1), {"now": 0.0}

    def struck(paths, strike=None):
        strike = strikes["now"] if strike is None else strike
        return jnp.maximum(paths.fx("EURUSD")[:, -1] - strike, 0)

    for strikes["now"] in (1.1, 1.3):
        found = wj.monte_carlo(model, struck, [1.0], key=KEY, paths=4096)
        exact = wj.fx_option(model, "EURUSD", strikes["now"], 1.0)
        assert abs(found.value - exact) < 4 * found.std_error < 0.002
        given = wj.monte_carlo(model, struck, [1.0], key=KEY, paths=4096, args=(strikes["now"],))
        np.testing.assert_allclose(given, found)

    def price(strike):
        return wj.monte_carlo(model, struck, [1.0], key=KEY, paths=4096, args=(strike,)).value

    assert float(jax.grad(price)(1.2)) == pytest.approx(-stats.norm.cdf(-0.05), abs=0.02)


@pytest.mark.slow
def test_a_fast_factor_has_a_price_under_jit():
    model = wj.heston(**HESTON | {"kappa": 30.0})
    found = jax.jit(lambda model: wj.monte_carlo(model, call, [1.0], key=KEY, paths=8192))(model)
    assert abs(found.value - wj.fx_option(model, "EURUSD", 1.2, 1.0)) < 4 * found.std_error < 0.002


@pytest.mark.slow
def test_gradients_under_jit_match_the_formula_and_a_bad_model_gives_nan():
    def model_at(v0):
        return eqx.tree_at(
            lambda m: m.factors[0].Sigma0, wj.heston(**HESTON), v0 * jnp.ones((1, 1))
        )

    def price(v0):
        return wj.monte_carlo(model_at(v0), call, [1.0], key=KEY).value

    simulated = jax.jit(jax.value_and_grad(price))
    up, down = (wj.fx_option(model_at(v0), "EURUSD", 1.2, 1.0) for v0 in (0.0201, 0.0199))
    assert simulated(0.02)[1] == pytest.approx(float(up - down) / 2e-4, rel=0.03)
    assert np.isnan(simulated(-0.02)).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": [2.0, 1.0]}, "increasing order"),
        ({"times": [-1.0]}, "increasing order"),
        ({"times": []}, "times has shape"),
        ({"times": "1Y"}, "plain years"),
        ({"key": 0}, "jax.random.key"),
        ({"paths": 0}, "paths is 0"),
        ({"paths": 10**12}, "paths is"),
        ({"paths": 10**8, "times": np.arange(100.0)}, "use `monte_carlo`"),
        ({"measure": "GBP"}, "no currency 'GBP'"),
        ({"steps_per_year": 0}, "steps_per_year is 0"),
        ({"model": wj.heston(**HESTON | {"kappa": 1e7})}, r"factors\[0\] would take"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(wj.InputError, match=message):
        wj.simulate(**{"model": wj.heston(**HESTON), "times": [1.0], "key": KEY} | changes)


def test_a_payoff_that_averages_is_refused():
    with pytest.raises(wj.InputError, match="one value for each path"):
        wj.monte_carlo(wj.heston(**HESTON), lambda paths: call(paths).mean(), [1.0], key=KEY)
