import pickle

import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import wishart_jax as wj
from tests.model.examples import random_model, random_parameters
from tests.support import REFERENCE


def build(**changes):
    factor = wj.Factor(**random_parameters(np.random.default_rng(0), 2, currencies=2))
    given = {"currencies": ["USD", "EUR"], "spots": [1, 1.25], "factors": [factor]}
    return wj.Model(**given | changes)


def test_pairs_are_base_over_quote_in_any_spelling():
    model = build()
    for pair in ("EURUSD", "eur/usd", "EUR-USD", " EUR USD"):
        assert model.spot(pair) == 1.25
    assert model.spot("USDEUR") == 0.8


@pytest.mark.parametrize("pair", ["EURGBP", "EUREUR", "EUR", "", None])
def test_an_unknown_pair_lists_the_currencies(pair):
    with pytest.raises(wj.InputError, match="USD, EUR"):
        build().spot(pair)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"currencies": "USD"}, "list of codes"),
        ({"currencies": {"USD", "EUR"}}, "list of codes"),
        ({"currencies": ["USD", 1]}, "list of codes"),
        ({"currencies": ["USD", "usd"]}, "USD is given twice"),
        ({"currencies": ["USD", "<b>"]}, "not a code"),
        ({"currencies": ["USD", "EUR", "JPY"], "spots": [1, 1, 1]}, r"factors\[0\].A needs"),
        ({"measure": "JPY"}, "measure is 'JPY'"),
        ({"spots": [1.0]}, "spots needs one entry"),
        ({"spots": [1, -1]}, "spot of EUR is -1"),
        ({"h": [0, np.nan]}, "h of EUR is nan"),
        ({"factors": list(wj.paper_model().factors) * 33}, "factors: give up to 32"),
        ({"factors": [{"beta": 1}]}, "Factor objects"),
        ({"curves": {"USD": ([1], [0.9])}}, "one Curve a currency"),
        ({"curves": [None, "USD"]}, "one Curve a currency"),
    ],
)
def test_a_bad_argument_is_named(changes, message):
    with pytest.raises(wj.InputError, match=message):
        build(**changes)


def test_change_of_measure_is_girsanov_and_returns_to_where_it_began():
    model = random_model(0, curves={"EUR": wj.Curve([1], [0.98])})
    in_yen = wj.change_measure(model, "jpy")
    factor = jax.tree.map(np.asarray, model.factors[0])
    assert in_yen.measure == "JPY"
    shift = factor.Q.T @ factor.R @ (factor.A[2] - factor.A[0])
    assert_allclose(in_yen.factors[0].M, factor.M - shift)
    round_trip = wj.change_measure(wj.change_measure(in_yen, "EUR"), "USD")
    assert eqx.tree_equal(round_trip, model, atol=1e-15)


def test_a_model_passes_through_jit_and_pickle():
    model = random_model(1, curves={"EUR": wj.Curve([1], [0.98])})
    assert eqx.tree_equal(jax.jit(lambda model: model)(model), model)
    assert eqx.tree_equal(pickle.loads(pickle.dumps(model)), model)


def test_a_clock_integrates_its_speed_and_an_end_starts_the_next_piece():
    clock, times = wj.Clock([0.5, 2.0], [4.0, 1.0, 0.25]), np.array([0, 0.25, 0.5, 1, 2, 6])
    assert_allclose(clock.elapsed(times), [0, 1, 2, 2.5, 3.5, 4.5])
    assert_allclose(clock.speed(times), [4, 4, 1, 1, 0.25, 0.25])
    assert_allclose(jax.vmap(jax.grad(clock.elapsed))(times), [4, 4, 1, 1, 0.25, 0.25])


def test_a_changed_copy_keeps_every_other_part():
    model = wj.load_model(REFERENCE / "hybrid-model.json")
    model = model.replace(date="2025-02-10", index_curves={"EUR": wj.Curve([1], [0.98])})
    moved = model.replace(spots=2 * model.spots)
    assert moved.date.isoformat() == "2025-02-10"
    assert eqx.tree_equal(eqx.tree_at(lambda m: m.spots, moved, model.spots), model)


def test_a_curve_has_flat_forward_rates_between_and_beyond_its_pillars():
    maturities = np.array([0, 0.5, 1, 2, 3, 5])
    expected = [0, -0.01, -0.02, -0.01, 0, 0.02]
    for curve in (
        wj.Curve([1, 3], np.exp([-0.02, 0])),
        wj.Curve([0, 1, 3], np.exp([0, -0.02, 0])),
    ):
        assert_allclose(curve.log_discount(maturities), expected, atol=1e-16)


def test_the_text_of_a_model_shows_its_parameters():
    lines = [" ".join(line.split()) for line in repr(wj.paper_model()).splitlines()]
    assert lines[0] == "Model with factors 2, M under the USD measure"
    assert "EUR 1.33 -0.1862" in lines
    assert "[0.1708 0.3169] [ -0.494 -0.4389] [0.2483 0.3681] [ -0.117 -0.4834]" in lines


def test_jupyter_gets_tables_of_a_model_and_plain_shapes_of_anything_else():
    model = random_model(0, curves={"EUR": wj.Curve([1, 2], [0.98, 0.95])})
    assert model._repr_html_().count("<table>") == 5
    assert "exact curve, 2 pillars" in model._repr_html_()
    batch = jax.tree.map(lambda leaf: np.stack([leaf] * 4), model)
    for other in (batch, jax.eval_shape(lambda: model), jax.tree.map(lambda _: None, model)):
        assert other._repr_html_() is None
        assert repr(other).startswith("Model(")
