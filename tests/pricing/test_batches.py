import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import wishart_jax as wj
from tests.model.examples import random_model

STRIKE, EXPIRY = np.array([[1.0, 1.2, 1.4]]), np.array([[1.0], [10.0]])


def scenarios(first=0):
    return [random_model(seed, (2,)) for seed in range(first, first + 5)]


def puts(models):
    return wj.price_models(wj.fx_option, models, "EURUSD", STRIKE, EXPIRY, kind="put", chunk_size=2)


@pytest.mark.slow
def test_a_batch_is_priced_as_its_members_are_and_a_bad_one_spoils_no_other():
    models = scenarios()
    expected = np.array([wj.fx_option(m, "EURUSD", STRIKE, EXPIRY, "put") for m in models])
    assert_allclose(puts(models), expected, rtol=0, atol=1e-13, equal_nan=False)
    stack = wj.stack_models(models)
    broken = eqx.tree_at(lambda m: m.factors[0].beta, stack, stack.factors[0].beta.at[2].set(0.5))
    expected[2] = np.nan
    assert_allclose(puts(broken), expected, rtol=0, atol=1e-13, equal_nan=True)


def test_batches_of_like_shape_share_one_trace():
    traces = []

    def forward_value(model, pair, strike, *, notional):
        traces.append(pair)
        return notional * (model.spot(pair) - strike)

    for first, strike, notional in [(0, [1.1, 1.2], 1e6), (5, np.array([0.9, 1.0]), 2e6)]:
        models = scenarios(first)
        values = wj.price_models(forward_value, models, "EURUSD", strike, notional=notional)
        assert_allclose(values, [notional * (m.spots[1] - np.array(strike)) for m in models])
    assert len(traces) == 1
    wj.price_models(forward_value, scenarios()[:3], "EURUSD", [1.1, 1.2], notional=1e6)
    assert len(traces) == 2


def test_gradients_go_through_a_batch_and_come_out_of_one():
    stack, vol = wj.stack_models(scenarios()), wj.rate_vol
    through = jax.grad(lambda stack: wj.price_models(vol, stack, "USD", chunk_size=2).sum())(stack)
    out_of = wj.price_models(jax.grad(vol), stack, "USD")
    assert eqx.tree_equal(through, out_of, atol=1e-14)
    # The vol is homogeneous of degree one in Q.
    euler = (out_of.factors[0].Q * stack.factors[0].Q).sum((1, 2))
    assert_allclose(euler, [vol(model, "USD") for model in scenarios()])


@pytest.mark.slow
def test_a_million_options_are_compiled_to_a_bounded_working_space():
    models, strikes = 1000, 100
    stack = jax.tree.map(
        lambda leaf: jax.ShapeDtypeStruct((models, *leaf.shape), leaf.dtype), wj.paper_model()
    )
    strike, expiry = (jax.ShapeDtypeStruct((10, size), float) for size in (strikes, 1))
    price = jax.jit(lambda stack, *terms: wj.price_models(wj.fx_option, stack, "EURUSD", *terms))
    memory = price.lower(stack, strike, expiry).compile().memory_analysis()
    assert memory.output_size_in_bytes == 8 * 10**6
    assert memory.temp_size_in_bytes < 500e6


@pytest.mark.parametrize(
    ("odd_one", "message"),
    [
        (lambda: random_model(0, (1,)), r"models\[5\] has factors of dimensions \[1\]"),
        (lambda: wj.change_measure(random_model(0, (2,)), "EUR"), "has the measure EUR"),
        (lambda: random_model(0, (2,), curves={"EUR": wj.Curve([1], [1])}), r"\[0, 1, 0\]"),
        (wj.paper_model, "has the currencies"),
        (lambda: "model.json", "list of one or more"),
    ],
)
def test_unlike_models_are_named(odd_one, message):
    with pytest.raises(wj.InputError, match=message):
        wj.stack_models([*scenarios(), odd_one()])


def test_a_single_model_is_not_a_batch():
    with pytest.raises(wj.InputError, match="list of Models"):
        wj.price_models(wj.discount, wj.paper_model(), "USD", 1.0)
