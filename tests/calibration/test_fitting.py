"""Small fits with one shape, so that they share a compilation."""

import json

import jax
import numpy as np
import optax
import optimistix
import pytest

import wishart_jax as wj
from benchmarks.harness import compilations
from wishart_jax.calibration import search
from wishart_jax.market.read import market_from_text

pytestmark = pytest.mark.slow
# The model has two scalar factors. One drives both rates.
SMALL = {"factors": (1, 1), "starts": 6}


def scalar(beta, speed, vol, correlation, fx, rates):
    loadings = {"A": np.reshape([0, fx], (2, 1, 1)), "H": np.reshape(rates, (2, 1, 1))}
    return wj.Factor(
        beta=beta, Sigma0=[[1]], M=[[-speed]], Q=[[vol]], R=[[correlation]], **loadings
    )


def bumped(market, size, *keys):
    chosen = [q for q in market.quotes if all(key in q.key for key in keys)]
    assert chosen
    return market.with_values({quote: quote.value + size for quote in chosen})


@pytest.fixture(scope="module")
def market():
    factors = [
        scalar(0.8, 0.7, 1.3, 0.3, 0.08, [0, 0]),
        scalar(3, 0.1, 0.25, 0, 0.03, [0.02, 0.015]),
    ]
    model = wj.Model(currencies=("USD", "EUR"), spots=[1, 1.1], h=[0.01, -0.03], factors=factors)
    whole = wj.model_market(model, "EURUSD", tenors=("1M", "6M", "2Y", "5Y"), cap_tenors=("3Y",))
    # Gaps: an ATM-only tenor, and one with no 10-delta.
    lines = whole.to_csv().splitlines()
    return market_from_text(
        "\n".join(x for x in lines if not any(g in x for g in (",6M,10", ",6M,25", ",5Y,10")))
    )


@pytest.fixture(scope="module")
def fit(market):
    return wj.calibrate(market, **SMALL)


def test_a_cold_start_recovers_vols_and_caps(fit, market):
    assert fit.converged
    assert max(fit.rmse("vol"), fit.rmse("cap")) < 0.5e-4
    assert fit.to_frame().shape == (14 + 2, 12)
    for row, value in zip(fit.rows, fit.values, strict=True):
        if row.kind == "vol":
            public = wj.implied_vol(fit.model, row.name, row.strike, row.time)
        else:
            public = wj.cap_vol(fit.model, row.name, np.arange(1, 7) / 2, row.strike)
        assert value == pytest.approx(float(public), abs=1e-8)
    curve = market.curve("EUR")
    np.testing.assert_allclose(wj.discount(fit.model, "EUR", curve.times), curve.discounts, 1e-14)
    assert fit.rate_vols["USD"] == pytest.approx(float(wj.rate_vol(fit.model, "USD")))


def test_the_seed_decides_the_result(fit, market):
    again, other = (wj.calibrate(market, **SMALL, seed=seed) for seed in (0, 1))
    np.testing.assert_array_equal(again.values, fit.values)
    assert not np.array_equal(other.values, fit.values)


def test_recalibration_and_many_dates_compile_nothing(fit, market):
    moved = [bumped(market, size, "vol", "ATM") for size in (0.001, -0.001)]
    wj.calibrate(market, start=fit)
    with compilations() as made:
        fits = wj.calibrate_many(moved, start=fit)
    assert not made
    for own, size in zip(fits, (0.001, -0.001), strict=True):
        assert own.rmse() < 1e-4
        np.testing.assert_allclose((own.values - fit.values)[:14], size, atol=2e-4)


def test_a_pull_keeps_the_parameters_near(fit, market):
    def distance(pull):
        moved = wj.calibrate(bumped(market, 0.005, "vol", "ATM"), start=fit, pull=pull).model
        pairs = zip(*map(jax.tree.leaves, (moved.factors, fit.model.factors)), strict=True)
        return max(np.abs(np.subtract(*pair)).max() for pair in pairs)

    assert distance(1e5) < 1e-5 < 1e-3 < distance(0)


def test_frozen_parameters_do_not_move(fit, market):
    frozen = ["beta", "factors[1]"]
    new = wj.calibrate(bumped(market, 0.005, "vol", "ATM"), start=fit, frozen=frozen)
    first, second = fit.model.factors
    assert jax.tree.all(jax.tree.map(np.array_equal, new.model.factors[1], second))
    assert new.model.factors[0].beta == first.beta
    assert new.model.factors[0].A[1] != first.A[1]
    assert new.parameter_count == 7


def test_an_outlier_is_named_and_a_robust_loss_or_a_weight_contains_it(fit, market):
    spoilt = bumped(market, 0.01, "vol", "6M", "ATM")

    def damage(**options):
        new = wj.calibrate(spoilt, start=fit, **options)
        return np.abs(np.delete(new.values - fit.values, 5)).max(), new

    (plain, _), (robust, named) = damage(), damage(robust=1e-4)
    assert damage(weights={"6M": 0})[0] < 0.5e-4
    assert robust < plain / 3
    assert "worst quotes" in repr(named).split("EURUSD 6M ATM")[0].splitlines()[-1]


def test_the_prior_sets_the_rate_vol_of_a_currency_without_caps(fit, market):
    new = wj.calibrate(market, start=fit, weights={"cap EUR": 0}, rate_vol={"EUR": 0.004})
    assert new.rate_vols["EUR"] == pytest.approx(0.004, rel=0.15)
    assert new.rmse("cap", "USD") < 1e-4


def test_an_interrupt_keeps_the_best_model_so_far(market, monkeypatch):
    real, calls = search.advance_all, []

    def interrupted(*given):
        calls.append(given)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return real(*given)

    monkeypatch.setattr(search, "advance_all", interrupted)
    with pytest.warns(wj.WishartWarning, match="interrupted"):
        early = wj.calibrate(market, **SMALL)
    assert (early.status, early.converged) == ("interrupted", False)
    assert early.rmse() < 30e-4


def test_the_step_limit_is_reported(market):
    with pytest.warns(wj.WishartWarning) as caught:
        short = wj.calibrate(market, (1, 1), starts=1, max_steps=3)
    assert (short.status, short.steps) == ("step limit", 3)
    assert any("step limit" in str(warning.message) for warning in caught)


def test_rescaling_a_factor_is_among_the_undetermined_directions(fit):
    # 16 parameters, of which the two scales change no price at all.
    assert 2 <= len(fit.undetermined) < 12
    assert all(direction.sensitivity < 1 for direction in fit.undetermined)
    assert any("factors[0]" in str(direction) for direction in fit.undetermined)


# The bumped fits close in slowly and end at the step limit, which sets the tolerance here.
@pytest.mark.filterwarnings("ignore::wishart_jax.WishartWarning")
def test_vega_by_quote_matches_bumping_and_recalibrating(fit, market):
    # Quotes that the model cannot meet, so that the Hessian is not the Gauss-Newton one.
    market = bumped(bumped(market, 0.002, "6M", "ATM"), 0.002, "2Y", "10BF")
    base = wj.calibrate(market, start=fit, tolerance=1e-6, max_steps=5000)
    assert base.rmse() > 2e-4

    def price(model):
        return wj.fx_option(model, "EURUSD", 1.3, 4.0)

    vega = base.quote_vega(jax.jit(jax.grad(price))(base.model))
    settled = {"start": base, "pull": 10, "tolerance": 1e-9}
    assert len(vega) == 16
    largest = max(map(abs, vega.values()))
    for key, words in {
        "EURUSD:5Y:ATM": ("5Y", "ATM"),
        "EURUSD:2Y:25RR": ("2Y", "25RR"),
        "EURUSD:5Y:25BF": ("5Y", "25BF"),
        "USD:3Y:cap ATM": ("cap", "USD"),
    }.items():
        fits = [wj.calibrate(bumped(market, h, *words), **settled) for h in (1e-4, -1e-4)]
        up, down = (price(own.model) for own in fits)
        assert vega[key] == pytest.approx(float(up - down) / 2e-4, abs=0.01 * largest)


def test_a_saved_fit_loads_whole_and_an_edited_one_is_refused(fit, tmp_path):
    path = tmp_path / "model.json"
    fit.save(path)
    loaded = wj.load_fit(path)
    assert (loaded.market, loaded.settings, loaded.status) == (fit.market, fit.settings, fit.status)
    np.testing.assert_array_equal(loaded.values, fit.values)
    content = json.loads(path.read_text())
    content["factors"][0]["beta"] *= 2
    path.write_text(json.dumps(content))
    with pytest.raises(wj.InputError, match="edited after the fit"):
        wj.load_fit(path)
    content["calibration"]["settings"] = None
    path.write_text(json.dumps(content))
    with pytest.raises(wj.InputError, match="record is damaged"):
        wj.load_fit(path)


@pytest.mark.filterwarnings("ignore::wishart_jax.WishartWarning")
@pytest.mark.parametrize(
    ("optimizer", "curves"),
    [
        (optax.adam(0.02), "exact"),
        (optax.lbfgs(), "exact"),
        (optimistix.LevenbergMarquardt(1e-8, 1e-8), "fit"),
    ],
    ids=["adam", "lbfgs", "optimistix with fitted curves"],
)
def test_library_optimisers_recover_a_heston_market(optimizer, curves):
    rates = {"domestic_rate": 0.03, "foreign_rate": -0.005}
    heston = wj.heston(spot=1.1, v0=0.01, kappa=1, theta=0.015, sigma=0.25, rho=-0.3, **rates)
    market = wj.model_market(heston, "EURUSD", tenors=("1M", "6M", "2Y", "5Y"))
    options = {"rate_vol": None, "starts": 1, "max_steps": 2000, "tolerance": 1e-6}
    fit = wj.calibrate(market, (1,), optimizer=optimizer, curves=curves, **options)
    assert fit.rmse() < 3e-4
    assert (fit.model.curves[1] is None) == (curves == "fit")
    assert float(wj.zero_rate(fit.model, "EUR", 8.0)) == pytest.approx(-0.005, abs=2e-4)
