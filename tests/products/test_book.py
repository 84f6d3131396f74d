import io
from types import SimpleNamespace

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wishart_jax as wj
from benchmarks.harness import compilations
from tests.products.examples import NOTE, assert_within_errors, edge_model, lattice, lognormal_model
from tests.support import REFERENCE, reference
from wishart_jax.products.risk import warn_of_noisy_vega

OPTION = {"type": "fx_option", "pair": "USDJPY", "kind": "call", "strike": 140, "expiry": 2}
CAP = {"type": "cap", "currency": "JPY", "strike": 0.012, "start": 0, "maturity": 3, "period": "6M"}
MIXED = [
    OPTION,
    OPTION | {"pair": "EURUSD", "kind": "put", "strike": 1.1},
    {"type": "fx_forward", "pair": "USDJPY", "strike": 140, "expiry": 2},
    {"type": "zero_bond", "currency": "JPY", "maturity": 3},
    CAP,
    CAP | {"type": "floor", "currency": "USD", "strike": 0.055, "start": 1},
    NOTE,
]


def numbered(trades):
    return [{"notional": 1} | trade | {"id": n} for n, trade in enumerate(trades)]


def reference_book():
    """Trades of every vanilla type, with the prices that the Runge-Kutta figures give them."""
    values, book = reference("triangle-values"), []
    discounts = {
        (row["currency"], maturity): value
        for row in values["discounts"]
        for maturity, value in zip(row["maturities"], row["values"], strict=True)
    }
    for (currency, maturity), value in discounts.items():
        book.append(({"type": "zero_bond", "currency": currency, "maturity": maturity}, value))
    for row in values["options"]:
        for strike, call in zip(row["strikes"], row["calls"], strict=True):
            terms = {"pair": row["pair"], "expiry": row["expiry"], "strike": strike}
            forward = discounts[row["pair"][3:], row["expiry"]] * (row["forward"] - strike)
            book.append((terms | {"type": "fx_forward"}, forward))
            book.append((terms | {"type": "fx_option", "kind": "call"}, call))
            book.append((terms | {"type": "fx_option", "kind": "put"}, call - forward))
    for row in values["caplets"]:
        terms = CAP | {"currency": row["currency"], "start": row["start"], "maturity": row["end"]}
        book += [
            (terms | {"strike": k}, v) for k, v in zip(row["strikes"], row["values"], strict=True)
        ]
    book = [book[n] for n in np.random.default_rng(0).permutation(len(book))]
    return numbered(trade for trade, _ in book), np.array([value for _, value in book])


def test_formulas_match_the_runge_kutta_figures():
    trades, expected = reference_book()
    found = wj.price(wj.load_model(REFERENCE / "triangle-model.json"), trades)
    np.testing.assert_allclose(found.price, expected, rtol=1e-6, atol=1e-9)
    assert not found.std_error.any()
    assert found.currencies == tuple(t.get("currency") or t["pair"][3:] for t in trades)
    assert found.to_csv().startswith("id,currency,price,std_error\n")


@pytest.mark.slow
def test_simulation_matches_them_too():
    trades, expected = reference_book()
    model = wj.load_model(REFERENCE / "triangle-model.json")
    found = wj.price(model, trades, method="mc", paths=16_384)
    assert found.std_error.all()
    assert_within_errors(found.price, found.std_error, expected, slack=0)


@pytest.mark.slow
def test_simulation_matches_the_formulas_with_a_curve_and_strips():
    exact, found = (wj.price(edge_model(), numbered(MIXED[:-1]), method=m) for m in ("auto", "mc"))
    assert_within_errors(found.price, found.std_error, exact.price, slack=0)


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"cap": 1e9},
        {"floor": 0.01, "cap": 0.01},
        {"floor": -0.25},
        {"domestic_coupon": -0.01},
        {"foreign_coupon": 0, "domestic_coupon": -0.02},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*is read as")
def test_a_plain_note_matches_a_lattice(terms):
    found = wj.price(lognormal_model(), [NOTE | terms])
    assert found.price == pytest.approx(lattice(NOTE | terms), abs=1e-7)
    assert found.details["principal"] == pytest.approx(np.exp(-0.04))
    assert (found.std_error, found.details["call_value"], found.details["expected_life"]) == (
        0,
        0,
        4,
    )


def test_a_cap_less_a_floor_is_a_swap_and_an_expired_option_is_its_payoff():
    trades = [CAP, CAP | {"type": "floor"}, OPTION | {"expiry": 0, "notional": -2}]
    cap, floor, option = wj.price(edge_model(), numbered(trades)).price
    discounts = np.exp(-0.01 * np.arange(1, 7) / 2)
    assert cap - floor == pytest.approx(1 - discounts[-1] - 0.006 * discounts.sum(), abs=1e-13)
    assert option == pytest.approx(-20)


def test_ten_thousand_options_match_black_and_a_second_book_compiles_nothing():
    rng, model = np.random.default_rng(1), lognormal_model()
    for count in (10_000, 7_001):
        strikes, expiries = rng.uniform(100, 200, count), rng.integers(1, 20, count) / 2
        trades = [
            OPTION | {"strike": k, "expiry": t} for k, t in zip(strikes, expiries, strict=True)
        ]
        with compilations() as made:
            found = wj.price(model, numbered(trades)).price
        forwards, deviations = 150 * np.exp(-0.03 * expiries), 0.1 * np.sqrt(expiries)
        upper = np.log(forwards / strikes) / deviations + deviations / 2
        black = forwards * stats.norm.cdf(upper) - strikes * stats.norm.cdf(upper - deviations)
        np.testing.assert_allclose(found, np.exp(-0.01 * expiries) * black, atol=1e-8)
    assert not made


def bumped(where, change):
    model = edge_model()
    return eqx.tree_at(where, model, change(np.asarray(where(model))) + 0 * where(model))


def entries(size, *places):
    change = np.zeros(size)
    change[tuple(np.transpose(places))] = 1
    return lambda step: lambda values: values + step * change


BUMPS = {
    "curve:USD:parallel": (lambda m: m.h, entries(3, [1])),
    "curve:JPY:5Y": (
        lambda m: m.curves[0].discounts,
        lambda step: lambda values: values * np.exp([0, -5 * step, 0]),
    ),
    "parameter:factors[0].beta": (lambda m: m.factors[0].beta, lambda step: lambda b: b + step),
    "parameter:factors[0].M[1][0]": (lambda m: m.factors[0].M, entries((2, 2), [1, 0])),
    "parameter:factors[0].A[USD][0][1]": (
        lambda m: m.factors[0].A,
        entries((3, 2, 2), [1, 0, 1], [1, 1, 0]),
    ),
    "parameter:factors[1].H[USD][0][0]": (lambda m: m.factors[1].H, entries((3, 1, 1), [1, 0, 0])),
}


@pytest.fixture(scope="module")
def with_risk():
    def quote_vega(gradient):
        return {"USDJPY:1Y:ATM": 2 * gradient.factors[0].M[:, 1, 0]}

    fit = SimpleNamespace(model=edge_model(), record=None, quote_vega=quote_vega)
    return wj.price(fit, numbered(trade | {"notional": -3} for trade in MIXED), risk=True)


def repriced(model):
    return -3 * wj.price(model, numbered([*MIXED[:-1], NOTE | {"initial_fx": 150}])).price


@pytest.mark.slow
@pytest.mark.parametrize("name", BUMPS)
def test_risk_matches_differences(with_risk, name):
    where, change = BUMPS[name]
    up, down = (repriced(bumped(where, change(step))) for step in (1e-6, -1e-6))
    np.testing.assert_allclose(with_risk.risk[name], (up - down) / 2e-6, rtol=1e-4, atol=1e-7)


@pytest.mark.slow
def test_delta_and_gamma_are_in_the_trades_own_pair(with_risk):
    for rows, base, step, unit in (([0, 2, 6], 1, 0.05, 1), ([1], 2, 4e-4, 150)):
        up, down = (
            repriced(bumped(lambda m: m.spots, entries(3, [base])(change * unit)))[rows]
            for change in (step, -step)
        )
        bend = (up - 2 * with_risk.price[rows] + down) / step**2
        np.testing.assert_allclose(with_risk.risk["delta"][rows], (up - down) / 2 / step, rtol=1e-4)
        np.testing.assert_allclose(with_risk.risk["gamma"][rows], bend, rtol=1e-3, atol=1e-9)
    assert not with_risk.risk["delta"][3:6].any() and not with_risk.risk["gamma"][3:6].any()


@pytest.mark.slow
def test_a_fit_turns_the_gradient_into_vega(with_risk):
    by_parameter = with_risk.risk["parameter:factors[0].M[1][0]"]
    np.testing.assert_array_equal(with_risk.risk["vega:USDJPY:1Y:ATM"], 2 * by_parameter)
    np.testing.assert_array_equal(with_risk.gradient.factors[0].M[:, 1, 0], by_parameter)
    assert jax.tree.structure(with_risk.gradient) == jax.tree.structure(edge_model())


def test_a_vega_that_is_mostly_noise_is_warned_of():
    trades = wj.read_trades(numbered([NOTE] * 3))
    risk = {"vega:a": np.array([1.0, 1.0, 0.0]), "vega:b": np.zeros(3), "gamma": np.ones(3)}
    errors = {"vega:a": np.array([0.1, 0.1, 0.0]), "vega:b": np.array([0.1, 2.0, 0.0])}
    with pytest.warns(wj.WishartWarning, match="^trade '1': vega by quote is mostly"):
        warn_of_noisy_vega(trades, risk, errors | {"gamma": np.full(3, 9.0)})


def test_the_table_reads_back_exactly_and_an_id_stays_text():
    names = ["=1+1", 'a,"b"', "<b>é</b>"]
    trades = [trade | {"id": name} for trade, name in zip(numbered(MIXED[-3:]), names, strict=True)]
    found = wj.price(edge_model(), trades)
    table = pd.read_csv(io.StringIO(found.to_csv()), index_col="id", dtype=str)
    table = table.astype(dict.fromkeys(table.columns[1:], float))
    assert list(table.index) == ["'=1+1", *names[1:]]
    pd.testing.assert_frame_equal(
        table.set_axis(found.to_frame().index), found.to_frame(), check_exact=True
    )
    assert "<b>" not in found._repr_html_()


def test_a_price_that_overflows_is_refused_by_id():
    model = eqx.tree_at(lambda m: m.h, edge_model(), replace_fn=lambda h: h - 20)
    with pytest.raises(wj.NoResultError, match="trade '0'"):
        wj.price(model, numbered([{"type": "zero_bond", "currency": "USD", "maturity": 100}]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "pde"}, "method is 'pde'"),
        ({"paths": 5}, "paths is 5"),
        ({"seed": -1}, "seed is -1"),
        ({"model": "model.json"}, "model is a str"),
        ({"model": bumped(lambda m: m.factors[0].beta, lambda beta: beta / 2)}, "not admissible"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(wj.InputError, match=message):
        wj.price(**{"model": edge_model(), "trades": [NOTE]} | options)
