import equinox as eqx
import jax
import numpy as np
import pytest

import wishart_jax as wj
from tests.model.examples import CURRENCIES, random_model, random_parameters

GOOD = random_parameters(np.random.default_rng(0), 2)
INDEFINITE = np.array([[0.01, 0.02], [0.02, 0.01]])
LOPSIDED = np.array([[0.04, 0.01], [0.0, 0.04]])
INADMISSIBLE = [
    ("beta", 0.9, "needs beta of at least 1"),
    ("beta", 1e9, "limit for a matrix factor"),
    ("Sigma0", INDEFINITE, "Sigma0 has the negative eigenvalue -0.01"),
    ("Sigma0", LOPSIDED, "Sigma0 is not symmetric"),
    ("M", np.full((2, 2), np.nan), "M holds a value that is not finite"),
    ("Q", np.full((2, 2), np.inf), "Q holds a value that is not finite"),
    ("R", np.full((2, 2), 0.6), "singular value of 1.2"),
    ("A", np.stack([LOPSIDED] * 3), r"A\[0\] is not symmetric"),
    ("H", np.stack([np.eye(2), INDEFINITE, np.eye(2)]), r"H\[1\] has the negative"),
]


@jax.jit
def admissible_when_traced(values):
    factors = [wj.Factor(**values)]
    return wj.is_admissible(wj.Model(currencies=CURRENCIES, spots=[1, 1, 1], factors=factors))


@pytest.mark.parametrize(("name", "value", "message"), INADMISSIBLE)
def test_an_inadmissible_value_is_an_error_when_known_and_a_flag_when_traced(name, value, message):
    with pytest.raises(wj.InputError, match=message):
        wj.Factor(**GOOD | {name: value})
    assert not admissible_when_traced(GOOD | {name: value})


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("beta", [2, 2], "single number"),
        ("Sigma0", 0.04, "square matrix"),
        ("Sigma0", np.eye(11), "limit is 10"),
        ("M", np.eye(3), "M has shape"),
        ("H", np.zeros((2, 2, 2)), "H has shape"),
        ("Q", [[1, 2], [3]], "Q must be a number or a rectangular array"),
    ],
)
def test_a_wrong_shape_is_named(name, value, message):
    with pytest.raises(wj.InputError, match=message):
        wj.Factor(**GOOD | {name: value})


@pytest.mark.parametrize("d", [1, 2, 5])
def test_both_checks_put_the_edge_in_the_same_place(d):
    rng = np.random.default_rng(d)
    for _ in range(10):
        rotation = np.linalg.qr(rng.normal(size=(d, d)))[0]
        null = np.outer(rotation[0], rotation[0])
        singular = np.eye(d) - null if d > 1 else np.zeros((1, 1))
        edge = {"beta": d - 1.0, "Sigma0": singular, "R": rotation, "H": np.stack([singular] * 3)}
        values = random_parameters(rng, d) | edge
        assert wj.Factor(**values).dimension == d
        assert admissible_when_traced(values)
        for name, step in {"beta": -1, "Sigma0": -null, "R": rotation, "H": -null}.items():
            outside = values | {name: values[name] + 1e-3 * step}
            assert not admissible_when_traced(outside)
            with pytest.raises(wj.InputError, match=name):
                wj.Factor(**outside)
            assert admissible_when_traced(values | {name: values[name] + 1e-6 * step})


@pytest.mark.parametrize(
    ("times", "discounts", "message"),
    [
        ([], [], "same length"),
        ([1, 2], [0.9], "same length"),
        ([2, 1], [0.9, 0.95], "increasing order"),
        ([0], [1], "positive years"),
        ([1, 2], [0.9, 0], "must be positive"),
        ([0, 1], [0.99, 0.9], "at time 0 is 0.99"),
        (np.arange(1, 25_002), np.ones(25_001), "limit is 25000"),
    ],
)
def test_a_bad_curve_is_refused(times, discounts, message):
    with pytest.raises(wj.InputError, match=message):
        wj.Curve(times, discounts)


def test_spots_and_curves_edited_in_place_are_flagged():
    model, check = random_model(0, curves={"USD": wj.Curve([1], [0.9])}), jax.jit(wj.is_admissible)
    assert check(model)
    for where in (lambda m: m.spots, lambda m: m.curves[0].times, lambda m: m.curves[0].discounts):
        assert not check(eqx.tree_at(where, model, replace_fn=lambda value: -value))
